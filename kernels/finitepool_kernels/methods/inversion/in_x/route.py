"""Inversion in x, as a route: on the engine, and in floats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from finitepool_kernels.inversion.line import Line, band_of, exponent_for
from finitepool_kernels.inversion.summing import EngineSummer, FloatSummer
from finitepool_kernels.methods.inversion.digits import FLOAT_EFFORT, STRETCHES, stretch_for
from finitepool_kernels.methods.inversion.in_x.mixed import MixedNodes
from finitepool_kernels.methods.inversion.in_x.nodes import WaitLine
from finitepool_kernels.methods.inversion.in_x.reader import NodesMissing, Probe, WaitReader
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS, Asked, Declined, Outcome, Route, Waiting
from finitepool_kernels.methods.shared.solver import slowdown
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING, are_safe
from finitepool_kernels.numbers.results import Goal, Rough, Value

FLOAT_DIGITS = 12
FLOAT_BLOCK = 128


class WaitInversion(Route):
    method = "inversion"
    fans_out = True
    in_floats = False

    @cached_property
    def nodes(self) -> MixedNodes:
        return MixedNodes(self.case)

    @property
    def _cut(self) -> str:
        mix = self.nodes.mix
        return "" if self.case.cell.is_bounded else f"{mix.truncation.k}-{mix.truncation.m}-{mix.customers}"

    def serves(self, question: Question) -> bool:
        return True

    def default_digits(self, question: Question) -> int:
        return DEFAULT_DIGITS[self.case.roughness]

    def seconds(self, questions: Sequence[Question]) -> float:
        bands = len({band_of(question.x) for question in questions if question.x})
        each = 5e-3 * (bands + 1) * self.nodes.mix.size + sum(0.1 if question.level else 1e-3 for question in questions)
        slower = slowdown(self.case.accuracy.engine, self.goal(questions[0]).digits)
        return self.case.sizes.top * each * (0.1 if self.in_floats else slower)

    def _reader(self, nodes: Mapping[str, str]) -> WaitReader:
        accuracy = self.case.accuracy
        summer = EngineSummer(nodes, accuracy.engine)
        return WaitReader(self.case, self.nodes, summer, self._line_for, accuracy.max_nodes, finest=None)

    def _line_for(self, probe: Probe, goal: Goal, bound: Rough) -> WaitLine:
        line = Line(band_of(probe.x), exponent_for(goal, bound), in_x=True)
        return WaitLine(line, probe.with_service, False, self._cut)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        reader = self._reader(nodes)
        return {question: self._answer(reader, question, progress) for question, progress in asked}

    def _answer(self, reader: WaitReader, question: Question, progress: object) -> Outcome:
        """Every customer is tried, so that one round asks for the nodes of them all."""
        reader.begin(self.goal(question), dict(progress) if isinstance(progress, dict) else {})
        values: list[Value] = []
        for point in self.case.points(question):
            try:
                values.append(question.quantity.kernel(reader, *point))
            except NodesMissing:
                continue
            if self.in_floats and reader.lacks_precision:
                return Declined()
        return Waiting(reader.missing, reader.progress) if reader.missing else values

    def compute_nodes(self, keys: Sequence[str]) -> dict[str, str]:
        texts = {}
        for key in keys:
            own, start = WaitLine.parse(key)
            if own.in_floats == self.in_floats:
                texts[key] = self.nodes.block(own, own.line.span_at(start)).text
        return texts


class WaitInversionInFloats(WaitInversion):
    in_floats = True

    def serves(self, question: Question) -> bool:
        return self.case.allows_floats and are_safe([question.x])

    def most_digits(self, question: Question) -> float:
        return FLOAT_DIGITS + bool(question.level) - question.tail_digits

    def _reader(self, nodes: Mapping[str, str]) -> WaitReader:
        most = FLOAT_EFFORT * self.case.accuracy.max_nodes
        return WaitReader(self.case, self.nodes, FloatSummer(nodes), self._line_for, most, Goal(FLOAT_DIGITS, floor=1))

    def _line_for(self, probe: Probe, goal: Goal, bound: Rough) -> WaitLine:
        exponent = exponent_for(goal, bound)
        rounding = 4 * ROUNDING * (self.case.sizes.top + 4) * (100 if probe.derivative else 1)
        stretch = stretch_for(goal, exponent, rounding) or STRETCHES[-1]
        return WaitLine(
            Line(band_of(probe.x), exponent, True, stretch, FLOAT_BLOCK), probe.with_service, True, self._cut
        )
