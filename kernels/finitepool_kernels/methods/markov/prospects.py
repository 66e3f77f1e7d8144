"""Functions of the state that an arrival finds, and of its time: the chances and moments of a wait or a sojourn."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import Space, impatience, rounded_up
from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.tagged import CustomerStage, Prospects, TaggedChain, applied
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Shift, Station

HOP = 200  # events between two times at which moments are kept


class MostFound(NamedTuple):
    """The most that some arrivals find."""

    busy: int
    waiting: int
    present: int


class ArrivalTimes(NamedTuple):
    """Times between two others. No shift begins between those, nor x after any time between them."""

    low: Fraction
    high: Fraction
    since_low: np.ndarray = np.zeros(1)
    to_high: np.ndarray = np.zeros(1)


class Outlook:
    def __init__(self, law: Law, station: Station, negligible: float) -> None:
        self.law, self.station, self.negligible = law, station, negligible
        self._tagged = lru_cache(maxsize=8)(lambda space: TaggedChain(law, station, space, negligible))
        self._within_a_shift = lru_cache(maxsize=4)(self._chance_within_a_shift)

    def shifts_within(self, time: Fraction, x: Fraction) -> list[Shift]:
        """The one at that time, and those that begin within x."""
        later = (shift for shift in self.station.shifts if time < shift.at <= time + x)
        return [Shift(time, self.station.on_duty(time)), *later]

    def chains(self, shifts: list[Shift], reach: MostFound) -> list[TaggedChain]:
        most_busy = max(1, reach.busy, min(max(shift.servers for shift in shifts), rounded_up(reach.present)))
        return [self._tagged(Space(shift.servers, most_busy, 0, rounded_up(reach.waiting))) for shift in shifts]

    def speed(self, space: Space) -> Fraction:
        """No chain is faster, for those who find a state of this space."""
        most_busy = max(1, space.most_busy, min(self.station.most_servers, 2 * (space.most_busy + space.most_waiting)))
        giving_up = (rounded_up(space.most_waiting) + 1) * impatience(self.station)
        return most_busy * phase_rates(self.law).fastest + giving_up

    def chance(
        self, stage: CustomerStage, x: Fraction, times: ArrivalTimes, reach: MostFound
    ) -> tuple[TaggedChain, Prospects]:
        """Of being in a stage, x after arriving."""
        shifts = self.shifts_within(times.low, x)
        chains = self.chains(shifts, reach)
        if len(shifts) == 1:
            return chains[0], self._within_a_shift(chains[0], stage, x)
        durations = [
            float(shifts[1].at - times.high) + times.to_high,
            *(np.array([float(following.at - shift.at)]) for shift, following in pairwise(shifts[1:])),
            float(times.low + x - shifts[-1].at) + times.since_low,
        ]
        found = chains[-1].carried_back(Prospects(chains[-1].indicator(stage)[:, None, None]), durations[-1])
        for (chain, following), own in reversed(list(zip(pairwise(chains), durations, strict=False))):
            found = chain.carried_back(chain.before_shift(following, found), own)
        return chains[0], found

    @staticmethod
    def _chance_within_a_shift(chain: TaggedChain, stage: CustomerStage, x: Fraction) -> Prospects:
        return chain.carried_back(Prospects(chain.indicator(stage)[:, None, None]), np.array([float(x)]))


class TimeInStage:
    """Its first moments. Back in time, the mean earns 1 in the stage, and the mean square earns twice the mean."""

    def __init__(self, outlook: Outlook, stage: CustomerStage, order: int, reach: MostFound) -> None:
        self.stage, self.order = stage, order
        shifts = [Shift(Fraction(0), outlook.station.servers), *outlook.station.shifts]
        self._starts, self._chains = [shift.at for shift in shifts], outlook.chains(shifts, reach)
        last = self._chains[-1]
        self._final = self._back(last, Prospects(np.zeros((last.size, 1, order))), np.array([math.inf]))
        self._kept: list[list[tuple[Fraction, Prospects]]] = []  # by shift, from its end backwards
        at_start = self._final
        for place in reversed(range(len(shifts) - 1)):
            chain, time = self._chains[place], self._starts[place + 1]
            kept = [(time, chain.before_shift(self._chains[place + 1], at_start))]
            while time > self._starts[place]:
                hop = min(time - self._starts[place], Fraction(HOP / float(chain.speed)))
                time -= hop
                kept.append((time, self._back(chain, kept[-1][1], np.array([float(hop)]))))
            self._kept.insert(0, kept)
            at_start = kept[-1][1]

    def is_steady(self, time: Fraction) -> bool:
        return time >= self._starts[-1]

    def at(self, times: ArrivalTimes) -> tuple[TaggedChain, Prospects]:
        place = sum(start <= times.low for start in self._starts) - 1
        chain = self._chains[place]
        if self.is_steady(times.low):
            return chain, self._final
        time, later = next(own for own in reversed(self._kept[place]) if own[0] >= times.high)
        return chain, self._back(chain, later, float(time - times.high) + times.to_high)

    def _back(self, chain: TaggedChain, later: Prospects, durations: np.ndarray) -> Prospects:
        return chain.carried_back(later, durations, self._step(chain))

    def _step(self, chain: TaggedChain) -> Callable[[np.ndarray], np.ndarray]:
        gap = 1 / float(chain.speed)
        earned = gap * chain.indicator(self.stage)[:, None]

        def step(values: np.ndarray) -> np.ndarray:
            found = applied(chain.step, values)
            found[..., 0] += earned
            found[..., 1:] += 2 * gap * values[..., :-1]
            return found

        return step
