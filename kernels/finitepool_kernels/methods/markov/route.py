"""Counts for phase-type service from its Markov chain, as a route in floats. For a large pool it beats inversion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from finitepool_kernels.inversion.reading import SHARE, clipped
from finitepool_kernels.methods.markov.uniformization import Uniformized
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.methods.shared.count import AtTime
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS, Asked, Outcome, Route
from finitepool_kernels.methods.shared.start import starts_of
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.results import ROUGH
from finitepool_kernels.quantities.declaration import Reads

LEAST_POOL = 40  # a smaller one is quick to invert, and then its nodes are kept
MOST_EVENTS = 2000  # to a customer, times the phases; past that, inversion is the quicker
MOST_HISTORY = 40_000_000  # entries


class MarkovChain(Route):
    method = "Markov chain"

    @cached_property
    def chain(self) -> Uniformized | None:
        model = self.case.model
        if self.case.sizes.m < LEAST_POOL or model.rule or not self.case.allows_floats or not model.service.phases:
            return None
        is_one_chain = model.arrivals.nested or isinstance(self.case.cell.m, int)
        if not is_one_chain or (self.case.accuracy.time_digits or 0) > 12:
            return None
        return Uniformized(model.service.phases, model.arrivals.rates(self._truncation.m))

    @cached_property
    def _allowed(self) -> float:
        return SHARE * 10.0 ** -(self.case.accuracy.time_digits or DEFAULT_DIGITS[Roughness.SMOOTH])

    @cached_property
    def _truncation(self) -> Truncation:
        return truncate(self.case.cell, ROUGH.mpf(self._allowed / 1000), power=2)

    def serves(self, question: Question) -> bool:
        if not self.chain or question.reads not in (Reads.PMF, Reads.MEAN, Reads.DONE):
            return False
        events, top = self.chain.events(question.t).stop, self._truncation.top
        is_quick = events * self.chain.phases.size <= MOST_EVENTS * top and events * top <= MOST_HISTORY
        return is_quick and self._relative_error(question.t) < 0.9 * self._allowed

    def _relative_error(self, t: Fraction) -> float:
        """Scaling the pmf to sum to 1 doubles its relative error, which bounds that of the mean and variance too."""
        assert self.chain
        return 2.01 * self.chain.relative_error(t) + 4 * ROUNDING * self._truncation.top

    def default_digits(self, question: Question) -> int:
        return DEFAULT_DIGITS[Roughness.SMOOTH]

    def seconds(self, questions: Sequence[Question]) -> float:
        assert self.chain
        states = min(self._truncation.top**2 / 2, 25 * self._truncation.top) * self.chain.phases.size
        return self.chain.events(max(question.t for question in questions)).stop * (5e-5 + 2.5e-9 * states)

    def memory(self, questions: Sequence[Question]) -> float:
        assert self.chain
        return 8 * self.chain.events(max(question.t for question in questions)).stop * self._truncation.top

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        assert self.chain
        [start] = starts_of(FLOATS, self.case.model, self._truncation)
        times, largest = sorted({question.t for question, _ in asked}), 4 * (start.top + 1) ** 2
        counts, lost = self.chain.solve(start, times, self._allowed / (100 * largest))
        views = {t: AtTime(FLOATS, own.pmf / own.pmf.sum(), own.done) for t, own in zip(times, counts, strict=True)}
        absolute = lost * largest + 2 * float(self._truncation.error(2))

        def estimates(question: Question) -> Outcome:
            relative, curve = self._relative_error(question.t), question.curve
            values = (
                float(question.quantity.kernel(views[question.t], *point)) for point in self.case.points(question)
            )
            return [clipped(value, relative * max(1, value) + absolute, curve.low, curve.high) for value in values]

        return {question: estimates(question) for question, _ in asked}
