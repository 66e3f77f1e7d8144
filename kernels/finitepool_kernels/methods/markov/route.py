"""The chain as a route in clock time, for a station."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, reduce

from finitepool_kernels.inversion.reading import clipped, meets
from finitepool_kernels.methods.markov import cost
from finitepool_kernels.methods.markov.checks import check_clock_time, check_size
from finitepool_kernels.methods.markov.day import PassReadings
from finitepool_kernels.methods.markov.plan import ChainPlan, Precision
from finitepool_kernels.methods.markov.stretch import FOREVER, TimeCourse
from finitepool_kernels.methods.markov.view import OnChain
from finitepool_kernels.methods.markov.waits import WaitsOnChain
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.methods.shared.route import Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import FloatRouter
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.job import Job

STATION_DIGITS = 9
TAIL_DIGITS = (8, 24, 80, 240)  # beyond those asked for, at each further try at a small tail

COURSES = {
    "done_t": [TimeCourse.DONE],
    "idle_mean_t": [TimeCourse.IDLE],
    "utilisation_t": [TimeCourse.IDLE],
    "overtime_mean": [TimeCourse.NOT_DONE],
    "closing_mean": [TimeCourse.NOT_DONE],
    "closing_variance": [TimeCourse.DONE, TimeCourse.NOT_DONE],
    "closing_quantile": [TimeCourse.DONE, TimeCourse.NOT_DONE],
    "overall_wait_mean": [TimeCourse.WAITING],
    "abandoned_mean": [TimeCourse.WAITING],
    "turned_away_mean": [TimeCourse.TURNING_AWAY],
}


class StationRoute(Route):
    method = "Markov chain"

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.plan: Callable[[Precision], ChainPlan] = cache(lambda own: ChainPlan(case.model, case.cell, own))

    def serves(self, question: Question) -> bool:
        return True

    def default_digits(self, question: Question) -> int:
        return STATION_DIGITS

    def precision(self, question: Question) -> Precision:
        """Most questions get the same one, so that one pass serves them."""
        quantity = question.quantity
        digits = self.goal(question).digits + max(0, question.tail_digits - 3)
        power = 0 if question.reads is Reads.PEAK else max(1, quantity.unit_power)
        return Precision(digits, power, is_numbered=self.case.cell.is_fixed or "customer" in quantity.dims)

    def _groups(self, questions: Iterable[Question]) -> dict[Precision, list[Question]]:
        groups = defaultdict(list)
        for question in questions:
            groups[self.precision(question)].append(question)
        return groups

    def _guesses(self, questions: Sequence[Question]) -> list[cost.ChainCost]:
        groups = [(self.plan(precision), own) for precision, own in self._groups(questions).items()]
        return [cost.PassGuess(plan, _readings(plan, own)).cost(own) for plan, own in groups]

    def guesses(self, questions: Sequence[Question]) -> list[cost.ChainCost]:
        try:
            return self._guesses(questions)
        except ComputationError:  # `cautions` has it, and it fails at once
            return []

    def cautions(self, questions: Sequence[Question]) -> list[str]:
        try:
            self._guesses(questions)
        except ComputationError as error:
            return [f"some values will fail: {error}"]
        return []

    def seconds(self, questions: Sequence[Question]) -> float:
        return sum(own.seconds for own in self.guesses(questions))

    def memory(self, questions: Sequence[Question]) -> float:
        return max((own.memory for own in self.guesses(questions)), default=0)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        found: dict[Question, Outcome] = {}
        for precision, questions in self._groups(question for question, _ in asked).items():
            values = self._values(precision, questions)
            with suppress(ComputationError):  # a random pool cannot be followed so far, and the tails stay short
                self._deepen_tails(precision, values)
            found |= values
        return found

    def _deepen_tails(self, precision: Precision, values: dict[Question, list[Value]]) -> None:
        """Relative digits of a small chance need passes that lose less."""
        for more in TAIL_DIGITS:
            short = [own for own in values if own.curve.is_relative and not self._is_met(own, values[own])]
            if not short:
                return
            for question, deeper in self._values(precision._replace(digits=precision.digits + more), short).items():
                pairs = zip(values[question], deeper, strict=True)
                values[question] = [first if self._is_met(question, [first]) else later for first, later in pairs]

    def _values(self, precision: Precision, questions: Sequence[Question]) -> dict[Question, list[Value]]:
        plan = self.plan(precision)
        day = OnChain(plan, _readings(plan, questions), self.goal(questions[0]))
        waits, found = cache(lambda: WaitsOnChain(day)), {}
        for question in sorted(questions, key=lambda own: (own.t, own.x)):
            view = (
                day.at(question.t) if "t" in question.quantity.dims else waits() if _needs_meetings(question) else day
            )
            numbers = (question.quantity.kernel(view, *point) for point in self.case.points(question))
            found[question] = [_as_value(number, question) for number in numbers]
        return found

    def _is_met(self, question: Question, values: Sequence[Value]) -> bool:
        return meets(self.goal(question), values)


def _needs_meetings(question: Question) -> bool:
    """Whether it needs the states that arrivals find."""
    return "customer" in question.quantity.dims or "x" in question.quantity.dims


def _readings(plan: ChainPlan, questions: Sequence[Question]) -> PassReadings:
    def of(question: Question) -> PassReadings:
        if question.reads in (Reads.PMF, Reads.MEAN):
            return PassReadings(question.t)
        if _needs_meetings(question):
            return PassReadings(plan.last_arrival, meetings=True)
        is_local = question.reads in (Reads.DONE, Reads.IDLE_MEAN, Reads.UTILISATION)
        return PassReadings(
            question.t if is_local else FOREVER, courses=frozenset(COURSES.get(question.quantity.name, ()))
        )

    censuses = frozenset(own.t for own in questions if own.reads in (Reads.PMF, Reads.MEAN))
    return reduce(PassReadings.joined, map(of, questions))._replace(censuses=censuses)


def _as_value(number: Number, question: Question) -> Value:
    if not isinstance(number, Inexact):
        return number
    return clipped(float(number.checked().value), float(number.error), question.curve.low, question.curve.high)


class StationRouter(FloatRouter):
    def __init__(self) -> None:
        super().__init__(StationRoute)

    def check(self, job: Job) -> None:
        check_clock_time(job)
        for route, questions in self._shares(job):
            assert isinstance(route, StationRoute)
            for guess in route.guesses(questions):
                check_size(job, guess)
