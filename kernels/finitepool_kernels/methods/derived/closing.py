"""The closing time's quantile, as a route: a search on `done_t`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache

from finitepool_kernels.inversion.line import band_of
from finitepool_kernels.inversion.quantile import Jumps, excess_over, quantile
from finitepool_kernels.inversion.reading import meets
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import Inquiry, Router
from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.model.pools import exact_chance_of_none
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.results import Estimate, Goal, Value, as_estimate
from finitepool_kernels.quantities.declaration import QUANTITIES

MORE_DIGITS = (0, 2, 8)  # of `done_t`, beyond those that a steep cdf would need, at each try
PASSES = 6  # for one search, in a guess at its cost


class ClosingQuantile(Route):
    def __init__(self, case: Case, at_time: Router, waits: Router) -> None:
        super().__init__(case)
        self.at_time, self.waits = at_time, waits
        self._inquiry = cache(lambda digits: Inquiry(self.at_time, case.asking("done_t", digits)))

    def serves(self, question: Question) -> bool:
        return True

    @property
    def _guess(self) -> Fraction:
        gaps = sum((1 / rate for rate in self.case.regimes.idle_rates[1:]), Fraction(0))
        return Fraction(2) ** band_of(max(gaps, max(1, self.case.sizes.top) * self.case.model.service.typical))

    @property
    def _done(self) -> Question:
        return Question(QUANTITIES["done_t"], self._guess)

    def method_for(self, question: Question) -> str:
        return self.at_time.route_for(self.case, self._done).method

    def default_digits(self, question: Question) -> int:
        return self.at_time.goal(self.case, self._done).digits

    def seconds(self, questions: Sequence[Question]) -> float:
        return PASSES * len(questions) * self.at_time.seconds(self.case.asking("done_t", t=(self._guess,)).job)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        return {question: [self._quantile(question)] for question, _ in asked}

    def _quantile(self, question: Question) -> Value:
        case, goal = self.case, self.goal(question)
        if question.level <= exact_chance_of_none(case.cell.k) * exact_chance_of_none(case.cell.m):
            return 0
        if case.cell.is_fixed and not case.sizes.m and not case.model.rule:
            return self._as_a_wait(question)
        for more in MORE_DIGITS:
            done = Done(self._inquiry(goal.digits + question.tail_digits + more), question.level)
            found = done.search(self._guess, goal, Jumps(step_of(case.laws)))
            if meets(goal, [found]) or done.fell_short:
                break
        return found

    def _as_a_wait(self, question: Question) -> Value:
        """With no arrivals, it is the wait of one more customer at the start."""
        customer = self.case.sizes.k + 1
        asking = self.case.asking("wait_quantile", self.goal(question).digits, customer=(customer,))
        inquiry = Inquiry(self.waits, Case(asking.job, Cell(customer, 0)))
        return inquiry.value(Question(QUANTITIES["wait_quantile"], level=question.level))[0]


class Done:
    """`done_t` beside a level, at the digits of one inquiry."""

    def __init__(self, inquiry: Inquiry, level: Fraction) -> None:
        self.inquiry, self.level, self.goal = inquiry, level, Goal(inquiry.case.accuracy.time_digits or 0, floor=1)
        self.in_floats, self.proved = False, True
        self.fell_short = False  # of its digits, at a time where that left the side of the level open

    def excess(self, t: Fraction) -> tuple[Fraction, bool]:
        [value] = self.inquiry.value(Question(QUANTITIES["done_t"], t))
        done = as_estimate(value, self.goal.bits + 64)
        excess, is_sure = excess_over(self.level, done)
        self.in_floats |= isinstance(done.value, float)
        self.proved &= done.proved
        self.fell_short |= not is_sure and done.error > self.goal.allowed(0)
        return excess, is_sure

    def search(self, guess: Fraction, goal: Goal, jumps: Jumps) -> Value:
        at_zero, is_sure = self.excess(Fraction(0))
        if is_sure and at_zero > 0:
            return 0
        found = quantile(self.excess, guess, goal, in_floats=False, jumps=jumps)
        if not isinstance(found, Estimate):
            return found
        return found.in_floats() if self.in_floats else found._replace(proved=self.proved)
