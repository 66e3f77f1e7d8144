"""The meshes for a window: their widths and orders, and how many the effort allows."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.moments import narrowest, widest_beside
from finitepool_kernels.methods.mesh.panels import Kinks, Mesh
from finitepool_kernels.methods.mesh.plan import Approach, MeshPlan
from finitepool_kernels.methods.mesh.refinement import COMPARED
from finitepool_kernels.methods.mesh.service import Scheme
from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.mesh.widths import Widths, aligned, dividing, refined
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.window.crossing import within_reach
from finitepool_kernels.methods.window.error import AT_A_POINT, interpolation_error
from finitepool_kernels.methods.window.segments import FFT_ARRIVALS
from finitepool_kernels.methods.window.stream import Stream, streams_for
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.quantities.job import Accuracy

UNIFORM, GRADED = Approach(ZERO), Approach(ZERO, is_graded=True)  # where no atoms are followed
UNTIL_CLOSING = Scope(time=Fraction(10**31))
PANEL_ARRIVALS = 2  # on average, in a panel of the first mesh


class Period(NamedTuple):
    length: float
    widest: float  # of its panels, for its arrivals


class WindowMeshes(MeshPlan):
    lattice_digits = 8
    ORDER = 6
    NODES_PER_NODE = 32  # over the whole day, for each of `max_nodes`
    PAIRS_PER_NODE = 160  # of panels in different zones, likewise
    WORTH_GRADING = 2  # times as many nodes on one mesh
    WORTH_KINKS_INSIDE = 8  # likewise, where that mesh has the law's kinks on its edges
    MOST_ROUNDING = 1e-3  # of the arrivals so far, from that of the times
    OVERDRAFT = 4
    MOST_STEPS = 1_500_000  # of a lattice that is followed exactly, at the default effort
    FEW_STEPS = 200_000  # of a lattice that is far finer than the law's own, for the sake of the edges
    FINE = 0.5  # arrivals in a step, below which a lattice's own steps are the panels
    FINEST = 0.01  # the same, where edges fall inside the steps, and so only narrower panels would help
    LEAST_ROUGH_ORDER = 5  # at which a panel's highest moments tell a kink from a slope
    SMOOTH_WIDENING = 1.25  # of the first mesh's panels, for a smooth law, which takes a higher order
    MOST_SMOOTH_ORDER, MOST_ORDER = 8, 10
    QUANTILE_GAIN = 10  # about, from the error of a cdf to that of its quantile

    def __init__(self, case: Case, window: Window) -> None:
        super().__init__(case)
        self.window = window
        self._edge_grain = common_divisor(window.edges)
        self._grain = common_divisor([self._edge_grain, *self.kinks])  # every kink lies at one of its multiples
        self._timeline, self._crossings = cache(self._compute_timeline), cache(self._find_crossings)

    @cached_property
    def _streams(self) -> list[Stream]:
        return streams_for(self.window, self.ms, self.by_customer)

    @property
    def last_arrival(self) -> Fraction:
        return self.window.edges[-1]

    def may_have_come(self, t: Fraction) -> bool:
        return t > self.window.start

    def _extent(self, scope: Scope) -> float:
        day = float(self.last_arrival)
        reach = max(float(scope.time), day * scope.whole_day)
        return min(reach, day + self._work_of(self.top) + (self.law.farthest or 0)) + float(scope.length)

    def usable_step(self, scope: Scope, for_tails: bool = False) -> Fraction:
        """The step of the law's atoms, or the part of it that the edges share too."""
        if not self.step:
            return ZERO
        effort = max(1, self.case.accuracy.max_nodes / Accuracy.max_nodes)
        most, few = self.MOST_STEPS * effort, self.FEW_STEPS * effort
        if self.law.densities:
            most, few = self.NODES_PER_NODE * self.case.accuracy.max_nodes / (4 * self.ORDER), 0
        for grain in (common_divisor([self.step, self._edge_grain]), self.step):
            if self._extent(scope) / float(grain) <= (most if 64 * grain >= self.step else few):
                return grain
        return ZERO

    def _is_enough_alone(self, grain: Fraction, scope: Scope) -> bool:
        """Whether a lattice's own steps can be the panels. With edges inside them, that is a last resort."""
        arrivals = self._streams[-1].fastest * float(grain)
        if not grain or self.law.densities:
            return False
        if self._edge_grain % grain:
            return arrivals <= self.FINEST and not self.affords(Approach(grain), COMPARED - 1, scope)
        return arrivals <= self.FINE

    def _meshes_for(self, scope: Scope) -> Approach:
        if self._gains_by_grading and self.may_follow(GRADED, scope):
            return GRADED
        grain = self.usable_step(scope)
        if self._is_enough_alone(grain, scope):
            first_depth = self._depth_for_waits(grain) if scope.length and scope.whole_day else 0
            return Approach(grain, first_depth, is_alone=True)
        approach = Approach(grain)
        while not self.affords(approach, approach.first_depth + COMPARED - 1, scope):
            coarser = approach._replace(first_depth=approach.first_depth - 1)
            width = self._widths(coarser, self._streams[-1]).after(0)
            if self._streams[-1].fastest * float(width) > FFT_ARRIVALS or (grain and grain % width):
                self._check_size(approach, scope)
                break
            approach = coarser
        return approach

    def _depth_for_waits(self, width: Fraction) -> int:
        """A wait's cdf is read at a point of a panel, and so it may need a higher order than the counts do."""
        stream = self._streams[-1]
        at_a_point = AT_A_POINT * interpolation_error(stream.fastest * float(width), self._least_order(stream, width))
        return int(not self._edge_grain % width and at_a_point * self.QUANTILE_GAIN > self._allowed)

    def may_follow(self, approach: Approach, scope: Scope) -> bool:
        """Whether there is room for the meshes that are first compared."""
        return self._fits(approach, COMPARED - 1, scope, self._first_effort)

    @cached_property
    def _digits(self) -> int:
        return self.case.accuracy.time_digits or self.default_digits

    @property
    def _allowed(self) -> float:
        return 10.0**-self._digits

    @property
    def _is_smooth(self) -> bool:
        return self.law.roughness is Roughness.SMOOTH and not self.kinks

    @property
    def _order(self) -> int:
        """Only a smooth law gains by a high one."""
        if not self._is_smooth:
            return self.ORDER
        return min(max(self._digits + 2, self.LEAST_ROUGH_ORDER), self.MOST_SMOOTH_ORDER)

    @property
    def _first_effort(self) -> int:
        """That for the first three meshes, without which there is no error at all."""
        return max(self.case.accuracy.max_nodes, Accuracy.max_nodes)

    @cached_property
    def _gains_by_grading(self) -> bool:
        """Atoms need one mesh for all the day. So do periods too brief for the floats of their times."""
        stream = self._streams[-1]
        if self.law.atoms or stream.rounding > self.MOST_ROUNDING:
            return False
        widths = self._widths(UNIFORM, stream)
        uniform, graded = (self._nodes(own, 0, UNTIL_CLOSING, stream) for own in (UNIFORM, GRADED))
        worth = self.WORTH_KINKS_INSIDE if self.kinks and not widths.are_staggered else self.WORTH_GRADING
        if self._edge_grain % widths.after(0):
            return True
        serves_the_day = self.may_follow(GRADED, self._day) or not self.may_follow(UNIFORM, self._day)
        return uniform > worth * graded and serves_the_day

    @property
    def _day(self) -> Scope:
        return Scope(time=self.last_arrival, whole_day=True)

    def _compute_timeline(self, approach: Approach, depth: int, stream: Stream) -> Timeline:
        mesh = self._scheme(approach, depth, stream).mesh
        if not approach.is_graded:
            return Timeline.uniform(mesh)
        widest = self._widest(stream)
        counts = [math.ceil(period.length / min(widest, period.widest)) for period in self._periods(stream)]
        counts = [refined(count, depth, self._are_periods_staggered) for count in counts]
        return Timeline.graded(sorted({ZERO, *self.window.edges}), counts, mesh)

    @property
    def _are_periods_staggered(self) -> bool:
        return bool(self.kinks)

    def _periods(self, stream: Stream) -> list[Period]:
        """From time 0 on."""
        lengths = [float(stop - start) for start, stop in pairwise([ZERO, *self.window.edges])]
        pairs = zip(lengths, [0, *stream.busiest_rates], strict=True)
        return [Period(length, length / max(1, rate * length / PANEL_ARRIVALS)) for length, rate in pairs if length]

    def _widest(self, stream: Stream) -> float:
        """Of the panels of a graded timeline."""
        return widest_beside(self.law, min(period.widest for period in self._periods(stream)))

    def _check_size(self, approach: Approach, scope: Scope) -> None:
        """Where no coarser mesh would do, the first three may pass the effort by this much."""
        most = self.OVERDRAFT * self.NODES_PER_NODE * self._first_effort
        if self._nodes(approach, approach.first_depth + COMPARED - 1, scope, self._streams[-1]) > most:
            raise ComputationError(
                f"the time to follow, {self._extent(scope):.3g}, is too long beside the gaps between arrivals; "
                "ask for an earlier t or a shorter x, widen the busiest period, or raise max_nodes"
            )

    def _widths(self, approach: Approach, stream: Stream) -> Widths:
        if approach.is_graded:  # a kink of the law comes back at every edge, where the panels have other widths
            first = aligned(self._widest(stream), [], finest=1)
            return Widths.staggered(first) if self._are_periods_staggered else Widths.halving(first)
        spreads = 2 * self.SMOOTH_WIDENING if self._is_smooth else 2
        wanted = min(spreads * narrowest(self.law), PANEL_ARRIVALS / stream.fastest)
        if approach.step:
            first = dividing(approach.step, wanted) * 2**-approach.first_depth
            is_exact = not self.law.densities and not self._edge_grain % first
            return Widths.halving(first) if is_exact else Widths.staggered(first, approach.step)
        wanted = min(wanted, float(self.law.typical) / 4) if self.law.atoms else wanted
        first = aligned(wanted, [self._grain, self._edge_grain], finest=64)
        if self._is_smooth and not self._grain % first:
            first = self._grain / math.ceil(self._grain / (self.SMOOTH_WIDENING * wanted))
        first *= Fraction(2) ** -approach.first_depth
        has_kinks_inside = self.law.atoms or self._grain % first
        return Widths.staggered(first, self._edge_grain) if has_kinks_inside else Widths.halving(first)

    def _scheme(self, approach: Approach, depth: int, stream: Stream) -> Scheme:
        step = self.step if approach.step else ZERO
        if not approach.is_alone:
            return Scheme(self._mesh(self._widths(approach, stream), approach, depth, self._order), step)
        order = self._least_order(stream, approach.step)
        if self._edge_grain % approach.step:
            return Scheme(Mesh(approach.step, max(order, self.LEAST_ROUGH_ORDER) + depth, Kinks.INSIDE), step)
        return Scheme(Mesh(approach.step, order + depth), step)

    def _least_order(self, stream: Stream, width: Fraction) -> int:
        arrivals = stream.fastest * float(width)
        allowed = 10.0 ** -(self.case.accuracy.time_digits or self.lattice_digits) / 4
        orders = range(2, self.MOST_ORDER)
        return next(
            (order for order in orders if interpolation_error(arrivals, order) * arrivals <= allowed), self.MOST_ORDER
        )

    def _nodes(self, approach: Approach, depth: int, scope: Scope, stream: Stream) -> float:
        """As the effort counts them: a higher order than the usual one is not held against a mesh."""
        timeline = self._timeline(approach, depth, stream)
        return (timeline.panels_to(Fraction(self._extent(scope))) + 1) * min(timeline.basis.order, self.ORDER)

    def affords(self, approach: Approach, depth: int, scope: Scope) -> bool:
        if approach.is_alone:
            return depth <= 3
        return self._fits(approach, depth, scope, self.case.accuracy.max_nodes)

    def _fits(self, approach: Approach, depth: int, scope: Scope, effort: int) -> bool:
        has_room = self._nodes(approach, depth, scope, self._streams[-1]) <= self.NODES_PER_NODE * effort
        return has_room and self._pairs(approach, depth, scope) <= self.PAIRS_PER_NODE * effort

    def _pairs(self, approach: Approach, depth: int, scope: Scope) -> int:
        """Of panels in different zones, between which a service may pass."""
        timeline = self._timeline(approach, depth, self._streams[-1])
        panels = timeline.panels_to(max(scope.time, self.last_arrival * scope.whole_day)) + 1
        sources, first, stop = self._crossings(approach, depth)
        return int(sources @ np.maximum(0, np.minimum(stop, float(panels)) - first))

    def _find_crossings(self, approach: Approach, depth: int) -> np.ndarray:
        """By zone: the number of earlier panels within reach of it, and the first and the stop of its own."""
        timeline = self._timeline(approach, depth, self._streams[-1])
        reach = self.law.longest or Fraction(self.law.farthest or 0)
        panels = timeline.panels_to(self.last_arrival + reach)
        joined = [within_reach(reach, timeline, zone, panels) for zone in timeline.zones[1:]]
        ends = [(sources.stop - sources.start, own.start, own.stop) for sources, own in joined]
        return np.array(ends, float).reshape(-1, 3).T
