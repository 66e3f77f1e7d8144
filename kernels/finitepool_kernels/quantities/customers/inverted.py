"""Distribution functions of waits and sojourn times, by inversion in x."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from finitepool_kernels.inversion import reading
from finitepool_kernels.inversion.line import Line, exponent_for
from finitepool_kernels.inversion.nodes import Block, blocks_for, worst_error
from finitepool_kernels.inversion.quantile import quantile
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Matrix, Number, vector, working
from finitepool_kernels.numbers.precision import refine, refine_fixed
from finitepool_kernels.numbers.results import (
    ROUGH,
    Estimate,
    Goal,
    Rough,
    Value,
    as_estimate,
    as_fraction,
    freeze,
    rough,
    thaw,
)
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.customers.view import Customers
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.digits import DEFAULT_TIME_DIGITS
from finitepool_kernels.quantities.job import Accuracy
from finitepool_kernels.quantities.timed.case import Question
from finitepool_kernels.quantities.timed.route import Asked, Outcome, Route
from finitepool_kernels.routes.ripples import hidden, is_discrete, ripples_of
from finitepool_kernels.routes.shaking import transform
from finitepool_kernels.routes.spectrum import spectrum_of
from finitepool_kernels.routes.sums import Sums

Settled = Callable[[Rough, Rough], bool]  # value, error -> whether that will do


def density_bound(model: Model, m: int, x: Fraction) -> Rough:
    """A generous bound on a density at x and beyond. It is a power of 10^4, so that nearby x share their nodes."""
    scale = rough(max(model.arrivals.rates(m)) + 1 / model.service.typical + (1 / x if x else 0))
    return ROUGH.mpf(10_000) ** (1 + max(1, int(ROUGH.ceil(ROUGH.log10(scale) / 4))))


class InvertedWaits(Route):
    def serves(self, question: Question) -> bool:
        return True

    def default_digits(self, question: Question) -> int:
        return DEFAULT_TIME_DIGITS[self.case.model.service.roughness]

    def seconds(self, questions: Sequence[Question]) -> float:
        each = [2e-2 if question.reads is Reads.WAIT_QUANTILE else 2e-3 for question in questions]
        return sum(each) * len(self.case.points(questions[0])) * effort.slowdown(self.case.accuracy.engine, 0)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        case = self.case
        waits = Waits(case.model, case.accuracy, case.cell, self.goal(asked[0].question))
        return {
            question: [question.quantity.kernel(waits, *point) for point in case.points(question)]
            for question, _ in asked
        }


class Waits:
    """The atom at 0 is taken out before inverting, and so is the service of a discrete law that follows no wait."""

    def __init__(self, model: Model, accuracy: Accuracy, cell: Cell, goal: Goal) -> None:
        self.model, self.accuracy, self.goal, self.law = model, accuracy, goal, model.service
        self.k, self.m = cut(cell.k), cut(cell.m)
        self.spectrum = spectrum_of(model.arrivals, self.m)
        self.sums = Sums(self.law.atoms) if is_discrete(self.law) else None
        self._view = cache(lambda ar: Customers(ar, model, cell))
        self._block, self._no_wait = cache(self._compute_block), cache(self._compute_no_wait)
        self._column = lru_cache(maxsize=64)(self._compute_column)
        self._weights = lru_cache(maxsize=256)(self._compute_weights)

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Value:
        services = customer - 1 + with_service
        if not services:
            return 1
        if x == 0:
            return 0 if with_service else self._no_wait(self.goal.digits)[customer - 1]
        if self.sums and customer <= max(self.k, 1) and self.sums.reaches(services):
            return self.sums.cdf(services, x)
        return self._invert(customer, x, with_service, self.goal)

    def density(self, customer: int, x: Fraction) -> Value:
        """That of the wait, at x > 0, for a law with no atoms."""
        return self._invert(customer, x, False, self.goal, order=1) if customer > 1 else 0

    def quantile(self, customer: int, level: Fraction) -> Value:
        if self.sums and customer <= self.k and self.sums.reaches(customer - 1):
            return self.sums.quantile(customer - 1, level)
        # An error in F moves the quantile by that error over the density, which is small where F is near 0 or 1.
        goal = Goal(self.goal.digits + 2 + len(str(int(1 / min(level, 1 - level)))), floor=1)
        atom = as_estimate(self._no_wait(goal.digits)[customer - 1], goal.bits + 64)
        if level + as_fraction(atom.error) <= as_fraction(atom.value):
            return 0

        def is_sure(value: Rough, error: Rough) -> bool:
            return abs(as_fraction(value) - level) > as_fraction(error)

        def excess(x: Fraction) -> tuple[Fraction, bool]:
            found = self._invert(customer, x, False, goal, settled=is_sure)
            return as_fraction(found.value) - level, is_sure(found.value, found.error)

        return quantile(excess, self.law.typical * max(1, customer // 4), self.goal)

    def _invert(
        self, customer: int, x: Fraction, with_service: bool, goal: Goal, order: int = 0, settled: Settled | None = None
    ) -> Estimate:
        bound = density_bound(self.model, self.m, x) if order else 1
        line = Line.serving(x, exponent_for(goal, bound))
        atom = as_estimate(self._no_wait(line.goal.digits)[customer - 1], line.bits)
        share = 0 if order else 1 if not with_service else self.sums.cdf(1, x) if self._splits_service else 0  # type: ignore[union-attr]
        ripples, rate = ripples_of(self.law, self.accuracy.engine), rough(max(self.spectrum.distinct))
        has_jumps = customer <= self.k or (with_service and not self._splits_service)

        def unseen(size: int) -> Rough:
            return hidden(ripples, x, line.reach(size), customer, order, rate, ROUGH.inf if has_jumps else 0)

        size: int | None = line.first_size
        while size:
            blocks = [self._block(line, span, with_service) for span in blocks_for(size)]
            with working(self.accuracy.engine, line.bits) as ar:
                column = self._column(ar, line, size, customer, with_service)
                value, *bands = ar.product(self._weights(ar, line, x, size, order), column)[:, 0]
                value = freeze(ar, value.real + thaw(ar, atom.value) * ar.number(share))
                left = reading.Unresolved(reading.envelope(ar, bands), unseen(size), unseen(self.accuracy.max_nodes))
            noise = reading.noise(line, x, size, worst_error(blocks)) * (10 * line.reach(size)) ** order
            error, allowed = left.error + line.aliasing(bound) + noise + atom.error, reading.allowed(goal, value)
            if error <= allowed or left.is_hopeless(allowed) or (settled and settled(value, error)):
                break
            size = line.next_size(size, self.accuracy.max_nodes)
        return reading.clipped(value, error, 0, None if order else 1)

    @property
    def _splits_service(self) -> bool:
        return self.sums is not None and self.sums.reaches(1)

    def _compute_no_wait(self, digits: int) -> list[Rough]:
        def compute(ar: Arithmetic) -> Iterator[Number]:
            return map(self._view(ar).no_wait, range(1, self.k + self.m + 1))

        return refine(compute, Goal(digits, floor=1), self.accuracy.engine, self.spectrum.loss(), self.law.effort)

    def _compute_block(self, line: Line, span: range, with_service: bool) -> Block:
        offsets, count = line.offsets(span.start, span.stop), self.k + self.m

        def compute(ar: Arithmetic) -> Iterator[Number]:
            view = self._view(ar)
            betas = vector(terms[0] for terms in transform(ar, self.law, line.damping, offsets, [1] * len(span)))
            rows = np.array(view.transforms(ar.vector(line.damping + offset for offset in offsets), betas))
            if not with_service or self._splits_service:
                rows -= vector(map(view.no_wait, range(1, count + 1)))[:, None]
            return (rows * betas if with_service else rows).T.flat

        loss = self.spectrum.loss([line.damping + offsets[0]])
        parts, error = refine_fixed(compute, line.scale, self.accuracy.engine, loss, self.law.effort)
        return Block(line.scale, error, [parts[i : i + 2 * count] for i in range(0, len(parts), 2 * count)])

    def _compute_column(self, ar: Arithmetic, line: Line, size: int, customer: int, with_service: bool) -> Matrix:
        blocks = (self._block(line, span, with_service) for span in blocks_for(size))
        return ar.matrix(np.concatenate([block.values(ar, [customer - 1]) for block in blocks])[:size])

    @staticmethod
    def _compute_weights(ar: Arithmetic, line: Line, x: Fraction, size: int, order: int) -> Matrix:
        return ar.matrix(line.weights(ar, x, size, order))
