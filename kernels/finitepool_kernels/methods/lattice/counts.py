"""Service on a lattice, as a route."""

from __future__ import annotations

from collections.abc import Sequence

from finitepool_kernels.inversion.reading import clipped
from finitepool_kernels.methods.lattice.passes import Passes
from finitepool_kernels.methods.lattice.route import MOST_ENTRIES, Lattice, LatticeRoute
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.numbers.results import Goal, Value
from finitepool_kernels.quantities.declaration import WORK_LAWS

FEW_PRODUCTS = 10**7


def is_past_all_jumps(lattice: Lattice, question: Question) -> bool:
    """Whether it comes so late that inversion has nothing rough to resolve."""
    return lattice.is_whole and question.reads not in WORK_LAWS and question.t >= 2 * lattice.last_jump


class OnTheLattice(LatticeRoute):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.passes = Passes(self.lattice)

    def _fits(self, question: Question) -> bool:
        size = self.passes.alone(question)
        is_needless = is_past_all_jumps(self.lattice, question) and not self.case.accuracy.certify
        return size.entries <= MOST_ENTRIES and not (is_needless and size.products > FEW_PRODUCTS)

    def seconds(self, questions: Sequence[Question]) -> float:
        return self.passes.seconds(questions, self.in_floats) * self._slowdown

    def memory(self, questions: Sequence[Question]) -> float:
        entries = max(self.passes.size(own).entries for own in self.passes.plan(questions))
        return entries * (40 if self.in_floats else 300)

    def _values(self, questions: Sequence[Question], goal: Goal) -> dict[Question, list[Value]]:
        found: dict[Question, list[Value]] = {}
        for question, estimates in self.passes.estimates(questions, goal, self.in_floats):
            low, high = question.curve.low, question.curve.high
            found[question] = [clipped(value, error, low, high, proved) for value, error, proved in estimates]
        return found


class OnTheLatticeInFloats(OnTheLattice):
    in_floats = True
