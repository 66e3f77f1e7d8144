"""Service laws, each as a study's table and as what the truths need of it. Nothing here comes from the product.

A `Service` mixes parts. Each part has a `mean`, a `variance`, a `spread` about the mean, an `end` beyond which it has
no mass to speak of, the `corners` at which its distribution function is not analytic, and a `width` over which its
density is all but a polynomial.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import mpmath
import numpy as np

fine = mpmath.MPContext()
fine.dps = 40
FAR = 42  # e^-42 of a law's mass is of no account


def log1p_less(y):
    """log(1 + y) - y, with no cancellation near 0."""
    series = -(y**2) * np.polyval([1 / n for n in range(20, 1, -1)], -np.clip(y, -0.1, 0.1))
    with np.errstate(divide="ignore"):
        return np.where(abs(y) < 0.1, series, np.log1p(y) - y)


def gamma_density(shape, y):
    """That of B/E B - 1, at y > -1, where B is gamma. It keeps its digits however large the shape."""
    a = fine.convert(shape)
    height = float(fine.exp(a * fine.log(a) - a - fine.loggamma(a)))
    return height * np.exp(float(shape) * log1p_less(y)) / (1 + y)


@dataclass(frozen=True)
class Atom:
    mean: Fraction
    spread = variance = 0
    width = math.inf

    @property
    def table(self):
        return {"distribution": "deterministic", "mean": self.mean}

    @property
    def corners(self):
        return (self.mean,)

    @property
    def end(self):
        return self.mean

    def draw(self, random):
        return self.mean


@dataclass(unsafe_hash=True)
class UniformTime:
    low: Fraction
    end: Fraction

    def __post_init__(self):
        self.table = {"distribution": "uniform", "low": self.low, "high": self.end}
        self.mean = (self.low + self.end) / 2
        self.spread = (self.end - self.low) / 2
        self.variance = self.spread**2 / 3
        self.corners = (self.low, self.end)
        self.width = self.end - self.low

    def density(self, b):
        return ((float(self.low) < b) & (b < float(self.end))) / float(self.end - self.low)

    def draw(self, random):
        return random.uniform(self.low, self.end)


@dataclass(unsafe_hash=True)
class GammaTime:
    """For a mesh, the shape must be whole or large."""

    shape: Fraction
    scale: Fraction
    shift: Fraction = Fraction(0)

    def __post_init__(self):
        spread = float(self.scale) * math.sqrt(self.shape)
        self.table = {"distribution": "gamma", "shape": self.shape, "rate": 1 / self.scale, "shift": self.shift}
        self.mean = self.shift + self.shape * self.scale
        self.spread, self.variance = spread, self.shape * self.scale**2
        self.end = float(self.shift + (self.shape + FAR) * self.scale) + math.sqrt(2 * FAR) * spread
        self.corners = (self.shift,)
        self.width = spread if self.shape > 100 else max(float(self.scale), 0.7 * spread)

    def density(self, b):
        unshifted_mean = float(self.shape * self.scale)
        y = (b - float(self.mean)) / unshifted_mean
        return np.where(y > -1, gamma_density(self.shape, np.where(y > -1, y, 0)), 0) / unshifted_mean

    def draw(self, random):
        return self.shift + random.gammavariate(float(self.shape), float(self.scale))


@dataclass(unsafe_hash=True)
class LognormalTime:
    """For a mesh, sigma must be small."""

    sigma: Fraction
    mu: Fraction = 0
    corners = ()

    def __post_init__(self):
        self.table = {"distribution": "lognormal", "mu": self.mu, "sigma": self.sigma}
        self.mean = math.exp(self.mu + self.sigma**2 / 2)
        self.spread, self.variance = self.sigma * math.exp(self.mu), self.mean**2 * math.expm1(self.sigma**2)
        self.end = math.exp(self.mu + math.sqrt(2 * FAR) * self.sigma)
        self.width = self.sigma * math.exp(self.mu - 3 * self.sigma)

    def density(self, b):
        sigma = float(self.sigma)
        return np.exp(-(((np.log(b) - float(self.mu)) / sigma) ** 2) / 2) / (b * sigma * math.sqrt(2 * math.pi))

    def cdf(self, x):
        return fine.ncdf((fine.log(x) - self.mu) / self.sigma)

    def draw(self, random):
        return random.lognormvariate(self.mu, self.sigma)


@dataclass(unsafe_hash=True)
class WeibullTime:
    """Its scale is 1. For a mesh, the shape must be whole."""

    shape: int | Fraction
    corners = ()

    def __post_init__(self):
        self.table = {"distribution": "weibull", "shape": self.shape, "scale": 1}
        self.mean = math.gamma(1 + 1 / self.shape)
        self.spread, self.variance = 1.3 / self.shape, math.gamma(1 + 2 / self.shape) - self.mean**2
        self.end = FAR ** (1 / self.shape)
        self.width = 0.6 / self.shape

    def density(self, b):
        b = np.minimum(b, self.end**2)
        return self.shape * b ** (self.shape - 1) * np.exp(-(b**self.shape))

    def cdf(self, x):
        return -fine.expm1(-(fine.convert(x) ** self.shape)) if x < self.end else 1

    def draw(self, random):
        return random.weibullvariate(1, self.shape)


@dataclass(unsafe_hash=True)
class ParetoTime:
    shape: Fraction
    scale: Fraction

    def __post_init__(self):
        self.table = {"distribution": "pareto", "shape": self.shape, "scale": self.scale}
        self.mean = self.scale * self.shape / (self.shape - 1) if self.shape > 1 else math.inf
        self.variance = self.mean**2 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf
        self.spread = self.scale / self.shape
        self.end = float(self.scale) * math.exp(FAR / self.shape)
        self.corners = (self.scale,)
        self.width = self.scale * min(Fraction(1, 3), 1 / self.shape)

    def density(self, b):
        shape, scale = float(self.shape), float(self.scale)
        return (b > scale) * shape / b * (scale / np.maximum(b, scale)) ** shape

    def cdf(self, x):
        return 1 - fine.convert(self.scale / max(x, self.scale)) ** fine.convert(self.shape)

    def draw(self, random):
        return self.scale * random.paretovariate(self.shape)


@dataclass(unsafe_hash=True)
class LomaxTime:
    """A Pareto time, less its scale. It serves quadrature, but no mesh."""

    shape: Fraction
    scale: Fraction
    corners = (Fraction(0),)

    def __post_init__(self):
        self._pareto = pareto = ParetoTime(self.shape, self.scale)
        self.table = pareto.table | {"distribution": "lomax"}
        self.mean, self.variance = pareto.mean - self.scale, pareto.variance
        self.spread, self.end = pareto.spread, pareto.end

    def draw(self, random):
        return self._pareto.draw(random) - self.scale


class Service:
    """A mixture of (weight, part). The weights are scaled to sum to 1."""

    def __init__(self, *weighted):
        total = sum(weight for weight, _ in weighted)
        self.weights = [Fraction(weight) / total for weight, _ in weighted]
        self.parts = [part for _, part in weighted]
        self.is_discrete = all(isinstance(part, Atom) for part in self.parts)
        self.mean = float(sum(weight * part.mean for weight, part in self))
        self._cumulative = list(accumulate(map(float, self.weights)))
        self.end = max(part.end for part in self.parts)

    @classmethod
    def of(cls, *parts):
        """With equal weights."""
        return cls(*((1, part) for part in parts))

    def moment(self, order):
        return self.mean if order == 1 else self._mean_square

    @cached_property
    def _mean_square(self):
        return float(sum(weight * (part.variance + part.mean**2) for weight, part in self))

    def __iter__(self):
        return zip(self.weights, self.parts, strict=True)

    @cached_property
    def table(self):
        if len(self.parts) == 1:
            return self.parts[0].table
        if not self.is_discrete:
            return {"distribution": "mixture", "weights": self.weights, "components": [p.table for p in self.parts]}
        values = [part.mean for part in self.parts]
        if len(set(self.weights)) == 1:
            return {"distribution": "empirical", "values": values}
        return {"distribution": "discrete", "values": values, "weights": self.weights}

    def draw(self, random):
        return random.choices(self.parts, cum_weights=self._cumulative)[0].draw(random)
