"""Inversion in t, as a route."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.clock.inverted.lines import Lines
from finitepool_kernels.quantities.clock.inverted.nodes import compute_nodes
from finitepool_kernels.quantities.clock.inverted.reader import Inverter, Sizes
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.timed.case import Case, Question
from finitepool_kernels.quantities.timed.route import Asked, Outcome, Route, Waiting


class Inversion(Route):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.lines = Lines(case.job, case.cell)

    def serves(self, question: Question) -> bool:
        return True

    def default_digits(self, question: Question) -> int:
        return self.lines.goal_of(question.name).digits

    def seconds(self, questions: Sequence[Question]) -> float:
        lines, frame = self.lines, self.lines.counts
        m, top = frame.truncation.m, frame.truncation.top
        size = Line(Fraction(1), frame.exponent).first_size * (1 if lines.goal.digits > 4 else 4)
        node = 2 * effort.pass_seconds(self.case.model, m, top, any(q.reads is Reads.PMF for q in questions))
        node += 2e-5 * size * (m + 1) * len({lines.band(q.x) for q in questions if q.x})
        return node * size * len({lines.band(q.t) for q in questions}) * effort.slowdown(self.case.accuracy.engine, 0)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        inverter = Inverter(self.lines, nodes)
        outcomes: dict[Question, Outcome] = {}
        for question, progress in sorted(asked, key=lambda own: own.question.t):
            x = question.x if "x" in question.quantity.dims else None
            found = inverter.invert(question.name, x, question.t, progress if isinstance(progress, Sizes) else None)
            if isinstance(found, Sizes):
                outcomes[question] = Waiting({shared: list(keys) for shared, keys in inverter.missing.items()}, found)
            else:
                outcomes[question] = list(found)
        return outcomes

    def compute_nodes(self, keys: Sequence[str]) -> dict[str, str]:
        return compute_nodes(self.lines, keys)
