"""Transforms by the trapezoid rule in y = log(B/scale), for laws whose density f(y) is entire and log-concave.

    β^(i)(s) = (-scale)^i ∫ exp(-z e^y + iy) f(y) dy,      z = s × scale

The path is the line Im y = -θ, turned so that exp(-z e^y) does not oscillate. With step h, the rule's error is at most
Σ M / (e^(2πd/h) - 1) over two lines, at distances d above and below the path, where M is the integral of the
integrand's size on each (Trefethen and Weideman, SIAM Review 56, 2014). That size is log-concave on every line, so its
peak bounds M and its tails fall geometrically. Floats plan the rule, with a wide margin.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.model.laws.expansions import Costly, expansion_length, moments, settled
from finitepool_kernels.model.laws.guard import guarded
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact, exact_complex, log2_abs

Reals: TypeAlias = np.ndarray
LN2 = math.log(2)
ORDERS_TOGETHER = 48  # that are summed over the same nodes
FEW_ROOTS = 150  # for which a call of numpy's costs more than its arithmetic
MARGIN = 18  # the log of the factor by which the stated error exceeds the planned one


class Trapezoid(NamedTuple):
    """Nodes y = first + jh - iθ, for j < count."""

    first: Exact
    step: Fraction
    nodes: int
    extra_bits: float  # lost to cancellation
    has_tail: bool  # whether `left_tail` must sum the nodes at j < 0
    windows: np.ndarray  # by order: the first node that is not negligible, and the one after the last


class LogConcave(Costly):
    @property
    @abstractmethod
    def log_scale(self) -> float: ...

    @property
    @abstractmethod
    def width(self) -> float:
        """A bound on the integral of the integrand's size, on any line, over its peak."""

    @property
    def steepest(self) -> float:
        """The |Im y| at which f stops decaying."""
        return math.pi

    @abstractmethod
    def ridge(self, y: Reals, angle: Reals) -> Reals:
        """log |f(y - i angle)|, on arrays of floats."""

    @abstractmethod
    def slope(self, y: Reals, angle: Reals) -> Reals:
        """The derivative of `ridge` in y."""

    @abstractmethod
    def scale(self, ar: Arithmetic) -> Number: ...

    @abstractmethod
    def density(self, ar: Arithmetic, ys: Vector) -> Vector: ...

    def tail_start(self, log_z: float, bits: int) -> float:
        """The y below which `left_tail` can take over from the nodes."""
        return -math.inf

    def left_tail(self, ar: Arithmetic, z: Number, rule: Trapezoid, log_z: float, tolerances: np.ndarray) -> Vector:
        raise NotImplementedError

    def has_moment(self, order: int) -> bool:
        return True

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        """To plan the rule, for the density at its nodes, and for the sums."""
        return float(3e-3 + 0.015 * (bits / 700) ** 2.7 + 5e-5 * length * (bits / 200) ** 1.6)

    @property
    def effort(self) -> float:
        return 60

    def direct(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        return self._integrate(ar, s, self._majorants(s.real, length) - ar.bits * LN2 - MARGIN)

    def expand(self, ar: Arithmetic, centre: Exact, radius: Fraction) -> list[Number] | None:
        least, orders = self._majorants(centre.real + radius, 1)[0], np.arange(expansion_length(ar))
        growth = np.array([math.lgamma(i + 1) for i in orders]) - orders * (log2_abs(radius) * LN2 + self.log_scale)
        if self._majorants(centre.real, 1)[0] - least > 20:
            return None
        terms = self._integrate(ar, centre, least + growth - ar.bits * LN2)
        return terms if settled(ar, terms, radius, least / LN2) else None

    def _polar(self, s: Exact) -> tuple[float, float]:
        """log |z| and arg z."""
        size = max(s.real, -s.real, s.imag, -s.imag) or Fraction(1)
        return log2_abs(s) * LN2 + self.log_scale, math.atan2(s.imag / size, s.real / size)

    def _profile(self, s: Exact, angle: Reals, order: np.ndarray) -> tuple[Callable[[Reals], Reals], Reals]:
        """The log of the integrand's size on the lines Im y = -angle, and where it peaks."""
        log_z, arg = self._polar(s)
        damping = log_z + np.log(np.cos(arg - angle))
        shape = np.broadcast(angle, order).shape
        peak = _bisect(lambda y: order + self.slope(y, angle) - safe_exp(y + damping), np.full(shape, -16.0), 32.0)
        return lambda y: order * y + self.ridge(y, angle) - safe_exp(y + damping), peak

    def _heights(self, s: Exact, angle: Reals, order: np.ndarray) -> Reals:
        size, peak = self._profile(s, angle, order)
        return size(peak) + math.log(self.width)

    def _majorants(self, real: Fraction, length: int) -> np.ndarray:
        """log E[(B/scale)^i e^(-real B)], a little on the low side."""
        return self._heights(real, np.zeros(1), np.arange(length)) - 5

    def _angles(self, s: Exact, tolerances: np.ndarray) -> np.ndarray:
        """The path and the two lines beside it that allow the longest step for the least cancellation."""
        arg = self._polar(s)[1]
        low, high = max(arg - math.pi / 2, -self.steepest), min(arg + math.pi / 2, self.steepest)
        near = np.outer((-1, 1), 0.5 ** np.arange(0.5, 13)).ravel()
        angles = np.unique(np.concatenate([low + (high - low) * np.linspace(0.02, 0.98, 13), near, near + arg, [0]]))
        angles = angles[(angles > low + 1e-9) & (angles < high - 1e-9)]
        orders = np.unique(np.linspace(0, len(tolerances) - 1, 4).astype(int))
        excess = np.maximum((self._heights(s, angles[:, None], orders) - tolerances[orders]).max(axis=1), 20)
        steps = np.subtract.outer(angles, angles) / excess
        merit = np.minimum(steps.max(axis=1), -steps.min(axis=1)) / (excess + 200)
        path = int(np.argmax(merit) if s.imag else np.flatnonzero(angles == 0)[0])
        return angles[[steps[path].argmax(), path, steps[path].argmin()]]

    def _plan(self, s: Exact, tolerances: np.ndarray, bits: int) -> Trapezoid:
        angles, orders = self._angles(s, tolerances), np.arange(len(tolerances))
        size, peak = self._profile(s, angles[:, None], orders)
        excess = np.maximum((size(peak) + math.log(self.width) - tolerances).max(axis=1), 20)
        step = min(1.0, *(2 * math.pi * abs(angles[side] - angles[1]) / excess[side] for side in (0, 2)))
        level, sides = np.minimum(tolerances, size(peak)[1] - 20), np.array([-1, 0, 1])[:, None]
        on_path, peak = self._profile(s, angles[1], orders)
        ends = peak + sides * _bisect(lambda u: on_path(peak + sides * u) - level, np.zeros((3, len(orders))), 16.0)
        first = max(ends[0].min() - step, tail := self.tail_start(self._polar(s)[0], bits))
        count = max(1, math.ceil((ends[2].max() - first) / step) + 2)
        start = exact_complex(Fraction(first), Fraction(-angles[1]))
        windows = np.floor((ends[::2].T - first) / step + (-1, 3)).clip((0, 1), (count - 1, count)).astype(int)
        return Trapezoid(start, Fraction(step), count, excess[1] / LN2 - bits, first == tail, windows)

    def _integrate(self, ar: Arithmetic, s: Exact, tolerances: np.ndarray) -> list[Number]:
        """The Taylor terms, with integral i off by at most e^(tolerances[i] + MARGIN)."""
        rule, length = self._plan(s, tolerances, ar.bits), len(tolerances)
        with guarded(ar, max(0, rule.extra_bits) + 24) as fine:
            step, scale = fine.number(rule.step), self.scale(fine)
            ys, z = fine.vector(range(rule.nodes)) * step + fine.number(rule.first), fine.number(s) * scale
            xs = fine.powers(fine.exp(step), rule.nodes) * fine.exp(ys[0])
            weights = vector(map(fine.exp, xs * -z)) * self.density(fine, ys)
            factors = vector(moments(fine, fine.vector([1]), fine.vector([1]), length))  # (-1)^i / i!
            terms = _power_sums(fine, weights, xs, fine.exp(step), rule.windows) * factors * step
            if rule.has_tail:
                terms += self.left_tail(fine, z, rule, self._polar(s)[0], tolerances) * factors
            if fine.rigorous:
                radii = (fine.from_binary((1, math.ceil((tolerance + MARGIN) / LN2))) for tolerance in tolerances)
                terms = vector(map(fine.widen, terms, vector(radii) * factors))
            terms = terms * fine.powers(scale, length)
        return [ar.adopt(term) for term in terms]


def _power_sums(ar: Arithmetic, weights: Vector, xs: Vector, ratio: Number, windows: np.ndarray) -> Vector:
    """Σ_j weights_j xs_j^i for each order i. The xs are geometric, so that is x^i times a polynomial at ratio^i."""
    sums, ratios = [], ar.powers(ratio, len(windows))
    for order in range(0, len(windows), ORDERS_TOGETHER):
        own = slice(order, order + ORDERS_TOGETHER)
        first, end = windows[own, 0].min(), windows[own, 1].max()
        found = vector(map(ar.polynomial(list(weights[first:end])), ratios[own]))
        sums.append(found * ar.powers(xs[first], len(found)) * xs[first] ** order)
    return np.concatenate(sums)


def safe_exp(x: Reals) -> Reals:
    return np.exp(np.minimum(x, 600))


def _bisect(falling: Callable[[Reals], Reals], low: np.ndarray, span: float) -> Reals:
    """Just above the root of a falling function, between sinh(low) and sinh(low + span)."""
    bits = 4 if low.size <= FEW_ROOTS else 1  # that one step gains
    cuts = np.arange(1, 2**bits).reshape(-1, *[1] * low.ndim)
    for _ in range(40 // bits):
        span /= 2**bits
        low = low + span * (falling(np.sinh(low + span * cuts)) > 0).sum(axis=0)
    return np.sinh(low + span)
