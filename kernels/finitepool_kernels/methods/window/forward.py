"""One pass of a window's chain, and all that it leaves to be read."""

from __future__ import annotations

from functools import partial

import numpy as np

from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.window.chain import StreamChain, StreamLevel
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.integrals import IdleIntegrals
from finitepool_kernels.methods.window.readings import Readings, Surroundings
from finitepool_kernels.methods.window.sawtooth import Sawtooth
from finitepool_kernels.methods.window.states import SegmentStates


class ForwardPass:
    def __init__(self, chain: StreamChain, scope: Scope, is_alone: bool, last: int, bound: int | None = None) -> None:
        """`last` and `bound` are as for `StreamChain.levels`."""
        self.chain, self.stream, self.scope = chain, chain.stream, scope
        self.readings = Readings(self.stream, chain.timeline, scope.counts)
        self.error = error = PassError(self.stream, chain.service, chain.timeline, self.readings, is_alone, chain.k)
        self._around = Surroundings(chain.timeline.without_combs, self.readings.times)
        self.integrals = IdleIntegrals(chain.nodes, chain.k, chain.service.moments)
        self.times = sorted(scope.times)
        self.pmfs = np.zeros((len(scope.counts), chain.k + self.stream.most + 1))  # at the times of the readings
        self.done = np.zeros(len(scope.counts))
        self.idle_time, self.done_time = np.zeros((2, len(self.times)))
        self.idle_errors = dict.fromkeys(self.times, error.at_a_point * self.stream.chances.sum())  # within each panel
        self.periods: dict[int, IdlePeriod] = {}
        self.end = self.stream.end  # of all that was followed
        for level in chain.levels(error, self.readings, bound, last):
            self.end = max(self.end, level.end)
            self._count(level)
            if level.idle:
                self._take_idle(level.served - chain.k, level.idle)
        if error.jumps and scope.counts and bound is None:
            sawtooth = Sawtooth(chain, self.readings, error.jumps.step, last)
            self.pmfs += sawtooth.pmfs
            self.done += sawtooth.done
            error.mistime(sawtooth.lost)

    def _count(self, level: StreamLevel) -> None:
        weights = self.readings.weights[level.times, level.fewest :][:, : level.in_hand.shape[1]]
        least, numbers = self.chain.k + level.fewest - level.served, weights.shape[1]
        if level.in_hand.any():
            self.pmfs[level.times, least : least + numbers] += level.in_hand[:, :numbers] * weights

    def _count_idle(self, arrived: int, period: IdlePeriod) -> None:
        chances, weights = period.at_points(self.readings.points), self.readings.weights
        self.pmfs[:, 0] += chances * weights[:, arrived]
        if arrived in self.stream.pools:
            self.done += chances * self.stream.closing_weight(np.array(self.readings.times, float), arrived)
        if arrived < self.stream.most and not self.chain.service.is_exact:
            starts = SegmentStates.of(arrived + 1, period.woken[..., None])
            self.error.mistime(self._around.unresolved([(period.panels, starts)], weights))

    def _take_idle(self, arrived: int, period: IdlePeriod) -> None:
        self._count_idle(arrived, period)
        if self.times:
            self.idle_time += period.time_until(self.times, partial(self.stream.weight, arrived=arrived))
            for t in () if self.chain.service.is_exact else self.times:
                if unresolved := period.mistimed_entry(self.chain.timeline, t):
                    self.idle_errors[t] += unresolved * self.stream.weights_at(t)[arrived]
            if arrived in self.stream.pools:
                self.done_time += period.time_until(self.times, partial(self.stream.closing_weight, arrived=arrived))
        if self.scope.whole_day:
            self.integrals.add(arrived, period)
        if self.scope.laws:
            self.periods[arrived] = period
