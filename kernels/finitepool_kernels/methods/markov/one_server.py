"""The chain for one plain server with phase-type service, where it is quicker than that model's own method."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property

from finitepool_kernels.methods.markov.checks import has_safe_rates
from finitepool_kernels.methods.markov.plan import Precision
from finitepool_kernels.methods.markov.route import StationRoute
from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.stretch import FOREVER
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS, Asked, Declined, Outcome, Route
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.quantities.declaration import Quantity, Reads

LEAST_POOL = 40  # with exponential gaps, a smaller one is quick to invert, and then its nodes are kept
MOST_EVENTS = 2000  # to a customer, times the phases; past that, inversion is the quicker
EVENT_ROUNDINGS = 18  # usually no more

LEAST_SECONDS = 1  # of a window's own method; with less, loading the chain would not pay
WORTH_CHANGING = 3  # times quicker, since both times are guesses
MOST_BYTES = 2e9


class OneServerRoute(StationRoute):
    """It hands on a value that falls short."""

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        found = super().answer(asked, nodes)
        return {
            question: own if isinstance(own, list) and self._is_met(question, own) else Declined()
            for question, own in found.items()
        }


class MarkovChain(OneServerRoute):
    """For the counts of a large pool with exponential gaps."""

    @cached_property
    def _speed(self) -> float | None:
        """Of events, where the chain is a choice."""
        case, model = self.case, self.case.model
        if case.sizes.m < LEAST_POOL or model.rule or not case.allows_floats:
            return None
        if not model.arrivals.nested and not isinstance(case.cell.m, int):
            return None
        return float(max(model.arrivals.rates(case.sizes.m)) + phase_rates(model.service).fastest)

    def serves(self, question: Question) -> bool:
        if not self._speed or question.reads not in (Reads.PMF, Reads.MEAN, Reads.DONE) or question.t > FOREVER / 2:
            return False
        events = self._speed * float(question.t)
        is_quick = events * phase_rates(self.case.model.service).size <= MOST_EVENTS * self.case.sizes.top
        return is_quick and (events + 1000) * EVENT_ROUNDINGS * ROUNDING < self.goal(question).allowed(1.0)

    def default_digits(self, question: Question) -> int:
        return DEFAULT_DIGITS[Roughness.SMOOTH]

    def precision(self, question: Question) -> Precision:
        return Precision(self.goal(question).digits, power=0, is_numbered=False)


class WindowOnChain(OneServerRoute):
    """For those of some quantities that it gives far sooner than its `rival` would. It keeps that one's digits."""

    def __init__(self, case: Case, rival: Route, names: Collection[str]) -> None:
        super().__init__(case)
        self._rival, self._names, self._is_quicker = rival, names, cache(self._compare)

    def serves(self, question: Question) -> bool:
        return (
            question.quantity.name in self._names and question.t <= FOREVER / 2 and self._is_quicker(question.quantity)
        )

    def _compare(self, quantity: Quantity) -> bool:
        """On one question about the whole day, whichever are asked."""
        model, dims = self.case.model, quantity.dims
        window = model.arrivals.timetable
        assert isinstance(window, Window)
        end, typical, level = window.edges[-1], model.service.typical, Fraction(9, 10)
        usual = [Question(quantity, end * ("t" in dims), typical * ("x" in dims), level * ("level" in dims))]
        if (seconds := self._rival.seconds(usual)) < LEAST_SECONDS or not has_safe_rates(model.service):
            return False
        try:
            [guess] = self._guesses(usual)
        except ComputationError:
            return False
        return WORTH_CHANGING * guess.seconds <= seconds and guess.memory <= MOST_BYTES

    def default_digits(self, question: Question) -> int:
        return self._rival.default_digits(question)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        try:
            return super().answer(asked, nodes)
        except ComputationError:
            return {question: Declined() for question, _ in asked}
