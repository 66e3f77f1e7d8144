"""The utilisation of one server: 1 less the idle time over t."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby

from finitepool_kernels.methods.derived.waits import probability
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import Inquiry, Router
from finitepool_kernels.numbers.results import weighted_sum
from finitepool_kernels.quantities.declaration import QUANTITIES, Reads


def _as_idle(question: Question) -> Question:
    return Question(QUANTITIES["idle_mean_t"], question.t)


class Utilisation(Route):
    def __init__(self, case: Case, at_time: Router) -> None:
        super().__init__(case)
        self.at_time = at_time

    def serves(self, question: Question) -> bool:
        return question.reads is Reads.UTILISATION

    def method_for(self, question: Question) -> str:
        return self.at_time.route_for(self.case, _as_idle(question)).method

    def default_digits(self, question: Question) -> int:
        return self.at_time.goal(self.case, _as_idle(question)).digits

    def seconds(self, questions: Sequence[Question]) -> float:
        return self.at_time.seconds(self.case.asking("idle_mean_t", t=tuple(own.t for own in questions)).job)

    def _idle_digits(self, question: Question) -> int:
        """The error of an idle time below 1 is absolute, and dividing by such a t magnifies it."""
        return self.goal(question).digits + len(str(math.floor(1 / question.t))) * (question.t < 1)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        found: dict[Question, Outcome] = {own: [math.nan] for own, _ in asked if not own.t}
        later = sorted((own for own, _ in asked if own.t), key=self._idle_digits)
        for digits, group in groupby(later, self._idle_digits):
            questions = list(group)
            inquiry = Inquiry(self.at_time, self.case.asking("idle_mean_t", digits))
            idle = inquiry.values([_as_idle(own) for own in questions])
            for own in questions:
                busy = weighted_sum([Fraction(1), -1 / own.t], [1, *idle[_as_idle(own)]], self.goal(own))
                found[own] = [probability(busy)]
        return found
