"""The meshes for a window."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.quantities.job import Accuracy
from finitepool_kernels.quantities.timed.case import Case
from finitepool_kernels.quantities.timetable.plan import Approach, TimetablePlan, aligned
from finitepool_kernels.routes.timetable.cells import narrowest
from finitepool_kernels.routes.timetable.mesh import Mesh
from finitepool_kernels.routes.timetable.passage import point_error
from finitepool_kernels.routes.timetable.portion import Portion, Wishes
from finitepool_kernels.routes.timetable.segments import SEGMENT_ARRIVALS
from finitepool_kernels.routes.timetable.service import Scheme
from finitepool_kernels.routes.timetable.stream import Stream, streams_for
from finitepool_kernels.routes.timetable.window import InWindow


class WindowPlan(TimetablePlan):
    lattice_digits = 8
    ORDER = 6
    NODES_PER_NODE = 32  # over the whole day, for each of `max_nodes`
    OVERDRAFT = 4
    MOST_STEPS = 1_500_000  # of a lattice that is followed exactly, at the default effort
    FINE = 0.5  # arrivals in a step, below which a lattice's own steps are the panels
    FINEST = 0.01  # the same, where edges fall inside the steps, and so only narrower panels would help
    MOST_ORDER = 10

    def __init__(self, case: Case, window: Window) -> None:
        super().__init__(case)
        self.window = window

    @cached_property
    def _streams(self) -> list[Stream]:
        return streams_for(self.window, self.ms, self.by_customer)

    @property
    def last_arrival(self) -> Fraction:
        return self.window.edges[-1]

    def may_have_come(self, t: Fraction) -> bool:
        return t > self.window.start

    def _extent(self, wishes: Wishes) -> float:
        day = float(self.last_arrival)
        reach = max(float(wishes.time), day * wishes.whole_day)
        return min(reach, day + self._queue_length(0)) + float(wishes.length)

    def usable_step(self, wishes: Wishes, for_tails: bool = False) -> Fraction:
        """The step of the law's atoms, or the part of it that the edges share too."""
        most = self.MOST_STEPS * max(1, self.case.accuracy.max_nodes / Accuracy.max_nodes)
        most = most if not self.law.densities else self.NODES_PER_NODE * self.case.accuracy.max_nodes / (4 * self.ORDER)
        grains = common_divisor([self.step, *self.window.edges]), self.step
        fitting = (grain for grain in grains if self.step and self._extent(wishes) / float(grain) <= most)
        return next((grain for grain in fitting if 64 * grain >= self.step), ZERO)

    def approach(self, wishes: Wishes, for_tails: bool = False) -> Approach:
        grain = self.usable_step(wishes)
        arrivals = self._streams[-1].fastest * float(grain)
        has_inner_edges = bool(grain) and any(edge % grain for edge in self.window.edges)
        is_fine = bool(grain) and not self.law.densities and arrivals <= (self.FINEST if has_inner_edges else self.FINE)
        approach = Approach(grain, is_alone=is_fine)
        while not is_fine and not self.affords(approach, approach.first_rung + 2, wishes):
            coarser = approach._replace(first_rung=approach.first_rung - 1)
            width = self._scheme(coarser, coarser.first_rung, self._streams[-1]).mesh.width
            if self._streams[-1].fastest * float(width) > SEGMENT_ARRIVALS or (grain and grain % width):
                self._check_size(approach, wishes)
                break
            approach = coarser
        return approach

    def _check_size(self, approach: Approach, wishes: Wishes) -> None:
        """Where no coarser mesh would do, the first three may pass the effort by this much."""
        most = self.OVERDRAFT * self.NODES_PER_NODE * max(self.case.accuracy.max_nodes, Accuracy.max_nodes)
        if self._nodes(approach, approach.first_rung + 2, wishes, self._streams[-1]) > most:
            raise ComputationError(
                f"the time to follow, {self._extent(wishes):.3g}, is too long beside the gaps between arrivals; "
                "ask for an earlier t or a shorter x, widen the busiest period, or raise max_nodes"
            )

    def _scheme(self, approach: Approach, rung: int, stream: Stream) -> Scheme:
        step = self.step if approach.step else ZERO
        if approach.is_alone:
            return Scheme(Mesh(approach.step, self._least_order(stream, approach.step) + rung), step)
        wanted = min(2 * narrowest(self.law), 2 / stream.fastest)
        if approach.step:
            width = aligned(wanted, [approach.step], finest=2**200)
        else:
            wanted = min(wanted, float(self.law.typical) / 4) if self.law.atoms else wanted
            width = aligned(wanted, [*self.window.edges, *(own.shift for own in self.law.densities)], finest=64)
        return Scheme(self._mesh(width / Fraction(2) ** rung, self.ORDER, step), step)

    def _least_order(self, stream: Stream, width: Fraction) -> int:
        arrivals = stream.fastest * float(width)
        allowed = 10.0 ** -(self.case.accuracy.time_digits or self.lattice_digits) / 4
        orders = range(2, self.MOST_ORDER)
        return next((order for order in orders if point_error(arrivals, order) * arrivals <= allowed), self.MOST_ORDER)

    def _nodes(self, approach: Approach, rung: int, wishes: Wishes, stream: Stream) -> float:
        mesh = self._scheme(approach, rung, stream).mesh
        return (self._extent(wishes) / float(mesh.width) + 1) * mesh.order

    def affords(self, approach: Approach, rung: int, wishes: Wishes) -> bool:
        if approach.is_alone:
            return rung <= 3
        nodes = self._nodes(approach, rung, wishes, self._streams[-1])
        return nodes <= self.NODES_PER_NODE * self.case.accuracy.max_nodes

    def _band(self, stream: Stream) -> float:
        """About how many counts, or how many services' worth of time, one level has."""
        return min(stream.most, 8 * math.sqrt(stream.most)) + 1

    def seconds(self, approach: Approach, wishes: Wishes) -> float:
        seconds = 0.0
        for stream in self._streams:
            nodes = self._nodes(approach, approach.first_rung + (0 if approach.is_alone else 3), wishes, stream)
            share = min(1, 2 * self._band(stream) / (stream.most + 1))
            seconds += self.top * (self._band(stream) * (5e-4 + 6e-8 * nodes * share))
            if wishes.length:
                seconds += stream.most**2 * len(self.window.shares) * (1e-3 + 3e-7 * nodes)
        return len(self.ks) * seconds

    def memory(self, approach: Approach, wishes: Wishes) -> float:
        stream = self._streams[-1]
        nodes = self._nodes(approach, approach.first_rung + (0 if approach.is_alone else 3), wishes, stream)
        return nodes * (8 * self._band(stream) + 30 * stream.most * wishes.laws)

    def portions(self, approach: Approach, rung: int, wishes: Wishes) -> list[Portion]:
        return [
            InWindow(self.law, self._scheme(approach, rung, stream), wishes, stream, k, approach.is_alone)
            for k, p in self.ks.items()
            for stream in streams_for(self.window, {m: p * q for m, q in self.ms.items()}, self.by_customer)
        ]
