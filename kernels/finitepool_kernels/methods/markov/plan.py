"""The passes that one cell takes, and how much probability they may lose.

A lost outcome counts in a mean by the most that it could have added. For a time, that is `horizon`. What is left of the
day after the last fixed time has a mean of at most M from any state, where M adds up all gaps and services. So it
exceeds y with a chance of at most 2 e^(-y/2M), and on outcomes of any chance ε > 1e-300 its mean square is at most
(1400 M)².
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.setting import ChainSetting
from finitepool_kernels.methods.markov.streams import (
    ArrivalStream,
    BookAndWalkIns,
    CountedWindow,
    ExponentialGaps,
    at_least,
)
from finitepool_kernels.methods.markov.stretch import FOREVER
from finitepool_kernels.model.crowd import chance_of_at_least, has_one_order
from finitepool_kernels.model.pools import Poisson, Pool, cut, largest, log2_tail, weights
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.model.station import Station
from finitepool_kernels.model.timetables import Appointments, WalkIns, Window
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.exact import ZERO

LEAST_CHANCE = 1e-250  # of a pool's size; any that is less likely is left out
LEAST_NEGLIGIBLE = 1e-270
HORIZONS = 1400
ROOT_SPAN = 8  # of the m that one Poisson stream serves, in their square roots


class Precision(NamedTuple):
    """Questions that agree in this share their passes."""

    digits: int
    power: int  # of the unit of time, in the answers
    is_numbered: bool  # each customer is told apart


class ChainStratum(NamedTuple):
    """The outcomes of the pools that one pass follows. If customers are numbered, it has one k."""

    ks: dict[int, float]
    stream: ArrivalStream
    reaches: np.ndarray | None = None  # the chance that the pool has each of the stream's arrivals, where it may not

    @property
    def comes(self) -> np.ndarray:
        """By customer, from 0: the chance of these outcomes, and that the customer comes."""
        arrivals = sum(self.ks.values()) * self.stream.comes * (1 if self.reaches is None else self.reaches)
        return np.concatenate([at_least(self.ks)[1:] * self.stream.start.sum(), arrivals])


class ChainPlan:
    def __init__(self, model: Model, cell: Cell, precision: Precision) -> None:
        self.model, self.cell, self.precision = model, cell, precision
        self.law, self.station, self.timetable = model.service, model.station or Station(), model.arrivals.timetable
        self.walk_ins = model.arrivals.walk_ins
        self.pools: list[Pool] = [*cell, Poisson(self.walk_ins.mean) if self.walk_ins else 0]
        if isinstance(self.timetable, Window) and isinstance(cell.m, Poisson) and not precision.is_numbered:
            self.walk_ins = WalkIns(self.timetable, cell.m.mean)

    @property
    def is_bounded(self) -> bool:
        return None not in map(largest, self.pools)

    @cached_property
    def negligible(self) -> float:
        """The probability that all passes may lose. The pools' cuts depend on it, so it is from rough ones."""
        sizes = [cut(pool) * (1 if largest(pool) is not None else 4) for pool in self.pools]
        top = 1 + sum(sizes)
        expected = sum(n * chance for pool in self.pools for n, chance in _chances(pool, cut(pool) + 1).items()) or 1
        times = self._horizon(top, min(sizes[1], cut(self.cell.m))) ** self.precision.power
        most_added = max(4 * top**2, times * top) / min(1.0, expected * self._least_show)
        return max(LEAST_NEGLIGIBLE, 10.0**-self.precision.digits / 100 / most_added)

    @property
    def _least_show(self) -> float:
        shows = self.timetable.shows(cut(self.cell.m)) if isinstance(self.timetable, Appointments) else ()
        return float(min(shows, default=1))

    def _negligible_up_to(self, customer: int) -> float:
        """For values that are conditional on a customer's coming."""
        if not self.precision.is_numbered or self.cell.is_fixed:
            return self.negligible
        shown = cut(self.cell.k) + cut(self.cell.m)
        return max(LEAST_NEGLIGIBLE, self.negligible * float(chance_of_at_least(self.cell, min(customer, shown))))

    @cached_property
    def cuts(self) -> list[int]:
        """Of k, m and the walk-ins."""
        allowed = math.log2(self._negligible_up_to(cut(self.cell.k) + cut(self.cell.m))) - 2
        return [cut(pool, allowed + 2 * math.log2(1 + cut(pool)), 2) for pool in self.pools]

    @cached_property
    def top(self) -> int:
        return sum(self.cuts)

    @cached_property
    def cut_off(self) -> float:
        """The chance of more than `top`, weighted by the square of how many times more."""
        tails = (2 ** log2_tail(pool, top, 2) / (1 + top) ** 2 for pool, top in zip(self.pools, self.cuts, strict=True))
        return sum(tails) + (0 if self.cell.is_fixed else self.top * LEAST_CHANCE) + 1e-300

    @cached_property
    def horizon(self) -> float:
        return self._horizon(1 + self.top, self.cuts[1])

    def _horizon(self, top: int, m: int) -> float:
        gaps = [] if self.timetable else [1 / float(rate) for rate in self.model.arrivals.rates(m)[1:]]
        fixed = max([ZERO, *self._fixed_times(m), *(shift.at for shift in self.station.shifts)])
        return float(fixed) + HORIZONS * (sum(gaps) + top * phase_rates(self.law).longest_mean)

    def _fixed_times(self, m: int) -> list[Fraction]:
        if isinstance(self.timetable, Appointments):
            return [*self.timetable.times(m), *(self.walk_ins.window.edges if self.walk_ins else ())]
        return list(self.timetable.edges) if self.timetable else []

    @cached_property
    def last_arrival(self) -> Fraction:
        return max(self._fixed_times(self.cuts[1]), default=ZERO) if self.timetable else FOREVER

    @cached_property
    def strata(self) -> list[ChainStratum]:
        ks, ms = _chances(self.cell.k, self.cuts[0]), _chances(self.cell.m, self.cuts[1])
        by_k = [{k: chance} for k, chance in ks.items()] if self.precision.is_numbered else [ks]
        if self.precision.is_numbered and has_one_order(self.model):
            gaps = ExponentialGaps(self.model.arrivals.rates(max(ms)), {max(ms): 1.0})
            return [ChainStratum(own, gaps, at_least(ms)[1:]) for own in by_k]
        return [ChainStratum(own, stream) for stream in self._streams(ms) for own in by_k]

    def _streams(self, ms: dict[int, float]) -> Iterator[ArrivalStream]:
        timetable, arrivals = self.timetable, self.model.arrivals
        if isinstance(timetable, Appointments):
            yield BookAndWalkIns(timetable.times(max(ms)), timetable.shows(max(ms)), ms, self.walk_ins)
        elif timetable and (self.walk_ins or not max(ms)):
            yield BookAndWalkIns([], [], {0: 1.0}, self.walk_ins)
        elif timetable and isinstance(self.cell.m, Poisson):
            yield CountedWindow(WalkIns(timetable, self.cell.m.mean), ms)
        elif timetable:
            for _, sizes in groupby(ms, key=lambda m: math.isqrt(m) // ROOT_SPAN):
                own = {m: ms[m] for m in sizes}
                mean = max(1, round((math.sqrt(min(own)) + math.sqrt(max(own))) ** 2 / 4))
                yield CountedWindow(WalkIns(timetable, Fraction(mean)), own)
        elif arrivals.nested and not self.precision.is_numbered:
            yield ExponentialGaps(arrivals.rates(max(ms)), ms)
        else:
            yield from (ExponentialGaps(arrivals.rates(m), {m: chance}) for m, chance in ms.items())

    def setting(self, stratum: ChainStratum, most_present: int | None = None) -> ChainSetting:
        return ChainSetting(self.law, self.station, stratum.stream, self.top, most_present)

    def allowance(self, stratum: ChainStratum) -> float:
        """The probability that its pass may lose."""
        return self._negligible_up_to(max(stratum.ks) + len(stratum.stream.comes)) / len(self.strata)

    @cached_property
    def comes(self) -> np.ndarray:
        """The chance that each customer does, from 0, where they are numbered."""
        found = np.zeros(self.top + 1)
        for stratum in self.strata:
            own = stratum.comes
            found[: len(own)] += own
        return found

    @cached_property
    def expected(self) -> float:
        """The mean number who come."""
        return math.fsum(self.comes) + (float(self.walk_ins.mean) if self.walk_ins else 0)

    @property
    def pool_roundings(self) -> int:
        """Of `comes` and `expected`."""
        return 8 + len(self.strata) + (0 if self.cell.is_fixed else 2 * self.top)


def _chances(pool: Pool, top: int) -> dict[int, float]:
    top = top if largest(pool) is None else cut(pool)
    return {count: chance for count, chance in weights(FLOATS, pool, top).items() if chance > LEAST_CHANCE}
