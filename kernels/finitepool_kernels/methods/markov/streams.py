"""Arrivals as the chain meets them. Its law has a row for each state, and a column for what is known of the arrivals.

    exponential gaps     a column for each number so far
    a window             likewise. A Poisson stream runs, and column a at time t has the weight
                         Σ_m P(m) Poisson(arrivals expected after t; m - a) / Poisson(all those expected; m)
    a book, walk-ins     one column, and for a random m a second, for a book that has ended

A window with a Poisson m is walk-ins with no book, unless its customers must be told apart.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.quadrature import NODE_ROUNDINGS, likely_counts, poisson_chances
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.timetables import WalkIns
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO


class Weight(Enum):
    """What a column's entries are multiplied by, to give chances that are joint with something."""

    ALL = auto()
    NO_MORE = auto()  # nobody is yet to come
    MORE = auto()
    ARRIVING = auto()  # a rate: somebody arrives just now


class BookingChances(NamedTuple):
    """The chances, for a book that has reached it."""

    number: int  # from 0
    comes: float
    stays_away: float
    is_unbooked: float


class ArrivalStream(ABC):
    start: np.ndarray  # the chance of each column at time 0
    comes: np.ndarray  # the chance that the first, second, ... of the m comes
    is_counted: bool  # an arrival moves on to the next column
    changes: Sequence[Fraction] = ()  # the times of bookings and of changes of rate
    has_steady_weights = False  # they do not change with time
    has_plain_weights = True  # `Weight.ALL` is 1
    heaviest = 1.0  # no weight is more
    roundings = 0  # of a weight

    @abstractmethod
    def fastest(self, time: Fraction, first_column: int) -> Fraction:
        """The highest rate of arrivals, until the next change."""

    def rates(self, time: Fraction, columns: range) -> list[Fraction]:
        return [self.fastest(time, columns.start)] * len(columns)

    @abstractmethod
    def weights(self, weight: Weight, start: Fraction, end: Fraction, to_go: np.ndarray, columns: range) -> np.ndarray:
        """By time and column, at so long before the end. Nothing changes between the start and the end."""

    def bookings_at(self, time: Fraction) -> list[BookingChances]:
        return []


class ExponentialGaps(ArrivalStream):
    is_counted = has_steady_weights = True

    def __init__(self, rates: Rates, ms: Mapping[int, float]) -> None:
        """A pool smaller than the largest starts in a later column."""
        self._rates = rates[::-1]
        self._fastest = list(accumulate(rates, max))[::-1]
        self.start = _spread(ms)[::-1]
        self.comes = at_least(ms)[1:]

    def fastest(self, time: Fraction, first_column: int) -> Fraction:
        return self._fastest[first_column]

    def rates(self, time: Fraction, columns: range) -> list[Fraction]:
        return list(self._rates[columns.start : columns.stop])

    def weights(self, weight: Weight, start: Fraction, end: Fraction, to_go: np.ndarray, columns: range) -> np.ndarray:
        if weight is Weight.ARRIVING:
            by_column = np.array(self.rates(start, columns), float)
        else:
            is_last = np.array(columns) == len(self._rates) - 1
            by_column = {Weight.ALL: is_last | True, Weight.NO_MORE: is_last, Weight.MORE: ~is_last}[weight]
        return np.ones((len(to_go), 1)) * by_column


class PoissonRate:
    """That of a stream, which is constant between the edges of a window."""

    def __init__(self, stream: WalkIns | None) -> None:
        self.edges = stream.window.edges if stream else ()
        shares = stream.window.shares if stream else ()
        mean = stream.mean if stream else ZERO
        self._rates = [ZERO, *(mean * density for density in stream.window.densities), ZERO] if stream else [ZERO]
        self._after_edge = list(accumulate((mean * share for share in shares[::-1]), initial=ZERO))[::-1]

    def at(self, time: Fraction) -> Fraction:
        return self._rates[bisect_right(self.edges, time)]

    def expected(self, start: Fraction, end: Fraction, to_go: np.ndarray) -> np.ndarray:
        """The mean number who come later than so long before the end."""
        following = bisect_right(self.edges, start)
        if following == len(self.edges):
            return np.zeros(len(to_go))
        rate = self.at(start)
        return float(self._after_edge[following] + rate * (self.edges[following] - end)) + float(rate) * to_go


