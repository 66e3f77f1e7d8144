"""The routes that need nothing to happen: time 0, a cell with no customers, and an infinite mean."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from finitepool_kernels.inversion.reading import clipped
from finitepool_kernels.methods.inversion.digits import density_bound
from finitepool_kernels.methods.inversion.in_x.reader import WaitReader
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.count import AtTime
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS, Asked, Outcome, Route
from finitepool_kernels.methods.shared.router import Inquiry, Router
from finitepool_kernels.methods.shared.start import laws_met
from finitepool_kernels.methods.transforms.solvers.closing_mean import closing_mean_of
from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.pools import weights
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, vector, working
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.results import (
    ROUGH,
    Estimate,
    Goal,
    Value,
    as_estimate,
    as_fraction,
    freeze,
)
from finitepool_kernels.quantities.declaration import DENSITY, MEAN_TIMES, QUANTITIES, WORK_LAWS, Derivative, Reads


def _wait_density(waits: WaitReader, customer: int, x: Fraction) -> Value:
    return waits.density(customer, x)


WAIT_CDF = QUANTITIES["wait_cdf"]
WAIT_DENSITY = replace(WAIT_CDF, name="wait_density", kernel=_wait_density, curve=DENSITY)  # no quantity of its own


class Infinite(Route):
    """The mean workload and overtime, where a service has no mean."""

    method = "closed form"

    def serves(self, question: Question) -> bool:
        if question.reads not in (Reads.WORKLOAD_MEAN, Reads.OVERTIME):
            return False
        return not all(law.has_moment(1) for law in laws_met(self.case.model, self.case.sizes))

    def default_digits(self, question: Question) -> int:
        return DEFAULT_DIGITS[Roughness.SMOOTH]

    def seconds(self, questions: Sequence[Question]) -> float:
        return 0

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        return {question: [math.inf] for question, _ in asked}


class Initial(Route):
    """The work of j customers at time 0 is the wait of a customer j + 1, so its law comes from the waits' routes."""

    method = "closed form"

    def __init__(self, case: Case, waits: Router) -> None:
        super().__init__(case)
        self.waits = waits

    def serves(self, question: Question) -> bool:
        return not question.t or not self.case.sizes.top

    def default_digits(self, question: Question) -> int:
        if question.reads in WORK_LAWS:
            return self.waits.goal(*self._as_wait(question, self.case.sizes.k)).digits
        return DEFAULT_DIGITS[Roughness.SMOOTH]

    def seconds(self, questions: Sequence[Question]) -> float:
        return sum(2e-2 if question.x else 1e-3 for question in questions)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        return {question: self._answer(question) for question, _ in asked}

    def _answer(self, question: Question) -> list[Value]:
        goal, curve = self.goal(question), question.curve
        if question.reads is Reads.IDLE_MEAN:
            return [question.t]
        if question.reads is Reads.OVERTIME and (not self.case.sizes.top or Infinite(self.case).serves(question)):
            return [math.inf if self.case.sizes.top else 0]
        scale = ROUGH.one
        if question.reads in MEAN_TIMES and not Infinite(self.case).serves(question) and self.case.sizes.top:
            scale = max(scale, self.case.time_scale(question))
        elif curve.derivative is Derivative.DENSITY:
            scale = density_bound(self.case, question.x)
        truncation = truncate(self.case.cell, goal.allowed(0) / (1000 * scale), power=2)
        values = (self._work if question.reads in WORK_LAWS else self._counts)(question, truncation, goal)
        tail = truncation.error(2) * scale

        def widened(value: Value) -> Value:
            if isinstance(value, float) or not (tail or isinstance(value, Estimate)):
                return value
            own = as_estimate(value, goal.bits + 64)
            is_proved = own.proved and self.case.accuracy.certify
            return clipped(own.value, type(own.error)(own.error + tail), curve.low, curve.high, is_proved)

        return list(map(widened, values))

    def _refined(self, compute: Callable[[Arithmetic], Iterator[Number]], goal: Goal) -> list[Value]:
        return refine(compute, goal, self.case.accuracy.engine, rigorous=self.case.accuracy.certify)

    def _counts(self, question: Question, truncation: Truncation, goal: Goal) -> list[Value]:
        if question.reads is Reads.OVERTIME:
            return [closing_mean_of(self.case.model, truncation, self.case.accuracy, goal.digits)]

        def compute(ar: Arithmetic) -> Iterator[Number]:
            view = AtStart(ar, self.case.model.service, truncation)
            return (question.quantity.kernel(view, *point) for point in self.case.points(question))

        return self._refined(compute, goal)

    def _work(self, question: Question, truncation: Truncation, goal: Goal) -> list[Value]:
        def compute(ar: Arithmetic) -> Iterator[Number]:
            return iter(AtStart(ar, self.case.model.service, truncation).pmf[: truncation.k + 1])

        if question.curve.derivative is Derivative.DENSITY and not question.x:
            sums = [_onset(self.case, count, goal) for count in range(truncation.k + 1)]
        else:
            case, wait = self._as_wait(question, truncation.k)
            sums = Inquiry(self.waits, case).value(wait)
        view = WorkAtStart(self._refined(compute, Goal(goal.digits + 40)), sums, goal)
        return [question.quantity.kernel(view, *point) for point in self.case.points(question)]

    def _as_wait(self, question: Question, k: int) -> tuple[Case, Question]:
        wait = WAIT_DENSITY if question.curve.derivative is Derivative.DENSITY else WAIT_CDF
        cell = Cell(k + 1, 0)
        return Case(replace(self.case.job, cells=(cell,), grid={}), cell), Question(wait, x=question.x)


