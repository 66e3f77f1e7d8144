"""Integrals over a few services of any law, by the tanh-sinh rule. Nothing here comes from the product.

A service is integrated over its probability, not its length, so that poles, narrow peaks and heavy tails are all alike.
The range is cut at the `marks` where the integrand is not analytic. Atoms and shifts are added up exactly.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import interpolate, special

from independent.laws import FAR, Atom, GammaTime, LognormalTime, LomaxTime, ParetoTime, UniformTime, WeibullTime

STEP, REACH = 1 / 13, 3.1  # of the rule
SLACK = 5e-11
GRADING = 16  # of the pieces of a long range of time
NARROW = 0.3  # the spread, over the mean, below which a peak is marked as a corner is
PEAK_MARKS = (1e-13, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-13)  # probabilities


class UnitRule(NamedTuple):
    """One on [0, 1]."""

    nodes: np.ndarray
    weights: np.ndarray

    def across(self, marks, low, high, finest=math.inf):
        """Nodes and weights from low to high, in pieces between the marks. They shrink to `finest` towards each."""
        cuts = np.array(sorted({low, high, *(mark for mark in marks if low < mark < high)}), float)
        while (is_long := np.diff(cuts) > 2 * finest).any():
            cuts = np.sort([*cuts, *cuts[:-1][is_long] + finest, *cuts[1:][is_long] - finest])
            finest *= GRADING
        lengths = np.diff(cuts)[:, None]
        return (cuts[:-1, None] + lengths * self.nodes).ravel(), (lengths * self.weights).ravel()


@cache
def tanh_sinh(step=STEP):
    u = step * np.arange(-round(REACH / step), round(REACH / step) + 1)
    s = math.pi * np.sinh(u)
    return UnitRule(special.expit(s), step * math.pi * np.cosh(u) * special.expit(s) * special.expit(-s))


@cache
def gauss(order):
    nodes, weights = legendre.leggauss(order)
    return UnitRule((nodes + 1) / 2, weights / 2)


class Curve(NamedTuple):
    """A law with a density, as the time y by which it exceeds its start."""

    start: Fraction
    cdf: Callable
    quantile: Callable
    shortfall: Callable  # ∫ cdf


@cache
def curve_of(part):
    return CURVES[type(part)](part)


def _uniform(part):
    width = float(part.width)

    def cdf(y):
        return np.minimum(y / width, 1)

    return Curve(part.low, cdf, lambda p: p * width, lambda y: cdf(y) * (y - np.minimum(y, width) / 2))


def _gamma(part):
    shape, scale = float(part.shape), float(part.scale)

    def cdf(y, more=0):
        return special.gammainc(shape + more, y / scale)

    def shortfall(y):
        return y * cdf(y) - shape * scale * cdf(y, 1)

    # The library's inverse is slow, so it is tabulated against the log odds, in which its logarithm is smooth.
    odds = np.linspace(-FAR, FAR, 2001)
    lower, upper = special.gammaincinv(shape, special.expit(odds)), special.gammainccinv(shape, special.expit(-odds))
    table = interpolate.make_interp_spline(odds, np.log(np.where(odds < 0, lower, upper)), 7)

    def quantile(p):
        return scale * np.exp(table(np.clip(special.logit(p), -FAR, FAR)))

    return Curve(part.shift, cdf, quantile, shortfall)


def _lognormal(part):
    mu, sigma = float(part.mu), float(part.sigma)

    def cdf(y, less=0):
        with np.errstate(divide="ignore"):
            return special.ndtr((np.log(y) - mu) / sigma - less)

    def shortfall(y):
        return y * cdf(y) - part.mean * cdf(y, sigma)

    return Curve(Fraction(0), cdf, lambda p: np.exp(mu + sigma * special.ndtri(p)), shortfall)


def _weibull(part):
    shape = float(part.shape)

    def hazard(y):
        return np.minimum(y, part.end**2) ** shape

    def cdf(y):
        return -np.expm1(-hazard(y))

    def shortfall(y):
        return y * cdf(y) - part.mean * special.gammainc(1 + 1 / shape, hazard(y))

    return Curve(Fraction(0), cdf, lambda p: (-np.log1p(-p)) ** (1 / shape), shortfall)


def _power(part):
    shape, scale = float(part.shape), float(part.scale)
    return Curve(
        part.corners[0],
        lambda y: -np.expm1(-shape * np.log1p(y / scale)),
        lambda p: scale * np.expm1(-np.log1p(-p) / shape),
        lambda y: y - scale * special.boxcox1p(y / scale, 1 - shape),
    )


CURVES = {
    UniformTime: _uniform,
    GammaTime: _gamma,
    LognormalTime: _lognormal,
    WeibullTime: _weibull,
    ParetoTime: _power,
    LomaxTime: _power,
}


@cache
def corners_of(service):
    return {corner for part in service.parts for corner in part.corners or [0]}


def landmarks_of(service):
    """Its corners, and points across each narrow peak: the marks for an integral over time."""
    smooth = [part for part in service.parts if not isinstance(part, Atom | UniformTime)]
    peaks = [curve_of(part) for part in smooth if part.spread < NARROW * (part.mean - curve_of(part).start) < math.inf]
    return corners_of(service) | {own.start + Fraction(own.quantile(p)) for own in peaks for p in PEAK_MARKS}


def finest_of(service):
    """A length of time over which no density of the service falls far into its tail."""
    curves = [curve_of(part) for part in service.parts if not isinstance(part, Atom | UniformTime)]
    return min((10 * (own.quantile(0.9) - own.quantile(0.1)) for own in curves), default=math.inf)


def before_service(marks, service):
    """The marks of an integrand, once the next service has been integrated out of it, or has not been needed."""
    return {*marks, *(mark - corner for mark in marks for corner in corners_of(service) if corner <= mark)}


class Cloud(NamedTuple):
    """Weighted points at origin + offsets."""

    origin: Fraction
    offsets: np.ndarray
    weights: np.ndarray

    @classmethod
    def at_zero(cls, weight=1.0):
        return cls(Fraction(0), np.zeros(1), np.array([weight]))

    def room(self, x):
        """x less each point."""
        return float(x - self.origin) - self.offsets

    def scaled(self, weight):
        return self._replace(weights=self.weights * float(weight))

    def only(self, kept):
        return Cloud(self.origin, self.offsets[kept], self.weights[kept])

    def plus_service(self, service, marks, rule):
        """Clouds of the points plus a service, up to the last mark. Each comes with the indices of its sources."""
        for weight, part in service:
            if isinstance(part, Atom):
                rows = np.flatnonzero(self.room(max(marks) - part.mean) >= 0)
                yield self.only(rows).scaled(weight)._replace(origin=self.origin + part.mean), rows
                continue
            curve = curve_of(part)
            rooms = [self.room(mark - curve.start) for mark in sorted(marks)]
            cuts = np.maximum([np.zeros_like(self.offsets), *rooms], 0)
            chances = curve.cdf(cuts)
            masses = np.diff(chances, axis=0)
            piece, row = np.nonzero(masses * self.weights > 1e-19)
            mass = masses[piece, row, None]
            with np.errstate(divide="ignore"):
                lengths = curve.quantile(np.minimum(chances[piece, row, None] + mass * rule.nodes, 1))
            lengths = np.clip(lengths, cuts[piece, row, None], cuts[piece + 1, row, None])
            weights = float(weight) * self.weights[row, None] * mass * rule.weights
            cloud = Cloud(self.origin + curve.start, (self.offsets[row, None] + lengths).ravel(), weights.ravel())
            yield cloud, np.repeat(row, len(rule.nodes))

    def served_by(self, service, x, power):
        """E[(x - point - B)^power; point + B ≤ x] for each point, where the power is 0 or 1."""
        total = np.zeros(len(self.offsets))
        for weight, part in service:
            if isinstance(part, Atom):
                room = self.room(x - part.mean)
                total += float(weight) * (room >= 0) * room**power
            else:
                curve = curve_of(part)
                room = np.maximum(self.room(x - curve.start), 0)
                total += float(weight) * (curve.shortfall(room) if power else curve.cdf(room))
        return total
