"""Arrivals by the clock, as a route: finer meshes until each question has its digits, or the effort is spent."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, reduce

from finitepool_kernels.inversion.line import band_of
from finitepool_kernels.inversion.reading import SHARE, clipped
from finitepool_kernels.model.timetables import Appointments, Window
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.results import Estimate, Goal, Value
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.timed.case import Case, Question
from finitepool_kernels.quantities.timed.route import Asked, Outcome, Route
from finitepool_kernels.quantities.timed.solver import TimedSolver
from finitepool_kernels.quantities.timetable.book_plan import BookPlan
from finitepool_kernels.quantities.timetable.ladder import RUNGS, Climb, Quantiles, TooCoarse, compared
from finitepool_kernels.quantities.timetable.plan import Approach, TimetablePlan
from finitepool_kernels.quantities.timetable.view import OnMesh
from finitepool_kernels.quantities.timetable.window_plan import WindowPlan
from finitepool_kernels.routes.timetable.inexact import Inexact
from finitepool_kernels.routes.timetable.portion import Wishes

QUANTILES = (Reads.WAIT_QUANTILE, Reads.CLOSING_QUANTILE)
WAIT_LAWS = (Reads.WAIT_LAW, Reads.SOJOURN_LAW, Reads.WAIT_TAIL, Reads.OVERALL_LAW)
MOST_DOUBLINGS = 80
NO_BOOKINGS = Appointments((), None, Fraction(1))


class OnTimetable(Route):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._wishes = cache(self._find_wishes)

    @cached_property
    def plan(self) -> TimetablePlan:
        """A window through which nobody can come is an empty book."""
        timetable = self.case.model.arrivals.timetable
        if isinstance(timetable, Window) and self.case.sizes.m:
            return WindowPlan(self.case, timetable)
        return BookPlan(self.case, timetable if isinstance(timetable, Appointments) else NO_BOOKINGS)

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

    def _first_wishes(self, question: Question) -> Wishes:
        """Where the reach depends on the answer, a first guess at it."""
        t, x, reads = question.t, question.x, question.reads
        guess = Fraction(2) ** band_of(Fraction(self.plan.mean) * (2 + math.isqrt(4 * self.plan.top)))
        if reads in (Reads.PMF, Reads.MEAN, Reads.DONE):
            return Wishes(time=t, counts=frozenset([t]))
        if reads in (Reads.WORKLOAD_MEAN, Reads.IDLE_MEAN, Reads.OVERTIME):
            return Wishes(time=t, times=frozenset([t]), whole_day=reads is Reads.OVERTIME)
        if reads is Reads.WORKLOAD_LAW:
            return Wishes(time=t, length=x, laws=True)
        if reads in WAIT_LAWS:
            return Wishes(length=x, whole_day=True, laws=bool(x))
        if reads in (Reads.WAIT_QUANTILE, Reads.WAIT_TRANSFORM):
            return Wishes(length=guess, whole_day=True, laws=True)
        if reads is Reads.CLOSING_QUANTILE:
            return Wishes(time=self.plan.last_arrival + guess, whole_day=True, laws=True)
        return Wishes(whole_day=True, laws=reads is Reads.WAIT_VARIANCE)

    def _find_wishes(self, question: Question) -> Wishes:
        """A quantile or a transform reaches as far as a coarse mesh says that it must."""
        wishes = self._first_wishes(question)
        if question.reads not in (*QUANTILES, Reads.WAIT_TRANSFORM):
            return wishes
        for _ in range(MOST_DOUBLINGS):
            approach = self.plan.approach(wishes)
            if self._is_within(question, wishes, self._view(approach, approach.first_rung, wishes, question)):
                return wishes
            further = wishes._replace(time=2 * wishes.time, length=2 * wishes.length)
            if question.reads is Reads.WAIT_TRANSFORM and not self._is_easy(further):
                return wishes
            wishes = further
        raise ComputationError("the quantile lies too far out in the tail to be bracketed; lower the level")

    def _is_easy(self, wishes: Wishes) -> bool:
        try:
            return self.plan.approach(wishes).first_rung == 0
        except ComputationError:
            return False

    def _is_within(self, question: Question, wishes: Wishes, view: OnMesh) -> bool:
        if question.reads is Reads.CLOSING_QUANTILE:
            return 1 - _middle(view.at(wishes.time).done) < (1 - question.level) / 2
        points = self.case.points(question)
        tail = max((_middle(view.tail(int(point[0].real), wishes.length)) for point in points), default=0)
        if question.reads is Reads.WAIT_QUANTILE:
            return tail < (1 - question.level) / 2
        slowest = min((point[1].real for point in points if point[1]), default=math.inf)
        return tail * math.exp(-min(700, slowest * wishes.length)) < view.negligible * 30

    def _view(self, approach: Approach, rung: int, wishes: Wishes, question: Question) -> OnMesh:
        negligible = 10.0 ** -self.goal(question).digits / 1000
        return OnMesh(self.plan, self.plan.portions(approach, rung, wishes), negligible)

    def _groups(
        self, questions: Sequence[Question], wishes: Callable[[Question], Wishes]
    ) -> dict[Approach, list[Question]]:
        groups = defaultdict(list)
        for question in questions:
            groups[self.plan.approach(wishes(question), question.reads is Reads.WAIT_TAIL)].append(question)
        return groups

    def _guesses(self, questions: Sequence[Question], guess: Callable[[Approach, Wishes], float]) -> list[float]:
        try:
            groups = self._groups(questions, self._first_wishes)
        except ComputationError:  # the run reports it
            return [0.0]
        return [guess(approach, _joined(own, self._first_wishes)) for approach, own in groups.items()]

    def seconds(self, questions: Sequence[Question]) -> float:
        peaks = math.sqrt(self.plan.top) ** 1.5 * 3 if any(own.reads is Reads.PEAK for own in questions) else 0
        searches = 5e-3 * self.plan.top * sum(own.reads in QUANTILES for own in questions)
        return sum(self._guesses(questions, self.plan.seconds)) * (1 + peaks) + searches

    def memory(self, questions: Sequence[Question]) -> float:
        return max(self._guesses(questions, self.plan.memory))

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        groups = self._groups([question for question, _ in asked], self._wishes)
        return {question: own for item in groups.items() for question, own in self._climb(*item).items()}

    def _climb(self, approach: Approach, questions: list[Question]) -> dict[Question, list[Value]]:
        climbs = {question: Climb(needed=1 if approach.is_alone else RUNGS) for question in questions}
        rung = approach.first_rung
        while questions:
            view = self._view(approach, rung, _joined(questions, self._wishes), questions[0])
            rung += 1
            questions = [own for own in questions if self._goes_on(own, climbs[own], view, approach, rung)]
        return {question: climb.values for question, climb in climbs.items()}

    def _goes_on(self, question: Question, climb: Climb, view: OnMesh, approach: Approach, next_rung: int) -> bool:
        """Take in one more mesh, and say whether to try the next."""
        if question.reads in QUANTILES:
            climb.views = [*climb.views, view][-climb.needed :]
        else:
            climb.readings = [*climb.readings, self._read(view, question)][-climb.needed :]
        if len(climb.views or climb.readings) < climb.needed:
            return True
        is_affordable = self.plan.affords(approach, next_rung, self._wishes(question))
        try:
            climb.values = self._values(question, approach, climb.views, climb.readings)
        except TooCoarse:
            if not is_affordable:
                raise
            return True
        climb.excesses.append(_excess(climb.values, self.goal(question)))
        return is_affordable and climb.may_improve

    def _read(self, view: OnMesh, question: Question) -> list[Number]:
        own = view.at(question.t) if "t" in question.quantity.dims else view
        return [question.quantity.kernel(own, *point) for point in self.case.points(question)]

    def _values(
        self, question: Question, approach: Approach, views: Sequence[OnMesh], readings: Sequence[list[Number]]
    ) -> list[Value]:
        if question.reads in QUANTILES:
            wishes = self._wishes(question)
            search = Quantiles(views, self.goal(question), wishes.length or wishes.time, self.plan.jumps(approach))
            return [question.quantity.kernel(search, *point) for point in self.case.points(question)]
        values = [compared(by_rung) for by_rung in zip(*readings, strict=True)]
        low, high = question.curve.low, question.curve.high
        return [
            clipped(own.value, own.error, low, high)
            if isinstance(own, Estimate) and isinstance(own.value, float)
            else own
            for own in values
        ]


def _joined(questions: Sequence[Question], wishes: Callable[[Question], Wishes]) -> Wishes:
    return reduce(Wishes.joined, map(wishes, questions))


def _middle(value: Number) -> float:
    return value.value if isinstance(value, Inexact) else float(value)


def _excess(values: Sequence[Value], goal: Goal) -> float:
    """The worst error, over that allowed."""
    estimates = (own for own in values if isinstance(own, Estimate))
    return max((own.error / (SHARE * goal.allowed(abs(own.value)) + 1e-305) for own in estimates), default=0.0)


TIMETABLE = TimedSolver(OnTimetable)
