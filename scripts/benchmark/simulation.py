"""A compiled simulation of a study's quantities, and the time that it needs for three digits of them all.

Arrays are [customer, day], for so few days that they stay near the processor. Each loop runs across the days, so that
Lindley's recursion takes vector instructions, and nothing branches on chance.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from drawing import Draw, exponentials, quick
from numba import int32, uint8
from rows import require

STANDARD_ERROR = 1e-3  # of max(1, |value|): three digits
CUSTOMERS = 80_000_000  # that are simulated, about
BATCHES = 400  # whose spread gives the standard errors
CUSTOMERS_AT_ONCE = 20_000  # about: fewer leave the time to Python's calls, and more outgrow the processor's cache
LANES = 128  # the days at once are a multiple, so that no loop has a remainder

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
    """One plain server, or three."""

    k: int
    m: int
    arrivals: Arrivals
    service: Draw
    times: np.ndarray  # evenly spaced
    servers: Literal[1, 3] = 1

    @property
    def at_once(self) -> int:
        """Days."""
        return LANES * math.ceil(CUSTOMERS_AT_ONCE / (self.k + self.m) / LANES)

    def simulation(self, names: Collection[str]) -> Simulation:
        rounds = max(round(CUSTOMERS / BATCHES / (self.k + self.m) / self.at_once), 1)
        return Simulation(partial(self.simulate, names), BATCHES * rounds * self.at_once)

    def simulate(self, names: Collection[str], random: np.random.Generator, days: int) -> Means:
        top, rounds = self.k + self.m, math.ceil(days / self.at_once)
        assert max(top, len(self.times)) < 256, "`_count` works in bytes"
        arrive, leave = np.zeros((top + 1, self.at_once)), np.empty((top, self.at_once))
        waits, no_waits = np.zeros((2, top))
        pmf, done = np.zeros((len(self.times), top + 1), np.int32), np.zeros(len(self.times) + 1, np.int32)
        first, per_step = float(self.times[0]), 1 / float(self.times[1] - self.times[0])
        serve = {1: _serve, 3: _serve_by_three}[self.servers]
        for _ in range(rounds):
            self.arrivals(random, arrive[self.k :])
            serve(arrive, self.service(random, leave.size).reshape(leave.shape), leave, waits, no_waits)
            _count(arrive, leave, first, per_step, pmf, done)
        totals = {"pmf_t": pmf, "count_mean_t": pmf @ np.arange(top + 1), "done_t": np.cumsum(done[:-1])}
        totals |= {"wait_mean": waits, "wait_zero": no_waits}
        return {name: totals[name] / (rounds * self.at_once) for name in names}


@quick
def _serve(arrive, services, leave, waits, no_waits):
    """Lindley's recursion fills in the departures."""
    customers, days = leave.shape
    for day in range(days):
        leave[0, day] = arrive[0, day] + services[0, day]
    no_waits[0] += days
    for j in range(1, customers):
        comes, needs, before, own, waited, at_once = arrive[j], services[j], leave[j - 1], leave[j], 0.0, 0
        for day in range(days):
            wait = max(before[day] - comes[day], 0.0)
            own[day] = comes[day] + wait + needs[day]
            waited, at_once = waited + wait, at_once + (wait == 0)
        waits[j], no_waits[j] = waits[j] + waited, no_waits[j] + at_once


@quick
def _serve_by_three(arrive, services, leave, waits, no_waits):
    customers, days = leave.shape
    first, second, third = np.zeros(days), np.zeros(days), np.zeros(days)  # when each server is free, in order
    for j in range(customers):
        comes, needs, own, waited, at_once = arrive[j], services[j], leave[j], 0.0, 0
        for day in range(days):
            wait = max(first[day] - comes[day], 0.0)
            own[day] = comes[day] + wait + needs[day]
            waited, at_once = waited + wait, at_once + (wait == 0)
        for day in range(days):
            ends, middle, last = own[day], second[day], third[day]
            first[day], second[day], third[day] = min(ends, middle), min(max(ends, middle), last), max(ends, last)
        waits[j], no_waits[j] = waits[j] + waited, no_waits[j] + at_once


@quick
def _count(arrive, leave, first, per_step, pmf, done):
    """Each customer adds one to the times from arrival to departure. These are bytes, so many go at once."""
    times, (customers, days) = len(pmf), leave.shape
    present, closes = np.zeros((times, days), np.uint8), np.zeros(days, np.uint8)
    comes, goes = np.empty(days, np.uint8), np.empty(days, np.uint8)
    for j in range(customers):
        _first_to_see(arrive[j], first, per_step, times, comes)
        _first_to_see(leave[j], first, per_step, times, goes)
        earliest, latest = uint8(times), uint8(0)
        for day in range(days):
            earliest, latest = min(earliest, comes[day]), max(latest, goes[day])
            closes[day] = max(closes[day], goes[day])
        for i in range(earliest, latest):
            own, now = present[i], uint8(i)
            for day in range(days):
                own[day] += (comes[day] <= now) & (now < goes[day])
    for day in range(days):
        done[closes[day]] += 1
        for i in range(times):
            pmf[i, present[i, day]] += 1


@quick
def _first_to_see(events, first, per_step, times, places):
    for day in range(len(events)):
        places[day] = int32(min(max(np.ceil((events[day] - first) * per_step - 1e-9), 0.0), times))


def by_gaps(mean_gaps: np.ndarray) -> Arrivals:
    """Exponential gaps, with these means in order of arrival."""

    def draw(random: np.random.Generator, arrive: np.ndarray) -> None:
        own = arrive[: len(mean_gaps)]
        _add_up_gaps(exponentials(random, own.size).reshape(own.shape), mean_gaps, own)

    return draw


@quick
def _add_up_gaps(gaps, means, arrive):
    customers, days = arrive.shape
    for day in range(days):
        arrive[0, day] = gaps[0, day] * means[0]
    for j in range(1, customers):
        before, own, gap, mean = arrive[j - 1], arrive[j], gaps[j], means[j]
        for day in range(days):
            own[day] = before[day] + gap[day] * mean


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
        for day in range(len(own)):
            share, time = own[day] * scale[day], start
            for edge in range(len(cdf)):
                time += bends[edge] * max(share - cdf[edge], 0.0)
            own[day] = time
