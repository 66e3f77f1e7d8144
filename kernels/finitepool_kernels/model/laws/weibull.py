"""Weibull service: B = scale × e^y, where y has density shape × exp(shape y - e^(shape y))."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.expansions import moments
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.model.laws.panels import Standardised, integrate
from finitepool_kernels.model.laws.quadrature import LN2, LogConcave, Reals, Trapezoid, safe_exp
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import log2_abs
from finitepool_kernels.numbers.spec import Spec


@dataclass(frozen=True)
class Weibull(LogConcave):
    name = "weibull"
    shape: Fraction
    typical: Fraction = Fraction(1)  # the scale

    @cached_property
    def _shape(self) -> float:
        return float(self.shape)

    def scale(self, ar: Arithmetic) -> Number:
        return ar.number(self.typical)

    def density(self, ar: Arithmetic, ys: Vector) -> Vector:
        shape = ar.number(self.shape)
        return vector(ar.exp(u - ar.exp(u)) for u in ys * shape) * shape

    @property
    def log_scale(self) -> float:
        return log2_abs(self.typical) * LN2

    @property
    def width(self) -> float:
        return math.e / min(1, self._shape)

    @property
    def steepest(self) -> float:
        return min(math.pi, math.pi / (2 * self._shape))

    def ridge(self, y: Reals, angle: Reals) -> Reals:
        return math.log(self._shape) + self._shape * y - np.cos(self._shape * angle) * safe_exp(self._shape * y)

    def slope(self, y: Reals, angle: Reals) -> Reals:
        return self._shape * (1 - np.cos(self._shape * angle) * safe_exp(self._shape * y))

    @property
    def farthest(self) -> float | None:
        return self.outlasted(FAR) if are_safe([self.typical]) else None

    def outlasted(self, nats: float) -> float:
        return float(float(self.typical) * nats ** (1 / self._shape))

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(-((times / float(self.typical)) ** self._shape))

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        shape, scale = self._shape, float(self.typical)
        law = Standardised(
            (-FAR, -26, -14, -6, -2, 1, math.log(FAR)),
            lambda y: np.exp(y - np.exp(y)),
            lambda y: scale * np.exp(y / shape),
            lambda time: shape * np.log(time / scale),
            lambda time: shape / time,
        )
        return integrate(law, series)

    def tail_start(self, log_z: float, bits: int) -> float:
        """The density falls slowly to the left. This depth balances the nodes kept against the terms of the tail."""
        depth = (7 * bits) ** (1 / 3)
        return min(-depth / self._shape, -depth - log_z)

    def left_tail(self, ar: Arithmetic, z: Number, rule: Trapezoid, log_z: float, tolerances: np.ndarray) -> Vector:
        """Both exponentials expand in powers of e^y, and each power ν sums over the nodes to e^(ν first)/(e^(νh) - 1).

        The variables of the two series are below e^-depth, so `size` terms of each leave e^(-size depth) of the first.
        """
        first, length = float(rule.first.real), len(tolerances)
        depth = min(-self._shape * first, -first - log_z)
        size = 2 + max(0, int(((self._shape + np.arange(length)) * first - tolerances).max() / depth))
        shape, step, y, one = ar.number(self.shape), ar.number(rule.step), ar.number(rule.first), ar.vector([1])
        by_shape = vector(moments(ar, one, vector([ar.exp(shape * y)]), size)) * (ar.exp(shape * y) * shape * step)
        by_z = vector(moments(ar, one, vector([z * ar.exp(y)]), size))
        rises = ar.powers(ar.exp(shape * step), size + 1)[1:]
        sums = vector(ar.dot(by_shape, 1 / (rises * rise - 1)) for rise in ar.powers(ar.exp(step), length + size))
        return vector(ar.dot(by_z, sums[i : i + size]) for i in range(length)) * ar.powers(ar.exp(y), length)


@distribution("shape", "scale")
def weibull(spec: Spec) -> Law:
    return Weibull(spec.between("shape", Fraction(1, 20), 1000), spec.positive("scale"))
