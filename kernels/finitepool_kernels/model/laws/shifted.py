"""A law with a fixed time added: β(s) becomes e^(-s shift) β(s)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.model.laws.base import Atoms, Component, Law, Roughness
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms, poisson_rows
from finitepool_kernels.model.laws.guard import exponential_series, guarded, phase_bits
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, vector
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.precision import product_seconds


@dataclass(frozen=True)
class Shifted(Law):
    name: str
    law: Law
    shift: Fraction

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        own = self.law.taylor(ar, origin, offsets, lengths)
        with guarded(ar, phase_bits(origin, offsets, self.shift)) as fine:
            points, shift = fine.vector(offsets) + fine.number(origin), fine.number(self.shift)
            delays = [exponential_series(fine, s, shift, n) for s, n in zip(points, lengths, strict=True)]
        pairs = zip(own, (vector(map(ar.adopt, delay)) for delay in delays), strict=True)
        return [list(ar.convolve(vector(a), b, len(a))) if len(a) > 1 else [a[0] * b[0]] for a, b in pairs]

    def has_moment(self, order: int) -> bool:
        return self.law.has_moment(order)

    def survival(self, ar: Arithmetic, x: Fraction) -> Number:
        return self.law.survival(ar, x - self.shift) if x >= self.shift else ar.number(1)

    @property
    def roughness(self) -> Roughness:
        return max(self.law.roughness, Roughness.KINKS)

    @cached_property
    def atoms(self) -> Atoms:
        return tuple((value + self.shift, chance) for value, chance in self.law.atoms)

    @property
    def densities(self) -> tuple[Component, ...]:
        return tuple(own._replace(shift=own.shift + self.shift) for own in self.law.densities)

    @property
    def longest(self) -> Fraction | None:
        return self.law.longest and self.law.longest + self.shift

    @property
    def farthest(self) -> float | None:
        own = self.law.farthest
        return own + float(self.shift) if own and are_safe([self.shift]) else None

    def outlasted(self, nats: float) -> float:
        return self.law.outlasted(nats) + float(self.shift)

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        shift = float(self.shift)
        if shift >= series.longest:
            return FloatTerms(np.zeros((len(series.nodes), series.length), complex))
        terms = self.law.in_floats(series._replace(longest=series.longest - shift))
        values = np.zeros_like(terms.values)
        for r, chance in enumerate(poisson_rows(np.array([series.rate * shift]), series.length)[0]):
            if chance > math.exp(-2 * FAR):
                values[:, r:] += terms.values[:, : series.length - r] * chance
        return FloatTerms(values * np.exp(-series.nodes * shift)[:, None], terms.error)

    @property
    def unprovable(self) -> str | None:
        return self.law.unprovable

    @property
    def tail_index(self) -> Fraction | None:
        return self.law.tail_index

    @property
    def typical(self) -> Fraction:
        return self.law.typical + self.shift

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        return self.law.seconds(s, length, bits) + length * (20 + length / 12) * product_seconds(bits)

    @property
    def effort(self) -> float:
        return self.law.effort + 1
