"""Lognormal service: B = scale × e^y, with y normal of mean 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.model.laws.panels import Standardised, integrate
from finitepool_kernels.model.laws.quadrature import LN2, LogConcave, Reals
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector, working
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import log2_abs
from finitepool_kernels.numbers.spec import Spec


@dataclass(frozen=True)
class Lognormal(LogConcave):
    name = "lognormal"
    centre: Fraction  # mu, or the mean
    spread: Fraction  # sigma², or the squared coefficient of variation
    of_logarithm: bool

    def variance(self, ar: Arithmetic) -> Number:
        return ar.number(self.spread) if self.of_logarithm else ar.log(ar.number(1 + self.spread))

    def scale(self, ar: Arithmetic) -> Number:
        centre = ar.number(self.centre)
        return ar.exp(centre) if self.of_logarithm else centre / ar.sqrt(ar.number(1 + self.spread))

    def density(self, ar: Arithmetic, ys: Vector) -> Vector:
        twice = 2 * self.variance(ar)
        return vector(map(ar.exp, ys * ys * (-1 / twice))) * (1 / ar.sqrt(ar.pi() * twice))

    @cached_property
    def _variance(self) -> float:
        return float(self.spread) if self.of_logarithm else math.log1p(self.spread)

    @cached_property
    def log_scale(self) -> float:
        return float(self.centre) if self.of_logarithm else log2_abs(self.centre) * LN2 - self._variance / 2

    @cached_property
    def width(self) -> float:
        return math.sqrt(2 * math.pi * self._variance)

    def ridge(self, y: Reals, angle: Reals) -> Reals:
        return (angle**2 - y**2) / (2 * self._variance) - math.log(self.width)

    def slope(self, y: Reals, angle: Reals) -> Reals:
        return y / -self._variance

    @property
    def farthest(self) -> float | None:
        return self.outlasted(FAR) if are_safe([self.typical]) else None

    def outlasted(self, nats: float) -> float:
        return math.exp(self.log_scale + min(math.sqrt(2 * nats * self._variance), 300))

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr  # slow to import

        with np.errstate(divide="ignore"):
            return ndtr(np.log(times / self._scale) / -math.sqrt(self._variance))

    @cached_property
    def _scale(self) -> float:
        with working("mpmath", 80) as ar:
            return float(self.scale(ar))

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        scale, sigma, end = self._scale, math.sqrt(self._variance), math.sqrt(2 * FAR)
        law = Standardised(
            (-end, -3, 3, end),
            lambda y: np.exp(-y * y / 2) / math.sqrt(2 * math.pi),
            lambda y: scale * np.exp(sigma * y),
            lambda time: np.log(time / scale) / sigma,
            lambda time: 1 / (sigma * time),
        )
        return integrate(law, series)

    @cached_property
    def typical(self) -> Fraction:
        whole, rest = divmod(self.log_scale / LN2, 1)
        return Fraction(2) ** int(whole) * Fraction(round(2 ** (rest + 10)), 1024)


@distribution("mu", "sigma", "mean", "sd")
def lognormal(spec: Spec) -> Law:
    of_logarithm = spec.one_of("mu", "mean") == "mu"
    if (spec.one_of("sigma", "sd") == "sigma") != of_logarithm:
        spec.refuse("sd" if of_logarithm else "sigma", "give mu and sigma of the logarithm, or mean and sd of the time")
    if of_logarithm:
        return Lognormal(spec.between("mu", -2000, 2000), spec.between("sigma", Fraction(1, 1000), 10) ** 2, True)
    mean = spec.positive("mean")
    return Lognormal(mean, (spec.between("sd", mean / 1000, mean * 10**20) / mean) ** 2, False)
