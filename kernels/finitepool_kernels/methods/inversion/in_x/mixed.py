"""The nodes of a case: those of its fixed cells, each in its share."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from finitepool_kernels.inversion.nodes import Block, FloatBlock
from finitepool_kernels.methods.inversion.in_x.nodes import WaitLine, WaitNodes
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.shared.mix import Mix
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.results import Estimate, Goal, Value, as_estimate, weighted_sum


class MixedNodes:
    def __init__(self, case: Case) -> None:
        self.case, self.mix = case, Mix(case)
        self.no_wait = cache(self._no_wait)

    @cached_property
    def parts(self) -> list[WaitNodes]:
        return [WaitNodes(self.case.model, Cell(*cell), self.case.accuracy.engine) for cell in self.mix.cells]

    @cached_property
    def weights(self) -> np.ndarray:
        """[part, customer - 1], in floats."""
        weights = np.zeros((len(self.parts), self.mix.customers))
        for customer in range(1, self.mix.customers + 1):
            for i, share in self.mix.shares(customer):
                weights[i, customer - 1] = share
        return weights

    def is_summed(self, customer: int, with_service: bool) -> bool:
        """Whether it is a sum of atoms that is known exactly."""
        is_known = customer <= self.mix.present and self.parts[0].atoms_in(customer, with_service) is not None
        return is_known and not self.case.model.service.densities

    def _no_wait(self, customer: int, digits: int) -> Value:
        if customer <= self.mix.present:
            return int(customer == 1)
        shares = self.mix.shares(customer)
        return self._mixed(shares, [self.parts[i].no_wait(digits)[customer - 1] for i, _ in shares], digits)

    def jumps(self, customer: int, with_service: bool, x: Fraction, digits: int) -> Estimate:
        """What the nodes leave out of a cdf."""
        shares = self.mix.shares(customer)
        each = [self.parts[i].jumps(customer, with_service, x, digits) for i, _ in shares]
        return as_estimate(self._mixed(shares, each, digits), 4 * digits + 64)

    def _mixed(self, shares: Sequence[tuple[int, Fraction]], values: Sequence[Value], digits: int) -> Value:
        if self.case.cell.is_fixed:
            return values[0]
        return weighted_sum([share for _, share in shares], values, Goal(digits), self.mix.error)

    def block(self, own: WaitLine, span: range) -> Block | FloatBlock:
        if own.in_floats:
            return self._in_floats(own, span)
        blocks = [part.on_engine(own, span, own.line.scale) for part in self.parts]
        if self.case.cell.is_fixed:
            return blocks[0]
        rows = [[0] * (2 * self.mix.customers) for _ in span]
        for column in range(2 * self.mix.customers):
            for i, share in self.mix.shares(column // 2 + 1):
                for row, part in zip(rows, blocks[i].rows, strict=True):
                    row[column] += part[column] * share.numerator // share.denominator
        return Block(own.line.scale, 2 * max(block.error for block in blocks) + len(blocks), rows)

    def _in_floats(self, own: WaitLine, span: range) -> FloatBlock:
        values, noise = np.zeros((len(span), self.mix.customers), complex), np.zeros(len(span))
        for part, weights in zip(self.parts, self.weights, strict=True):
            block = part.in_floats(own, span)
            count = min(block.values.shape[1], len(weights))
            values[:, :count] += block.values[:, :count] * weights[:count]
            noise = np.maximum(noise, block.noise)
        return FloatBlock(values, noise + ROUNDING * np.sqrt(len(self.parts) - 1), 0.0)
