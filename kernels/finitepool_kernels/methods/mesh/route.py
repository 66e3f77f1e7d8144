"""Arrivals by the clock, as a route: finer meshes until each question has its digits, or the effort is spent."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache, reduce

from finitepool_kernels.inversion.line import band_of
from finitepool_kernels.inversion.reading import SHARE, clipped
from finitepool_kernels.methods.mesh.plan import Approach, MeshPlan
from finitepool_kernels.methods.mesh.refinement import COMPARED, Quantiles, Refinement, TooCoarse, compared
from finitepool_kernels.methods.mesh.stratum import Scope
from finitepool_kernels.methods.mesh.view import OnMesh
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.float_checks import check_floats, check_times
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.methods.shared.route import Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import FloatRouter
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.results import Estimate, Goal, Value
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.job import Job

QUANTILES = (Reads.WAIT_QUANTILE, Reads.CLOSING_QUANTILE)
WAIT_LAWS = (Reads.WAIT_LAW, Reads.SOJOURN_LAW, Reads.WAIT_TAIL, Reads.OVERALL_LAW)
MOST_DOUBLINGS = 80
SECONDS_TO_READ = 2e-3  # one question, on all its meshes


class MeshRoute(Route):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._scope = cache(self._find_scope)
        self._last_view = lru_cache(maxsize=1)(self._new_view)  # that which found a scope is also the first to be read

    @property
    @abstractmethod
    def plan(self) -> MeshPlan: ...

    def serves(self, question: Question) -> bool:
        return True

    @cached_property
    def _default_digits(self) -> int:
        return self.plan.default_digits

    def default_digits(self, question: Question) -> int:
        return self._default_digits

    def goal(self, question: Question) -> Goal:
        goal = super().goal(question)
        return goal._replace(floor=0) if question.reads is Reads.WAIT_ASYMPTOTE else goal

    def _first_scope(self, question: Question) -> Scope:
        """Where the reach depends on the answer, a first guess at it."""
        t, x, reads = question.t, question.x, question.reads
        guess = Fraction(2) ** band_of(Fraction(self.plan.mean) * (2 + math.isqrt(4 * self.plan.top)))
        if reads in (Reads.PMF, Reads.MEAN, Reads.DONE):
            return Scope(time=t, counts=frozenset([t]))
        if reads in (Reads.WORKLOAD_MEAN, Reads.IDLE_MEAN, Reads.UTILISATION, Reads.OVERTIME):
            return Scope(time=t, times=frozenset([t]), whole_day=reads is Reads.OVERTIME)
        if reads is Reads.WORKLOAD_LAW:
            return Scope(time=t, length=x, laws=True)
        if reads in WAIT_LAWS:
            return Scope(length=x, whole_day=True, laws=bool(x))
        if reads in (Reads.WAIT_QUANTILE, Reads.WAIT_TRANSFORM):
            return Scope(length=guess, whole_day=True, laws=True)
        if reads is Reads.CLOSING_QUANTILE:
            return Scope(time=self.plan.last_arrival + guess, whole_day=True, laws=True)
        return Scope(whole_day=True, laws=reads is Reads.WAIT_VARIANCE)

    def _find_scope(self, question: Question) -> Scope:
        """A quantile or a transform reaches as far as a coarse mesh says that it must."""
        scope = self._first_scope(question)
        if question.reads not in (*QUANTILES, Reads.WAIT_TRANSFORM):
            return scope
        for _ in range(MOST_DOUBLINGS):
            approach = self.plan.approach(scope)
            if self._is_within(question, scope, self._view(approach, approach.first_depth, scope, question)):
                return scope
            further = scope._replace(time=2 * scope.time, length=2 * scope.length)
            if question.reads is Reads.WAIT_TRANSFORM and not self._is_easy(further):
                return scope
            scope = further
        raise ComputationError("the quantile lies too far out in the tail to be bracketed; lower the level")

    def _is_easy(self, scope: Scope) -> bool:
        try:
            return self.plan.approach(scope).first_depth >= 0
        except ComputationError:
            return False

    def _is_within(self, question: Question, scope: Scope, view: OnMesh) -> bool:
        if question.reads is Reads.CLOSING_QUANTILE:
            return 1 - _middle(view.at(scope.time).done) < (1 - question.level) / 2
        points = self.case.points(question)
        tail = max((_middle(view.tail(int(point[0].real), scope.length)) for point in points), default=0)
        if question.reads is Reads.WAIT_QUANTILE:
            return tail < (1 - question.level) / 2
        slowest = min((point[1].real for point in points if point[1]), default=math.inf)
        return tail * math.exp(-min(700, slowest * scope.length)) < view.negligible * 30

    def _view(self, approach: Approach, depth: int, scope: Scope, question: Question) -> OnMesh:
        return self._last_view(approach, depth, scope, self.goal(question).digits)

    def _new_view(self, approach: Approach, depth: int, scope: Scope, digits: int) -> OnMesh:
        return OnMesh(self.plan, self.plan.strata(approach, depth, scope), negligible=10.0**-digits / 1000)

    def _groups(
        self, questions: Sequence[Question], scope: Callable[[Question], Scope]
    ) -> dict[Approach, list[Question]]:
        groups = defaultdict(list)
        for question in questions:
            approach = self.plan.approach(scope(question), question.reads is Reads.WAIT_TAIL)
            is_a_variance = question.quantity.unit_power == 2
            groups[self.plan.for_variances(approach) if is_a_variance else approach].append(question)
        return groups

    def _guesses(self, questions: Sequence[Question], guess: Callable[[Approach, Scope], float]) -> list[float]:
        try:
            groups = self._groups(questions, self._first_scope)
        except ComputationError:  # `cautions` has it, and it fails at once
            return [0.0]
        return [guess(approach, _joined(own, self._first_scope)) for approach, own in groups.items()]

    def cautions(self, questions: Sequence[Question]) -> list[str]:
        try:
            groups = self._groups(questions, self._first_scope)
        except ComputationError as error:
            return [f"some values will fail: {error}"]
        each = (self.plan.cautions(approach, _joined(own, self._first_scope)) for approach, own in groups.items())
        return [caution for own in each for caution in own]

    def seconds(self, questions: Sequence[Question]) -> float:
        peaks = math.sqrt(self.plan.top) ** 1.5 * 3 if any(own.reads is Reads.PEAK for own in questions) else 0
        searches = 5e-3 * self.plan.top * sum(own.reads in QUANTILES for own in questions)
        passes = sum(self._guesses(questions, self.plan.seconds)) * (1 + peaks)
        return passes + searches + SECONDS_TO_READ * len(questions)

    def memory(self, questions: Sequence[Question]) -> float:
        return max(self._guesses(questions, self.plan.memory))

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        groups = self._groups([question for question, _ in asked], self._scope)
        return {question: own for item in groups.items() for question, own in self._refine(*item).items()}

    def _refine(self, approach: Approach, questions: list[Question]) -> dict[Question, list[Value]]:
        refinements = {question: Refinement(needed=1 if approach.is_alone else COMPARED) for question in questions}
        depth = approach.first_depth
        while questions:
            view = self._view(approach, depth, _joined(questions, self._scope), questions[0])
            depth += 1
            questions = [own for own in questions if self._goes_on(own, refinements[own], view, approach, depth)]
        return {question: refinement.values for question, refinement in refinements.items()}

    def _goes_on(
        self, question: Question, refinement: Refinement, view: OnMesh, approach: Approach, next_depth: int
    ) -> bool:
        """Take in one more mesh, and say whether to try the next."""
        if question.reads in QUANTILES:
            refinement.views = [*refinement.views, view][-refinement.needed :]
        else:
            refinement.readings = [*refinement.readings, self._read(view, question)][-refinement.needed :]
        if len(refinement.views or refinement.readings) < refinement.needed:
            return True
        is_affordable = self.plan.affords(approach, next_depth, self._scope(question))
        try:
            refinement.values = self._values(question, approach, refinement.views, refinement.readings)
        except TooCoarse:
            if not is_affordable:
                raise
            return True
        refinement.excesses.append(excess_of(refinement.values, self.goal(question)))
        return is_affordable and refinement.may_improve

    def _read(self, view: OnMesh, question: Question) -> list[Number]:
        own = view.at(question.t) if "t" in question.quantity.dims else view
        return [question.quantity.kernel(own, *point) for point in self.case.points(question)]

    def _values(
        self, question: Question, approach: Approach, views: Sequence[OnMesh], readings: Sequence[list[Number]]
    ) -> list[Value]:
        if question.reads in QUANTILES:
            scope = self._scope(question)
            search = Quantiles(views, self.goal(question), scope.length or scope.time, self.plan.jumps(approach))
            return [question.quantity.kernel(search, *point) for point in self.case.points(question)]
        values = [compared(by_mesh) for by_mesh in zip(*readings, strict=True)]
        low, high = question.curve.low, question.curve.high
        return [
            clipped(own.value, own.error, low, high)
            if isinstance(own, Estimate) and isinstance(own.value, float)
            else own
            for own in values
        ]


def _joined(questions: Sequence[Question], scope: Callable[[Question], Scope]) -> Scope:
    return reduce(Scope.joined, map(scope, questions))


def _middle(value: Number) -> float:
    return value.value if isinstance(value, Inexact) else float(value)


def excess_of(values: Sequence[Value], goal: Goal) -> float:
    """The worst error, over that allowed."""
    estimates = (own for own in values if isinstance(own, Estimate))
    return max((own.error / (SHARE * goal.allowed(abs(own.value)) + 1e-305) for own in estimates), default=0.0)


class MeshRouter(FloatRouter):
    def check(self, job: Job) -> None:
        check_floats(job)
        check_times(job)
