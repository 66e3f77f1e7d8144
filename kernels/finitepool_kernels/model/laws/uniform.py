"""Uniform service: β(s) = (e^(-s low) - e^(-s high)) / (s (high - low))."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.guard import Pointwise, exponential_series, phase_bits
from finitepool_kernels.numbers.arithmetic import Arithmetic, Vector
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.series import Gap, Series
from finitepool_kernels.numbers.spec import Spec


@dataclass(frozen=True)
class Uniform(Pointwise):
    name = "uniform"
    low: Fraction
    high: Fraction

    def series(self, ar: Arithmetic, s: Exact, length: int) -> Vector:
        low, high = (
            exponential_series(ar, ar.number(s), ar.number(x), length + (s == 0)) for x in (self.low, self.high)
        )
        top = Series(ar, (high - low) * ar.number(1 / (self.high - self.low)))
        return (top / Gap(None if s == 0 else ar.number(-s))).terms

    def lost_bits(self, s: Exact, length: int) -> float:
        """Term i of the quotient loses a further factor i / |s high|, where that is above 1."""
        size = log2_abs(s * self.high)
        dividing = sum(max(0, math.log2(i) - size) + 1 for i in range(1, length + 1)) if s != 0 else 0
        return dividing + log2_abs(self.high / (self.high - self.low)) + 2 * phase_bits(s, (), self.high)

    def has_moment(self, order: int) -> bool:
        return True

    @property
    def roughness(self) -> Roughness:
        return Roughness.KINKS

    @property
    def typical(self) -> Fraction:
        return (self.low + self.high) / 2

    @property
    def effort(self) -> float:
        return 8


@distribution("low", "high")
def uniform(spec: Spec) -> Law:
    if spec.real("low") < 0:
        spec.refuse("low", "it must be 0 or more")
    if spec.real("high") <= spec.real("low"):
        spec.refuse("high", "it must be above low; for a constant time, use the deterministic law")
    return Uniform(spec.real("low"), spec.real("high"))