class AtStart(AtTime):
    """The counts at time 0. A fixed k gives exact numbers."""

    def __init__(self, ar: Arithmetic, law: Law, truncation: Truncation) -> None:
        self.engine, self.law = ar, law
        self.chances = weights(ar, truncation.cell.k, truncation.k)
        if len(self.chances) == 1:
            self.chances = dict.fromkeys(self.chances, 1)
        nobody_later = weights(ar, truncation.cell.m, truncation.m).get(0)
        done = self.chances[0] * nobody_later if nobody_later is not None and 0 in self.chances else 0
        pmf = vector(self.chances.get(count, 0) for count in range(truncation.top + 1))
        super().__init__(ar, pmf, done if truncation.top else 1)

    def expectation(self, f: Callable[[int], int]) -> Number:
        return sum(chance * f(count) for count, chance in self.chances.items())

    @property
    def variance(self) -> Number:
        return self.expectation(lambda count: count**2) - self.mean * self.mean

    def pgf(self, z: Exact) -> Number:
        return sum(self.ar.number(z) ** count * chance if count else chance for count, chance in self.chances.items())

    @property
    def workload_mean(self) -> Number:
        if not max(self.chances):
            return 0
        if not self.law.has_moment(1):
            return math.inf
        return -self.law.taylor(self.engine, ZERO, [ZERO], [2])[0][1] * self.mean


class WorkAtStart:
    """The workload's law at time 0, from the chance of each count and the law of so many services."""

    def __init__(self, chances: Sequence[Value], sums: Sequence[Value], goal: Goal) -> None:
        self.terms, self.bits = list(zip(chances, sums, strict=True)), goal.bits + 64

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> Value:
        return self._total(self.terms[present : present + 1])

    def workload(self, x: Fraction, derivative: Derivative) -> Value:
        return self._total(self.terms)

    def _total(self, terms: Sequence[tuple[Value, Value]]) -> Value:
        terms = [(chance, own) for chance, own in terms if chance != 0 and own != 0]
        if len(terms) == 1 and terms[0][0] == 1:
            return terms[0][1]
        total, error, is_proved = ZERO, ROUGH.zero, True
        for term in terms:
            if isinstance(term[0], float) or isinstance(term[1], float):
                return math.inf
            chance, own = as_estimate(term[0], self.bits), as_estimate(term[1], self.bits)
            total += as_fraction(chance.value) * as_fraction(own.value)
            error += (chance.value + chance.error) * own.error + chance.error * abs(own.value)
            is_proved = is_proved and chance.proved and own.proved
        rounded = as_estimate(total, self.bits)
        return Estimate(rounded.value, (error + rounded.error) * 1.000001, is_proved) if terms else 0


def _onset(case: Case, count: int, goal: Goal) -> Value:
    """The density of a sum of `count` services just above 0: the limit of α β(α)^count, read at two vast α."""
    if not count:
        return 0
    law = case.model.service
    with working(case.accuracy.engine, goal.bits + 128) as ar:
        alphas = [10 ** (power * (goal.digits + 40)) / law.typical for power in (1, 2)]
        near, far = (freeze(ar, ar.number(a) * law.taylor(ar, a, [ZERO], [1])[0][0] ** count) for a in alphas)
    if abs(far - near) <= abs(far) / 10 ** (goal.digits + 10):
        return Estimate(far, abs(far) / 10 ** (goal.digits + 10))
    return math.inf if far > near else Estimate(far, far)
