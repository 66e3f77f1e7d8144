"""Routes that build on each customer's cdf: its mean over the customers, and its tail to relative digits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from finitepool_kernels.inversion.reading import SHARE, clipped
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import Inquiry, Router
from finitepool_kernels.model.crowd import Crowd
from finitepool_kernels.model.limits import MAX_TIME_DIGITS
from finitepool_kernels.model.truncation import truncate
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Value, as_fraction, freeze, weighted_sum
from finitepool_kernels.quantities.declaration import QUANTITIES, Reads

SPARE_DIGITS = 2  # of a cdf, at the first try for its tail
TRIES = 3  # for a tail, in a guess at its cost


def _as_cdf(question: Question) -> Question:
    return Question(QUANTITIES["wait_cdf"], x=question.x)


class OnWaitCdf(Route):
    def __init__(self, case: Case, waits: Router) -> None:
        super().__init__(case)
        self.waits = waits

    def method_for(self, question: Question) -> str:
        return self.waits.route_for(self.case, _as_cdf(question)).method

    def default_digits(self, question: Question) -> int:
        return self.waits.goal(self.case, _as_cdf(question)).digits

    def seconds(self, questions: Sequence[Question]) -> float:
        return self.waits.seconds(self.case.asking("wait_cdf", x=tuple(own.x for own in questions)).job)


class OverallWait(OnWaitCdf):
    """All who come are served, so it is the service level too."""

    def serves(self, question: Question) -> bool:
        return question.reads is Reads.OVERALL_LAW

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        case, questions = self.case, [question for question, _ in asked]
        if not case.sizes.top:
            return {question: [math.nan] for question in questions}
        goal = self.goal(questions[0])
        truncation = truncate(case.cell, goal.allowed(0) * case.chance_of_at_least(1) / 1000, power=1)
        with working("mpmath", goal.bits + 96) as ar:
            comes = [freeze(ar, own + ar.number(0)) for own in Crowd(ar, case.model, truncation).comes]
        total = sum(map(as_fraction, comes))
        shares = [as_fraction(own) / total for own in comes]
        rounding = 0 if case.cell.is_fixed else ROUGH.ldexp(1, -goal.bits - 32)
        beyond = 2 * truncation.error(1) / case.chance_of_at_least(1) + rounding
        inquiry = Inquiry(self.waits, case.asking("wait_cdf", customer=tuple(range(1, truncation.top + 1))))
        cdfs = inquiry.values([_as_cdf(question) for question in questions])
        return {own: [probability(weighted_sum(shares, cdfs[_as_cdf(own)], goal, beyond))] for own in questions}


class WaitTail(OnWaitCdf):
    """1 less a cdf that has as many more digits as the tail is small."""

    def serves(self, question: Question) -> bool:
        return question.reads is Reads.WAIT_TAIL

    def seconds(self, questions: Sequence[Question]) -> float:
        return TRIES**2 * super().seconds(questions)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        shared: dict[str, str] = {}
        return {question: self._tails(question, shared) for question, _ in asked}

    def _tails(self, question: Question, nodes: dict[str, str]) -> list[Value]:
        goal, longest = self.goal(question), self.case.model.service.longest
        customers = [int(point[0].real) for point in self.case.points(question)]
        tails: dict[int, Value] = {
            own: 0 for own in customers if own == 1 or (longest and question.x >= (own - 1) * longest)
        }
        unsettled, digits = [own for own in customers if own not in tails], goal.digits + SPARE_DIGITS
        while unsettled:
            finer = Goal(min(digits, MAX_TIME_DIGITS), floor=1)
            inquiry = Inquiry(self.waits, self.case.asking("wait_cdf", finer.digits, customer=tuple(unsettled)), nodes)
            needs = {}
            for customer, cdf in zip(unsettled, inquiry.value(_as_cdf(question)), strict=True):
                tail = tails[customer] = _better(tails.get(customer), weighted_sum([1, -1], [1, cdf], finer))
                if isinstance(tail, Estimate) and tail.error <= finer.allowed(0) and digits < MAX_TIME_DIGITS:
                    needs[customer] = _digits_for(tail, goal, digits)
            unsettled = [customer for customer, needed in needs.items() if needed]
            digits = max(needs.values(), default=0)
        return [probability(tails[customer]) for customer in customers]


def _digits_for(tail: Estimate, goal: Goal, tried: int) -> int:
    """Those of the cdf that the next try should have; 0 if the tail has its own."""
    least = tail.value - tail.error
    if least <= 0:
        return _rung(2 * tried + 8)
    if tail.error <= SHARE * goal.allowed(least):
        return 0
    return _rung(max(tried + 1, goal.digits + math.ceil(-ROUGH.log10(least))))


def _rung(digits: int) -> int:
    """Rounded up to one of a few numbers, so that tails at nearby x share their nodes."""
    unit = 2 ** digits.bit_length() // 4
    return unit * math.ceil(digits / unit)


def _better(earlier: Value | None, later: Value) -> Value:
    """A try that runs out of nodes can be worse than the one before it."""
    is_worse = isinstance(earlier, Estimate) and isinstance(later, Estimate) and earlier.error < later.error
    return earlier if is_worse and earlier is not None else later


def probability(value: Value) -> Value:
    return clipped(value.value, value.error, 0, 1, value.proved) if isinstance(value, Estimate) else Fraction(value)
