"""One pass of a window's chain, and the errors of its mesh that are known beforehand."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np

from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.window.chain import StreamChain, StreamLevel
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.integrals import IdleIntegrals
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline


def point_error(arrivals: float, order: int) -> float:
    """Of a probability within one step of a lattice, where each derivative is at most 2λ times the one before."""
    return 4 * (arrivals / 2) ** order / math.factorial(order)


class PriorError:
    """The errors of a mesh that are known beforehand. Comparing meshes could miss them, or would cost more.

    A graded timeline has none.
    """

    def __init__(self, stream: Stream, service: MeshedService, timeline: Timeline, is_alone: bool) -> None:
        """`is_alone` says that no other mesh will be compared. Every service is then a whole number of panels."""
        self.mesh, self._inner_edges = service.mesh, stream.inner_edges(timeline)
        arrivals = stream.fastest * float(self.mesh.width)  # in a panel
        point = point_error(arrivals, self.mesh.order) if is_alone else 0.0
        self._in_a_panel = point * arrivals
        # An edge inside a panel bends Λ there, and the error of that rises and falls from mesh to mesh.
        bends = sum(self._inner_edges.values()) * arrivals / (2 * self.mesh.order**2)
        self.astray = (stream.most + 1) * point * point + bends  # a probability, for the whole pass
        if self.mesh.is_loose:  # each jump of the arrival rate meets a comb of atoms
            self.astray += arrivals * min(1.0, 2 * abs(service.rest.sum(axis=1)).max())
        self.at_a_point = 4 * point + sum(self._inner_edges.values()) * arrivals  # of a wait's cdf

    def at(self, t: Fraction) -> float:
        """The chance that an event is on the wrong side of a time."""
        panel, position = self.mesh.locate(t)
        return self._in_a_panel + self._inner_edges.get(panel, 0.0) / self.mesh.order if position else 0.0

    @property
    def anywhere(self) -> float:
        """The same, for any time that is not beside an edge."""
        return self._in_a_panel


class ForwardPass:
    """What one pass of the chain leaves."""

    def __init__(self, chain: StreamChain, scope: Scope, prior: PriorError, bound: int | None = None) -> None:
        self.chain, self.stream, self.scope = chain, chain.stream, scope
        self.integrals = IdleIntegrals(self.stream, chain.timeline, chain.k, chain.service.moments)
        self.times = sorted(scope.times)
        self.pmfs = {t: np.zeros(chain.k + self.stream.most + 1) for t in scope.counts}
        self.blurred = {t: prior.at(t) * self.stream.chances.sum() for t in scope.counts}
        self.done = dict.fromkeys(scope.counts, 0.0)
        self.idle_time, self.done_time = np.zeros((2, len(self.times)))
        self.idle_doubts = dict.fromkeys(self.times, prior.at_a_point * self.stream.chances.sum())  # within each panel
        self.spells: dict[int, IdlePeriod] = {}
        self.astray: list[float] = []  # by the number served
        self.end = self.stream.end  # of all that was followed
        for level in chain.levels(scope.counts, bound):
            self.end = max(self.end, level.end)
            self._count(level)
            if level.idle:
                self._take_idle(level.served - chain.k, level.idle)
            self.astray.append(level.astray + prior.astray)

    def _count(self, level: StreamLevel) -> None:
        for t, (fewest, chances) in level.in_hand.items():
            arrived = np.arange(fewest, fewest + len(chances))
            self.pmfs[t][self.chain.k + arrived - level.served] += chances * self.stream.weights_at(t)[arrived]
        for t, doubt in level.blurred.items():
            self.blurred[t] += doubt

    def _take_idle(self, arrived: int, spell: IdlePeriod) -> None:
        for t, pmf in self.pmfs.items():
            if chance := spell.at(t):
                pmf[0] += chance * self.stream.weights_at(t)[arrived]
                self.done[t] += chance * self.stream.closing_weight(t, arrived)
        if self.times:
            self.idle_time += spell.time_until(self.times, partial(self.stream.weight, arrived=arrived))
            for t in () if self.chain.service.is_discrete else self.times:
                if doubt := spell.doubt(self.chain.timeline, t):
                    self.idle_doubts[t] += doubt * self.stream.weights_at(t)[arrived]
            if arrived in self.stream.pools:
                self.done_time += spell.time_until(self.times, partial(self.stream.closing_weight, arrived=arrived))
        if self.scope.whole_day:
            self.integrals.add(arrived, spell)
        if self.scope.laws:
            self.spells[arrived] = spell
