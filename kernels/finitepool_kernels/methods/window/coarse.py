"""A law of atoms to a few digits, on panels far wider than its steps. `comb` and `jumps` have what that costs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from finitepool_kernels.methods.mesh.panels import Mesh
from finitepool_kernels.methods.mesh.plan import Approach
from finitepool_kernels.methods.mesh.refinement import COMPARED
from finitepool_kernels.methods.mesh.route import excess_of
from finitepool_kernels.methods.mesh.service import Scheme
from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.mesh.widths import STAGGERED_GROWTH, Widths, aligned
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.methods.shared.route import Asked, Declined, Outcome
from finitepool_kernels.methods.window.comb import Comb
from finitepool_kernels.methods.window.jumps import FirstJumps, may_be_smoothed
from finitepool_kernels.methods.window.meshes import GRADED
from finitepool_kernels.methods.window.plan import WindowPlan, WindowRoute
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.quantities.declaration import Reads

NOT_SERVED = (Reads.WORKLOAD_LAW, Reads.WAIT_TAIL, Reads.WAIT_TRANSFORM)
COMB_SHARE, JUMPS_SHARE = 0.8, 0.25  # of the error allowed
NARROWING, STEEPEST = 0.8, 2.5  # a width falls by at least the first, and its comb by at most its power of the second
FEWEST_STEPS = 20  # of a lattice, in a panel of the first mesh; with fewer, following them is quicker
WITH_SAWTOOTH = 1.6  # times the cost of a pass without
WORTH_TRYING, WORTH_REFINING = 1.5, 3  # times quicker than following the atoms: the first meshes, and any further one


class CoarsePlan(WindowPlan):
    """Each period has panels of its own, and the meshes are staggered."""

    def _meshes_for(self, scope: Scope) -> Approach:
        return GRADED

    def for_variances(self, approach: Approach) -> Approach:
        return approach

    @property
    def _are_periods_staggered(self) -> bool:
        return True

    @cached_property
    def first_width(self) -> float | None:
        """The widest from which the last mesh that is compared has a small enough comb; or None."""
        stream, growth = self._streams[-1], float(STAGGERED_GROWTH)
        most_panels = self.NODES_PER_NODE * self._first_effort / self.ORDER / growth ** (COMPARED - 1)
        least = max(float(self.last_arrival) / most_panels, FEWEST_STEPS * float(self.lattice))
        width = 2 * self.mean
        while width >= least:
            last = Comb(self.law, stream, width / growth ** (COMPARED - 1), self.ORDER)
            excess = max(2 * last.everywhere, last.at_worst) / (COMB_SHARE * self._allowed)
            if excess <= 1:
                return width
            width *= min(NARROWING, excess ** (-1 / STEEPEST))
        return None

    def _widest(self, stream: Stream) -> float:
        assert self.first_width
        return self.first_width

    def _scheme(self, approach: Approach, depth: int, stream: Stream) -> Scheme:
        unit = aligned(self._widest(stream) / 64, [], finest=1)
        widths = Widths.staggered(unit * math.floor(self._widest(stream) / unit))
        return Scheme(Mesh(widths.after(depth), self.ORDER), step=ZERO)

    @cached_property
    def lattice(self) -> Fraction:
        """The step by which the atoms could be followed instead, with the edges on it; or 0."""
        step = self.usable_step(self._day)
        return step if step and not self._edge_grain % step else ZERO

    @cached_property
    def settled(self) -> float:
        """The time from which counts are served. Until then the departures of those present at first are too rough."""
        if not any(self.ks):
            return 0
        stream = self._streams[-1]
        timeline = self._timeline(GRADED, COMPARED - 1, stream)
        if not may_be_smoothed(self.law, timeline):
            return math.inf
        return FirstJumps(self.law, stream, timeline, max(self.ks)).settled(JUMPS_SHARE * self._allowed)

    def _seconds_on_the_lattice(self, scope: Scope) -> float:
        plan = WindowPlan(self.case, self.window)
        try:
            return plan.seconds(plan.approach(scope), scope)
        except ComputationError:
            return math.inf

    @cached_property
    def _seconds_to_beat(self) -> float:
        return self._seconds_on_the_lattice(self._day) if self.lattice else math.inf

    def _seconds_of(self, approach: Approach, depth: int, scope: Scope, stream: Stream, k: int) -> float:
        return super()._seconds_of(approach, depth, scope, stream, k) * (WITH_SAWTOOTH if k and scope.counts else 1)

    def affords(self, approach: Approach, depth: int, scope: Scope) -> bool:
        stream = self._streams[-1]
        if any(self.ks) and not may_be_smoothed(self.law, self._timeline(approach, depth, stream)):
            return False
        seconds = self._seconds_of(approach, depth, self._day, stream, k=0)
        return WORTH_REFINING * seconds <= self._seconds_to_beat and super().affords(approach, depth, scope)

    @property
    def is_worth_trying(self) -> bool:
        """Over the whole day, whatever is asked."""
        if self._streams[-1].rounding > self.MOST_ROUNDING or not self.first_width or self.settled == math.inf:
            return False
        early = self._seconds_on_the_lattice(Scope(time=Fraction(self.settled))) if self.settled else 0
        is_quicker = WORTH_TRYING * (early + self.seconds(GRADED, self._day)) <= self._seconds_to_beat
        return is_quicker and self.may_follow(GRADED, self._day)


class CoarseWindowRoute(WindowRoute):
    """It hands a value that falls short on to the lattice, if there is one."""

    @cached_property
    def plan(self) -> CoarsePlan:
        return CoarsePlan(self.case, self.window)

    @cached_property
    def _suits_the_case(self) -> bool:
        return not self.plan.law.densities and self.plan.is_worth_trying

    def serves(self, question: Question) -> bool:
        if question.reads in NOT_SERVED or not self._suits_the_case:
            return False
        scope = self._first_scope(question)
        return all(t >= self.plan.settled for t in scope.counts) and self.plan.may_follow(GRADED, scope)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        try:
            found = super().answer(asked, nodes)
        except ComputationError:
            return {question: Declined() for question, _ in asked}
        return {question: Declined() if self._hands_on(question, own) else own for question, own in found.items()}

    def _hands_on(self, question: Question, found: Outcome) -> bool:
        return bool(self.plan.lattice) and isinstance(found, list) and excess_of(found, self.goal(question)) > 1
