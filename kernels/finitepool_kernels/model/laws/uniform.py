"""Uniform service: β(s) = (e^(-s low) - e^(-s high)) / (s (high - low))."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from finitepool_kernels.model.laws.base import Echo, Law, Roughness
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.floats import FloatSeries, FloatTerms, sum_over_times
from finitepool_kernels.model.laws.guard import Pointwise, exponential_series, phase_bits
from finitepool_kernels.model.laws.panels import Standardised, integrate
from finitepool_kernels.model.laws.ripple import Gauge, ratio
from finitepool_kernels.numbers.arithmetic import Arithmetic, Vector
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.precision import product_seconds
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
    def kinks(self) -> tuple[Fraction, ...]:
        return self.low, self.high

    @property
    def longest(self) -> Fraction | None:
        return self.high

    @property
    def farthest(self) -> float | None:
        return float(self.high) if are_safe([self.low, self.high, self.high - self.low]) else None

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        return np.clip((float(self.high) - times) / float(self.high - self.low), 0, 1)

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        """By parts, (γ + Λ) c_r = Λ c_(r-1) + the two ends' terms over the width. That cancels for a small γ."""
        low, width = float(self.low), float(self.high - self.low)
        if low >= series.longest:
            return FloatTerms(np.zeros((len(series.nodes), series.length), complex))
        ends = np.array([low, min(float(self.high), series.longest)])
        values = sum_over_times(series, ends, np.array([1, -1]) / width)
        for r in range(series.length):
            values[:, r] = (values[:, r] + (series.rate * values[:, r - 1] if r else 0)) / (series.nodes + series.rate)
        is_small = (abs(series.nodes) * width < 8) | (series.nodes.imag == 0)
        if not is_small.any():
            return FloatTerms(values)
        law = Standardised(
            (0, 1),
            np.ones_like,
            lambda y: low + width * y,
            lambda time: (time - low) / width,
            lambda time: np.full_like(time, 1 / width),
        )
        near = integrate(law, series._replace(nodes=series.nodes[is_small]))
        values[is_small] = near.values
        return FloatTerms(values, near.error)

    def log_ripple(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> np.ndarray:
        """|sinh z / z| about the middle, with sin Im z taken as 1 from its first peak on."""
        half = ratio(omega * (self.high - self.low) / 2)
        x, swing = abs(tilts) * half, math.sin(min(half, math.pi / 2))
        log_top = x + np.log(np.hypot(np.expm1(-2 * x) / 2, swing * np.exp(-x)))
        return tilts * ratio(omega * self.typical) + log_top - np.log(np.hypot(x, half))

    def echoes(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> list[Echo]:
        width = ratio(omega * (self.high - self.low))
        if width < 2:
            return super().echoes(omega, tilts, gauge)
        return [Echo(ratio(omega * end), np.full(len(tilts), -math.log(width))) for end in (self.low, self.high)]

    @property
    def roughness(self) -> Roughness:
        return Roughness.KINKS

    @property
    def typical(self) -> Fraction:
        return (self.low + self.high) / 2

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        return (6 * length + 200) * product_seconds(bits + length * math.log2(1 + length / (1 + s * self.high)))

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
