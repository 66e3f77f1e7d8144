"""One pass of a window's chain, and the errors of its mesh that are known beforehand."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np

from finitepool_kernels.routes.timetable.chain import StreamChain, StreamLevel
from finitepool_kernels.routes.timetable.idle import Spell
from finitepool_kernels.routes.timetable.portion import Wishes
from finitepool_kernels.routes.timetable.service import MeshedService
from finitepool_kernels.routes.timetable.stream import Stream
from finitepool_kernels.routes.timetable.tallies import Tallies
from finitepool_kernels.routes.timetable.timeline import Timeline


def point_error(arrivals: float, order: int) -> float:
    """Of a probability within one step of a lattice, where each derivative is at most 2λ times the one before."""
    return 4 * (arrivals / 2) ** order / math.factorial(order)


class Blur:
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


class Passage:
    """What one pass of the chain leaves."""

    def __init__(self, chain: StreamChain, wishes: Wishes, blur: Blur, bound: int | None = None) -> None:
        self.chain, self.stream, self.wishes = chain, chain.stream, wishes
        self.tallies = Tallies(self.stream, chain.timeline, chain.k, chain.service.moments)
        self.times = sorted(wishes.times)
        self.pmfs = {t: np.zeros(chain.k + self.stream.most + 1) for t in wishes.counts}
        self.blurred = {t: blur.at(t) * self.stream.chances.sum() for t in wishes.counts}
        self.done = dict.fromkeys(wishes.counts, 0.0)
        self.idle_time, self.done_time = np.zeros((2, len(self.times)))
        self.idle_doubts = dict.fromkeys(self.times, blur.at_a_point * self.stream.chances.sum())  # within each panel
        self.spells: dict[int, Spell] = {}
        self.astray: list[float] = []  # by the number served
        self.end = self.stream.end  # of all that was followed
        for level in chain.levels(wishes.counts, bound):
            self.end = max(self.end, level.end)
            self._count(level)
            if level.idle:
                self._take_idle(level.served - chain.k, level.idle)
            self.astray.append(level.astray + blur.astray)

    def _count(self, level: StreamLevel) -> None:
        for t, (fewest, chances) in level.in_hand.items():
            arrived = np.arange(fewest, fewest + len(chances))
            self.pmfs[t][self.chain.k + arrived - level.served] += chances * self.stream.weights_at(t)[arrived]
        for t, doubt in level.blurred.items():
            self.blurred[t] += doubt

    def _take_idle(self, arrived: int, spell: Spell) -> None:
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
        if self.wishes.whole_day:
            self.tallies.add(arrived, spell)
        if self.wishes.laws:
            self.spells[arrived] = spell
