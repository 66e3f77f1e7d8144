"""A rough picture of the day, for guesses at time and memory.

The queue at time t is about the largest, over earlier times s, of those who came since s less those who could be served
since s. Its likely range adds and takes off some standard deviations.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import impatience
from finitepool_kernels.methods.markov.plan import ChainPlan, ChainStratum
from finitepool_kernels.methods.markov.servers import phase_rates, squared_variation
from finitepool_kernels.methods.markov.steps import LANES
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.laws.moments import moment_of

SLICES, LATE_SLICES = 48, 8  # of the time in which most come; and of each time after that
LAGS = np.geomspace(1e-5, 1, 36)  # of the earlier times, as shares of the time itself


class DaySketch(NamedTuple):
    """By slice of time: all that is not negligible."""

    starts: np.ndarray
    lengths: np.ndarray
    arrival_rates: np.ndarray
    speeds: np.ndarray
    on_duty: np.ndarray
    most_busy: np.ndarray
    fewest_waiting: np.ndarray
    most_waiting: np.ndarray
    columns: np.ndarray

    @property
    def events(self) -> np.ndarray:
        return self.speeds * self.lengths

    def rows(self, phases: int, more_waiting: float | np.ndarray = 0) -> np.ndarray:
        """`more_waiting` widens the queue's range."""
        full = ways_up_to(self.most_busy, phases) - ways_up_to(np.minimum(self.on_duty, self.most_busy + 1) - 1, phases)
        queue = self.most_waiting - self.fewest_waiting + more_waiting
        return ways_up_to(self.most_busy, phases) * (self.fewest_waiting == 0) + np.maximum(0, full) * queue + 1


def ways_up_to(most_busy: np.ndarray | float, phases: int) -> np.ndarray:
    """With at most so many busy."""
    logs = np.log1p(np.divide.outer(np.maximum(most_busy, 0), np.arange(1, phases + 1))).sum(axis=-1)
    return np.exp(np.minimum(logs, 300)) * (np.asarray(most_busy) >= 0)


