"""The ways in which servers can be busy: how many are in each phase of a service.

With s_i of them in phases 0 to i, a way has the number Σ_i C(s_i + i, i + 1). So the ways come in order of the number
busy, and one more server in phase j adds Σ_(i ≥ j) C(s_i + i, i) to the number.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.moments import moment_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class PhaseRates:
    """A phase-type law. Unless phases return, each move leads to a later phase."""

    start: list[Fraction]
    moves: list[tuple[int, int, Fraction]]
    exits: list[Fraction]
    leaving: list[Fraction]  # the rate at which each phase ends, by a move or an exit

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def fastest(self) -> Fraction:
        return max(self.leaving)

    @cached_property
    def longest_mean(self) -> float:
        """Of what is left of a service, over the phases. No term is subtracted, however stiff the rates."""
        rates, exits, times = np.zeros((self.size, self.size)), np.array(self.exits, float), np.ones(self.size)
        for i, j, rate in self.moves:
            rates[i, j] = rate
        pivots = np.zeros(self.size)
        for i in range(self.size):
            pivots[i] = exits[i] + rates[i, i + 1 :].sum()
            for later in i + 1 + np.flatnonzero(rates[i + 1 :, i]):
                share = rates[later, i] / pivots[i]
                rates[later, i + 1 :] += share * rates[i, i + 1 :]
                exits[later] += share * exits[i]
                times[later] += share * times[i]
        for i in reversed(range(self.size)):
            times[i] = (times[i] + rates[i, i + 1 :] @ times[i + 1 :]) / pivots[i]
        return float(times.max())


@lru_cache(maxsize=16)
def phase_rates(law: Law) -> PhaseRates:
    chain = law.phases
    assert chain
    moves = [(i, j, rate) for (i, j), rate in chain.generator.items() if i != j]
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(chain.size), ()))
    for i, j, _ in moves:
        sorter.add(j, i)
    try:
        order = list(sorter.static_order())
    except CycleError:
        order = list(range(chain.size))
    place = {phase: new for new, phase in enumerate(order)}
    moves = [(place[i], place[j], rate) for i, j, rate in moves]
    leaving = [-chain.generator[phase, phase] for phase in order]
    exits = list(leaving)
    for i, _, rate in moves:
        exits[i] -= rate
    return PhaseRates([chain.start.get(phase, Fraction(0)) for phase in order], moves, exits, leaving)


def squared_variation(law: Law) -> float:
    return float(moment_of(law, 2, "auto") / moment_of(law, 1, "auto") ** 2) - 1


def ways_below(busy: int, phases: int) -> int:
    """The number of ways with fewer busy, which is the number of the first with so many."""
    return math.comb(busy + phases - 1, phases)


def busy_in(ways: np.ndarray, phases: int) -> np.ndarray:
    most = 1
    while ways_below(most, phases) <= ways.max():
        most += 1
    return np.searchsorted([ways_below(busy, phases) for busy in range(1, most)], ways, side="right")


class BusyWays:
    """All those with at most so many busy. Each matrix leads from a row's way to a column's."""

    def __init__(self, rates: PhaseRates, most: int) -> None:
        self.rates = rates
        self.first = np.array([ways_below(busy, rates.size) for busy in range(most + 2)])
        self.busy = np.repeat(np.arange(most + 1), np.diff(self.first))
        # With one more server in a phase: the way that this makes, and how many are then in that phase.
        self.added = np.zeros((self.first[most], rates.size), np.int64)
        self.counts = np.zeros_like(self.added)
        self._enumerate(most)

    def _enumerate(self, most: int) -> None:
        phases = np.arange(self.rates.size)
        binomials = np.ones((max(most, 1), len(phases)), np.int64)  # C(s + i, i)
        for s in range(1, most):
            binomials[s] = np.cumsum(binomials[s - 1])
        for busy in range(most):
            ways = np.arange(self.first[busy], self.first[busy + 1])
            in_phases = self.counts[ways]
            steps = binomials[np.cumsum(in_phases, axis=1), phases]
            self.added[ways] = ways[:, None] + np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
            self.counts[ways] += 1
            for phase in phases if busy + 1 < most else ():
                self.counts[self.added[ways, phase]] = in_phases + (phases == phase)

    def _matrix(self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray) -> csr_array:
        from scipy.sparse import csr_array  # slow to import

        sources, targets, values = (own.ravel() for own in np.broadcast_arrays(sources, targets, values))
        return csr_array((values, (sources, targets)), shape=(len(self.busy), len(self.busy)))

    @property
    def _without(self) -> np.ndarray:
        return np.arange(len(self.added))[:, None]

    @cached_property
    def moves(self) -> csr_array:
        """The rates of changes of phase."""
        left, entered = [i for i, _, _ in self.rates.moves], [j for _, j, _ in self.rates.moves]
        rates = np.array([rate for *_, rate in self.rates.moves], float)
        return self._matrix(self.added[:, left], self.added[:, entered], self.counts[:, left] * rates)

    @cached_property
    def ends(self) -> csr_array:
        """The rates at which a service ends."""
        exits = np.array(self.rates.exits, float)
        last = np.flatnonzero(exits)
        return self._matrix(self.added[:, last], self._without, self.counts[:, last] * exits[last])

    @cached_property
    def starts(self) -> csr_array:
        """The chances, when a service starts."""
        start = np.array(self.rates.start, float)
        first = np.flatnonzero(start)
        return self._matrix(self._without, self.added[:, first], start[first])

    @cached_property
    def restarts(self) -> csr_array:
        """The rates at which a service ends, and the next starts at once."""
        return self.ends @ self.starts

    @cached_property
    def slack(self) -> np.ndarray:
        """By how much each way's total rate is below that of as many servers in the fastest phase."""
        fastest = self.rates.fastest
        gaps = np.array([fastest - rate for rate in self.rates.leaving], float)
        return np.bincount(self.added.ravel(), (self.counts * gaps).ravel(), len(self.busy))


@lru_cache(maxsize=4)
def busy_ways(law: Law, most: int) -> BusyWays:
    return BusyWays(phase_rates(law), most)
