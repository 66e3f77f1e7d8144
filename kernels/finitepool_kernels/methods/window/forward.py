"""One pass of a window's chain, and all that it leaves to be read."""

from __future__ import annotations

from functools import partial

import numpy as np

from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.window.chain import StreamChain, StreamLevel
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.integrals import IdleIntegrals


class ForwardPass:
    def __init__(self, chain: StreamChain, scope: Scope, error: PassError, bound: int | None = None) -> None:
        self.chain, self.stream, self.scope, self.error = chain, chain.stream, scope, error
        self.integrals = IdleIntegrals(self.stream, chain.timeline, chain.k, chain.service.moments)
        self.times = sorted(scope.times)
        self.pmfs = {t: np.zeros(chain.k + self.stream.most + 1) for t in scope.counts}
        self.done = dict.fromkeys(scope.counts, 0.0)
        self.idle_time, self.done_time = np.zeros((2, len(self.times)))
        self.idle_errors = dict.fromkeys(self.times, error.of_a_wait * self.stream.chances.sum())  # within each panel
        self.periods: dict[int, IdlePeriod] = {}
        self.end = self.stream.end  # of all that was followed
        for level in chain.levels(error, scope.counts, bound):
            self.end = max(self.end, level.end)
            self._count(level)
            if level.idle:
                self._take_idle(level.served - chain.k, level.idle)

    def _count(self, level: StreamLevel) -> None:
        for t, (fewest, chances) in level.in_hand.items():
            arrived = np.arange(fewest, fewest + len(chances))
            self.pmfs[t][self.chain.k + arrived - level.served] += chances * self.stream.weights_at(t)[arrived]

    def _take_idle(self, arrived: int, period: IdlePeriod) -> None:
        for t, pmf in self.pmfs.items():
            if chance := period.at(t):
                pmf[0] += chance * self.stream.weights_at(t)[arrived]
                self.done[t] += chance * self.stream.closing_weight(t, arrived)
            if arrived < self.stream.most and not self.chain.service.is_exact:
                starts = period.mistimed_exit(self.chain.timeline.without_combs, t)
                self.error.mistime(t, starts * self.stream.weights_at(t)[arrived + 1])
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