class DayOutline:
    """The mean numbers who have come and who could have been served, by time."""

    def __init__(self, plan: ChainPlan, stratum: ChainStratum) -> None:
        self.plan, self.stream, self.k, station = plan, stratum.stream, max(stratum.ks), plan.station
        self.depth = 12 - math.log(plan.allowance(stratum))  # what is negligible has a chance of about e^-depth
        self.deviations = math.sqrt(2 * self.depth)
        self.rates, self.giving_up = phase_rates(plan.law), float(impatience(station))
        self.mean, self.variation = float(moment_of(plan.law, 1, "auto")), squared_variation(plan.law)
        self.times, self.came, self.came_at_random = self._by_the_clock() if plan.timetable else self._by_gaps()
        self.shifts = np.array([0, *(shift.at for shift in station.shifts), 1e60], float)
        self.staff = np.array([station.servers, *(shift.servers for shift in station.shifts)], float)
        self.capacity = np.cumsum([0, *(np.diff(self.shifts) * self.staff / self.mean)])
        self.room = min(plan.top, station.room or math.inf)
        self.longest_queue = self.room if station.joins[-1] else max(self.k, len(station.joins) - 1)

    def _by_gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The last may come long after its mean time."""
        likely = max(1, round(self.stream.comes.sum() / self.stream.start.sum()))
        gaps = 1 / np.array(self.plan.model.arrivals.rates(len(self.stream.comes))[likely:0:-1], float)
        late = max(self.depth * gaps.max(initial=0), self.deviations * math.sqrt((gaps**2).sum()))
        numbers = np.arange(len(gaps) + 2.0)
        return np.cumsum([0, *gaps, late]), numbers, numbers

    def _by_the_clock(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        changes = [Fraction(0), *self.stream.changes]
        times, rates = np.array(changes, float), [float(self.stream.fastest(time, 0)) for time in changes[:-1]]
        walked_in = np.cumsum([0, *(np.diff(times) * rates)])
        booked = np.cumsum([0, *(sum(own.comes for own in self.stream.bookings_at(time)) for time in changes[1:])])
        return times, walked_in + booked, walked_in

    def queue_range(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def since_earlier(times: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            return np.interp(at, times, numbers)[:, None] - np.interp(np.outer(at, 1 - LAGS), times, numbers)

        arrived = float(self.plan.station.joins[-1]) * since_earlier(self.times, self.came)
        arrived[:, -1] += self.k + np.interp(0, self.times, self.came)
        at_random, served = since_earlier(self.times, self.came_at_random), since_earlier(self.shifts, self.capacity)
        staying = 1 / (1 + self.giving_up * np.outer(at, LAGS))
        variance = staying * (at_random + self.variation * served + (1 - staying) * arrived)
        excess, spread = staying * (arrived - served), self.deviations * np.sqrt(variance)
        most = arrived + self.deviations * np.sqrt(at_random) + self.depth / 6 * (at_random > 0)
        low, high = (excess - spread).max(axis=1), np.minimum(excess + spread + self.depth / 6, most).max(axis=1)
        return np.clip(low, 0, self.longest_queue), np.clip(high, 0, self.longest_queue)

    def _draining(self, time: float) -> float:
        """How long it may take, from then on, until nobody is present."""
        backlog = float(self.queue_range(np.array([time]))[1][0])
        last_service = self.depth * self.rates.longest_mean / self.rates.size**0.8
        return backlog / (self.staff[-1] / self.mean + self.giving_up * backlog / self.depth) + last_service

    def _edges(self, until: float) -> np.ndarray:
        most_have_come, last_change = (
            self.times[-1 if self.plan.timetable else -2],
            max(self.times[-1], self.shifts[-2]),
        )
        ends = [min(until, own) for own in (most_have_come, last_change, last_change + self._draining(last_change))]
        late = (np.linspace(start, end, LATE_SLICES + 1)[1:] for start, end in pairwise(ends))
        return np.concatenate([np.linspace(0, ends[0], SLICES + 1), *late])

    def _on_duty(self, at: np.ndarray) -> np.ndarray:
        return self.staff[np.searchsorted(self.shifts, np.maximum(at, 0), side="right") - 1]

    def sketch(self, until: float) -> DaySketch:
        edges = self._edges(until)
        at, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        (low, high), on_duty = self.queue_range(at), self._on_duty(at)
        recent = self.k + np.interp(at, self.times, self.came) - np.interp(at - 2 * self.mean, self.times, self.came)
        present = np.minimum(self.room, recent + self.deviations * np.sqrt(recent) + high + 1)
        most_busy = np.minimum(present, np.maximum(on_duty, self._on_duty(at - 4 * self.mean)))
        high = np.maximum(low, np.minimum(high, self.room - on_duty))
        arrival_rates = np.diff(np.interp(edges, self.times, self.came_at_random)) / np.maximum(lengths, 1e-300)
        followed = np.minimum(self.longest_queue, 1.2 * high + self.depth / 2 * (arrival_rates > 0))
        speeds = arrival_rates + most_busy * float(self.rates.fastest) + self.giving_up * followed
        if self.plan.timetable:  # nothing happens once all have left, until the next change
            busy_share = min(1.0, len(self.times) * self._draining(self.times[-1]) / max(edges[-1], 1e-300))
            speeds *= np.where((arrival_rates > 0) | (low > 0), 1, busy_share)
        return DaySketch(edges[:-1], lengths, arrival_rates, speeds, on_duty, most_busy, low, high, self._columns(at))

    def _columns(self, at: np.ndarray) -> np.ndarray:
        """The likely range of the number who have come, for one length of the queue."""
        if not self.stream.is_counted:
            return np.ones(len(at))
        so_far, everyone = np.interp(at, self.times, self.came), max(1, self.came[-1])
        is_binomial = self.plan.model.arrivals.pattern in (Pattern.WINDOW, Pattern.INDEPENDENT)
        variance = so_far * (1 - so_far / everyone if is_binomial else 1)
        return np.minimum(1.2 * self.deviations * np.sqrt(variance.clip(0)) + LANES, len(self.stream.start))
