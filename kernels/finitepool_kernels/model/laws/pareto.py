"""Pareto and Lomax service. With z = s × scale, β(s) is shape E_(shape+1)(z), and e^z times that for Lomax."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.expansions import Costly, expansion_length, settled
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.model.laws.guard import Pointwise, exponential_series, guarded
from finitepool_kernels.model.laws.panels import Standardised, integrate
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.precision import product_seconds
from finitepool_kernels.numbers.spec import Spec


@dataclass(frozen=True)
class PowerTail(Costly, Pointwise):
    """P(B > x) = (scale / (x + scale - least))^shape, for x above `least`: the scale for Pareto, and 0 for Lomax."""

    name: str
    shape: Fraction
    scale: Fraction
    least: Fraction

    def direct(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        return Pointwise.taylor(self, ar, s, [Fraction(0)], [length])[0]

    def expand(self, ar: Arithmetic, centre: Exact, radius: Fraction) -> list[Number] | None:
        """Pareto's factor e^(-s least) varies too fast on a wide disc, and far out Lomax's recurrence costs more."""
        if radius * self.least > 20 or radius * self.scale > 1000:
            return None
        terms = self.direct(ar, centre, expansion_length(ar))
        least = ar.log2_abs(self.direct(ar, centre.real + radius, 1)[0])
        return terms if settled(ar, terms, radius, least) else None

    def series(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        """β solves s β' = (shape + s (scale - least)) β - shape e^(-s least), which gives each term from the last."""
        shape, point, lag = ar.number(self.shape), ar.number(s), ar.number(self.scale - self.least)
        forcing = exponential_series(ar, point, ar.number(self.least), length) * shape
        terms = [ar.number(0)]
        if s == 0:
            for i in range(length):
                terms.append((forcing[i] - lag * terms[-1]) * (1 / ar.number(self.shape - i)))
            return terms[1:]
        terms.append(shape * _expint(ar, self.shape + 1, s * self.scale) * ar.exp(point * lag))
        for i in range(length - 1):
            terms.append(
                ((shape + point * lag - i) * terms[-1] + lag * terms[-2] - forcing[i]) * (1 / (point * (i + 1)))
            )
        return terms[1:]

    def lost_bits(self, s: Exact, length: int) -> float:
        if s == 0:
            return 0
        size, each = log2_abs(s * self.scale), math.log2(2 + self.shape)
        early = min(length - 1, math.ceil(self.shape)) * (max(0, -size) + each)
        later = (length - 1) * (2 if self.least else 2 * max(0, size) + each + 2)
        if not s.imag and self.least:  # past the shape, its terms have one sign
            later = min(later, 2 * math.ceil(self.shape))
        elif not s.imag and size < 20:  # an error grows by e^(shape + 2z) at most, and the terms fall as a power
            growth = 1.5 * (float(self.shape) + 2 ** (size + 1))
            later = min(later, growth + float(self.shape + 3) * (math.log2(1 + length) + max(0, -size) + 1))
        return max(0, size) + early + later

    def has_moment(self, order: int) -> bool:
        return order < self.shape

    @property
    def kinks(self) -> tuple[Fraction, ...]:
        return (self.least,)

    @property
    def farthest(self) -> float | None:
        return self.outlasted(FAR) if are_safe([self.scale]) else None

    def outlasted(self, nats: float) -> float:
        return float(self.scale) * math.exp(min(nats / float(self.shape), 300))

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        excess = np.maximum(times - float(self.least), 0) / float(self.scale)
        return np.exp(-float(self.shape) * np.log1p(excess))

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        """y = -log P(B > b) is exponential."""
        shape, scale, least = float(self.shape), float(self.scale), float(self.least)
        law = Standardised(
            (0, 4, 14, 28, FAR),
            lambda y: np.exp(-y),
            lambda y: least + scale * np.expm1(y / shape),
            lambda time: shape * np.log1p((time - least) / scale),
            lambda time: shape / (scale + (time - least)),
        )
        return integrate(law, series)

    def survival(self, ar: Arithmetic, x: Fraction) -> Number:
        return ar.number(self.scale / (max(x, self.least) + self.scale - self.least)) ** ar.number(self.shape)

    @property
    def tail_index(self) -> Fraction:
        return self.shape

    @property
    def roughness(self) -> Roughness:
        return Roughness.KINKS if self.least else Roughness.SMOOTH

    @property
    def typical(self) -> Fraction:
        return self.least + self.scale * Fraction(math.expm1(math.log(2) / self.shape))

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        return (6 * length + 400) * product_seconds(bits + self.lost_bits(s, length))

    @property
    def effort(self) -> float:
        return 30


def _expint(ar: Arithmetic, order: Fraction, z: Exact) -> Number:
    """mpmath adds guard bits of its own; flint reports the bits that it lost, and is asked again."""
    for extra in (0, 64, *(ar.bits * 2**i for i in range(7))):
        with guarded(ar, extra) as fine:
            value = fine.expint(fine.number(order), fine.number(z))
        if ar.name == "mpmath" or value.rel_accuracy_bits() >= ar.bits - 8:
            return ar.adopt(value)
    raise ComputationError(f"the exponential integral of order {order} does not converge at {z}")


def _shape(spec: Spec) -> Fraction:
    return spec.between("shape", Fraction(1, 100), 1000)


@distribution("shape", "scale")
def pareto(spec: Spec) -> Law:
    return PowerTail("pareto", _shape(spec), spec.positive("scale"), spec.positive("scale"))


@distribution("shape", "scale")
def lomax(spec: Spec) -> Law:
    return PowerTail("lomax", _shape(spec), spec.positive("scale"), Fraction(0))