class BookAndWalkIns(ArrivalStream):
    is_counted = False

    def __init__(
        self, times: Sequence[Fraction], shows: Sequence[Fraction], ms: Mapping[int, float], walk_ins: WalkIns | None
    ) -> None:
        self._rate, self._times = PoissonRate(walk_ins), times
        self.changes = sorted({*times, *self._rate.edges})
        reached, ends = at_least(ms), _spread(ms)
        self.start = np.array([reached[0], 0] if len(ms) > 1 else [reached[0]])
        self.comes = reached[1:] * np.array(shows, float)
        goes_on = reached[1:] / reached[:-1]
        self._bookings = [
            BookingChances(i, goes_on[i] * float(show), goes_on[i] * float(1 - show), ends[i] / reached[i])
            for i, show in enumerate(shows)
        ]
        self._nobody, self._somebody = np.ones(len(times) + 1), np.zeros(len(times) + 1)  # from each booking on
        for i, comes, stays_away, is_unbooked in self._bookings[::-1]:
            self._nobody[i] = is_unbooked + stays_away * self._nobody[i + 1]
            self._somebody[i] = comes + stays_away * self._somebody[i + 1]
        self.roundings = 8 + 6 * len(times) + (4 * int(walk_ins.mean) if walk_ins else 0)

    def fastest(self, time: Fraction, first_column: int) -> Fraction:
        return self._rate.at(time)

    def weights(self, weight: Weight, start: Fraction, end: Fraction, to_go: np.ndarray, columns: range) -> np.ndarray:
        if weight in (Weight.ALL, Weight.ARRIVING):
            return np.full((len(to_go), len(columns)), 1.0 if weight is Weight.ALL else float(self._rate.at(start)))
        following = [bisect_right(self._times, start), len(self._times)][columns.start : columns.stop]
        expected = self._rate.expected(start, end, to_go)[:, None]
        if weight is Weight.NO_MORE:
            return self._nobody[following] * np.exp(-expected)
        return self._somebody[following] - self._nobody[following] * np.expm1(-expected)

    def bookings_at(self, time: Fraction) -> list[BookingChances]:
        first = last = bisect_right(self._times, time)
        while first and self._times[first - 1] == time:
            first -= 1
        return self._bookings[first:last]


class CountedWindow(ArrivalStream):
    is_counted, has_plain_weights = True, False

    def __init__(self, stream: WalkIns, ms: Mapping[int, float]) -> None:
        """No m may be so far from the stream's mean that its chance there leaves the range of floats."""
        self._rate, total = PoissonRate(stream), sum(ms.values())
        self.changes, self.comes = self._rate.edges, at_least(ms)[1:]
        self.start = np.zeros(max(ms) + 1)
        self.start[0] = total
        self._later = range(max(max(ms) + 1, likely_counts(0, float(stream.mean), 2.0**-64).stop))
        self._ratios = np.zeros(max(ms) + 2 + len(self._later))  # P(m) / Poisson(mean; m)
        with working("mpmath", 96) as ar:
            mean = ar.number(stream.mean)
            chances = accumulate(range(max(ms)), lambda last, m: last * mean / (m + 1), initial=ar.exp(-mean))
            for m, chance in enumerate(chances):
                self._ratios[m] = ms[m] / total / float(chance) if m in ms else 0
        self.heaviest = max(1.0, float(self._ratios.max()))
        self.roundings = 8 + NODE_ROUNDINGS * len(self._later)

    def fastest(self, time: Fraction, first_column: int) -> Fraction:
        return self._rate.at(time)

    def weights(self, weight: Weight, start: Fraction, end: Fraction, to_go: np.ndarray, columns: range) -> np.ndarray:
        later = poisson_chances(self._rate.expected(start, end, to_go), self._later)
        ratios = np.lib.stride_tricks.sliding_window_view(self._ratios, len(self._later))
        if weight is Weight.ARRIVING:
            return float(self._rate.at(start)) * (later @ ratios[columns.start + 1 : columns.stop + 1].T)
        terms = {Weight.ALL: slice(None), Weight.NO_MORE: slice(1), Weight.MORE: slice(1, None)}[weight]
        return later[:, terms] @ ratios[columns.start : columns.stop, terms].T


def _spread(chances: Mapping[int, float]) -> np.ndarray:
    found = np.zeros(max(chances) + 1)
    found[list(chances)] = list(chances.values())
    return found


def at_least(chances: Mapping[int, float]) -> np.ndarray:
    """P(N ≥ n), up to the largest n."""
    return np.cumsum(_spread(chances)[::-1])[::-1]
