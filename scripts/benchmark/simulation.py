"""A compiled simulation of a study's quantities, and the time that it needs for three digits of them all.

Arrays are [customer, day], for so few days that they stay near the processor. Each loop runs across the days, so that
Lindley's recursion takes vector instructions, and nothing branches on chance.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from drawing import Draw, exponentials, quick
from numba import int32, uint32
from rows import require

STANDARD_ERROR = 1e-3  # of max(1, |value|): three digits
BATCHES = 400  # whose spread gives the standard errors
DAYS_AT_ONCE = 125

Means = dict[str, np.ndarray]
Arrivals = Callable[[np.random.Generator, np.ndarray], None]  # fills in the times, in order; it may use one more row


class Simulation:
    def __init__(self, simulate: Callable[[np.random.Generator, int], Means], days: int) -> None:
        """Its time is the processor's, without compiling."""
        random, self.days = np.random.Generator(np.random.SFC64(1)), days
        simulate(random, 1)
        began = time.process_time()
        batches = [simulate(random, days // BATCHES) for _ in range(BATCHES)]
        self.seconds = time.process_time() - began
        by_name = {name: np.array([batch[name] for batch in batches]) for name in batches[0]}
        self.means = {name: own.mean(axis=0) for name, own in by_name.items()}
        self.errors = {name: own.std(axis=0, ddof=1) / math.sqrt(BATCHES) for name, own in by_name.items()}

    @property
    def days_needed(self) -> float:
        """For three digits of the worst value."""
        worst = max((self.errors[name] / np.maximum(1, own)).max() for name, own in self.means.items())
        return self.days * (worst / STANDARD_ERROR) ** 2

    @property
    def seconds_needed(self) -> float:
        return self.seconds * self.days_needed / self.days

    def require_agreement(self, ours: Mapping[str, Any]) -> None:
        for name, mean in self.means.items():
            values = np.squeeze(np.asarray(ours[name], float))
            values = values[..., : mean.shape[-1]] if name == "pmf_t" else values
            require((abs(values - mean) <= 6 * self.errors[name] + 20 / self.days).all(), name)


class Day(NamedTuple):
    """One plain server."""

    k: int
    m: int
    arrivals: Arrivals
    service: Draw
    times: np.ndarray  # evenly spaced

    def simulate(self, names: Collection[str], random: np.random.Generator, days: int) -> Means:
        top, rounds = self.k + self.m, math.ceil(days / DAYS_AT_ONCE)
        arrive, leave = np.zeros((top + 1, DAYS_AT_ONCE)), np.empty((top, DAYS_AT_ONCE))
        waits, no_waits = np.zeros((2, top))
        pmf, done = np.zeros((len(self.times), top + 1), np.int32), np.zeros(len(self.times) + 1, np.int32)
        for _ in range(rounds):
            self.arrivals(random, arrive[self.k :])
            self.service(random, leave.ravel())
            _serve(arrive, leave, waits, no_waits)
            _count(arrive, leave, float(self.times[0]), 1 / float(self.times[1] - self.times[0]), pmf, done)
        totals = {"pmf_t": pmf, "count_mean_t": pmf @ np.arange(top + 1), "done_t": np.cumsum(done[:-1])}
        totals |= {"wait_mean": waits, "wait_zero": no_waits}
        return {name: totals[name] / (rounds * DAYS_AT_ONCE) for name in names}


@quick
def _serve(arrive, leave, waits, no_waits):
    """`leave` comes as the services. Lindley's recursion makes it the departures."""
    leave[0] += arrive[0]
    no_waits[0] += DAYS_AT_ONCE
    for j in range(1, len(leave)):
        comes, before, own, waited, at_once = arrive[j], leave[j - 1], leave[j], 0.0, 0.0
        for day in range(DAYS_AT_ONCE):
            wait = max(before[day] - comes[day], 0.0)
            own[day] += comes[day] + wait
            waited, at_once = waited + wait, at_once + (wait == 0)
        waits[j], no_waits[j] = waits[j] + waited, no_waits[j] + at_once


@quick
def _count(arrive, leave, first, per_step, pmf, done):
    """Events come in order, so each only writes its number at the first time that sees it."""
    times = len(pmf)
    so_far, places = np.zeros((2, times + 1, DAYS_AT_ONCE), np.int16), np.empty(DAYS_AT_ONCE, np.uint32)
    for events, seen in ((arrive, so_far[0]), (leave, so_far[1])):
        for j in range(len(leave)):
            own = events[j]
            for day in range(DAYS_AT_ONCE):
                places[day] = int32(min(max(np.ceil((own[day] - first) * per_step - 1e-9), 0.0), times))
            for day in range(DAYS_AT_ONCE):
                seen[places[day], day] = j + 1
        for i in range(1, times):
            for day in range(DAYS_AT_ONCE):
                seen[i, day] = max(seen[i, day], seen[i - 1, day])
    for day in range(DAYS_AT_ONCE):
        done[places[day]] += 1  # of the last departure
        for i in range(times):
            pmf[i, uint32(so_far[0, i, day] - so_far[1, i, day])] += 1


def by_gaps(mean_gaps: np.ndarray) -> Arrivals:
    """Exponential gaps, with these means in order of arrival."""

    def draw(random: np.random.Generator, arrive: np.ndarray) -> None:
        exponentials(random, arrive[: len(mean_gaps)].ravel())
        _add_up_gaps(arrive, mean_gaps)

    return draw


@quick
def _add_up_gaps(gaps, means):
    gaps[0] *= means[0]
    for j in range(1, len(means)):
        before, own, mean = gaps[j - 1], gaps[j], means[j]
        for day in range(DAYS_AT_ONCE):
            own[day] = before[day] + own[day] * mean


def by_book(every: float) -> Arrivals:
    def draw(random: np.random.Generator, arrive: np.ndarray) -> None:
        if not arrive[-1, 0]:  # they are the same every day
            arrive[:] = every * np.arange(len(arrive))[:, None]

    return draw


def by_window(m: int, edges: Sequence[float], shares: Sequence[float]) -> Arrivals:
    """Partial sums of m + 1 exponential gaps, over their total, are m uniform times in order. So nothing is sorted."""
    gaps, cdf = by_gaps(np.ones(m + 1)), np.cumsum([0, *shares]) / sum(shares)
    bends = np.diff(np.diff(edges) / np.diff(cdf), prepend=0)

    def draw(random: np.random.Generator, arrive: np.ndarray) -> None:
        gaps(random, arrive)
        _to_the_clock(arrive, float(edges[0]), tuple(cdf[:-1]), tuple(bends))

    return draw


@quick
def _to_the_clock(sums, start, cdf, bends):
    scale = 1 / sums[-1]
    for own in sums[:-1]:
        for day in range(DAYS_AT_ONCE):
            share, time = own[day] * scale[day], start
            for edge in range(len(cdf)):
                time += bends[edge] * max(share - cdf[edge], 0.0)
            own[day] = time
