"""k customers and no arrivals, from the closed forms of sums of services. Nothing here comes from the product.

A sum of atoms and of uniform times of one width is a shifted Irwin-Hall law, which is found in exact rationals. With
gamma times of one scale it is a shifted gamma law. A mixture is expanded into such terms. Any other law may serve once.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from independent.laws import Atom, GammaTime, UniformTime, gamma_density
from independent.truth import ClockTruth

NEGLIGIBLE = 1e-19  # the weight at which a term is dropped
LARGE_SHAPE = 200  # from which a gamma law is integrated here, since the library's loses digits
REACH = 14  # standard deviations, beyond which such a law has no mass
NODES, WEIGHTS = legendre.leggauss(20)
PANELS = 8


class Term(NamedTuple):
    """A shift, plus `size` copies of a part that starts at 0; for a gamma law, `size` is the shape."""

    shift: Fraction
    part: object = None
    size: Fraction = 0

    @classmethod
    def of(cls, part):
        if isinstance(part, Atom):
            return cls(part.mean)
        if isinstance(part, UniformTime):
            return cls(part.low, UniformTime(Fraction(0), part.width), 1)
        if isinstance(part, GammaTime):
            return cls(part.shift, GammaTime(Fraction(1), part.scale), part.shape)
        return cls(Fraction(0), part, 1)

    def plus(self, other):
        if self.part and other.part:
            assert self.part == other.part and isinstance(self.part, UniformTime | GammaTime), (
                "this sum has no closed form"
            )
        return Term(self.shift + other.shift, self.part or other.part, self.size + other.size)

    def cdf(self, x):
        x -= self.shift
        if self.part is None or x <= 0:
            return float(self.part is None and x >= 0)
        if isinstance(self.part, UniformTime):
            return irwin_hall(self.size, x / self.part.width)
        if isinstance(self.part, GammaTime):
            return gamma_cdf(self.size, x / self.part.scale)
        return float(self.part.cdf(x))


def irwin_hall(n, x):
    """P(the sum of n uniform times on [0, 1] is at most x) = Σ_(j ≤ x) (-1)^j C(n, j) (x - j)^n / n!."""
    if x >= n:
        return 1.0
    p, q = x.as_integer_ratio()
    return sum((-1) ** j * math.comb(n, j) * (p - j * q) ** n for j in range(p // q + 1)) / (q**n * math.factorial(n))


def gamma_cdf(shape, x):
    if shape < LARGE_SHAPE:
        return special.gammainc(float(shape), float(x))
    y, reach = float(x / shape - 1), REACH / math.sqrt(shape)
    if abs(y) >= reach:
        return float(y > 0)
    edges = np.linspace(y, math.copysign(reach, y), PANELS + 1)
    half = (edges[1] - edges[0]) / 2
    tail = abs(half) * (gamma_density(shape, edges[:-1, None] + half * (NODES + 1)) @ WEIGHTS).sum()
    return 1 - tail if edges[-1] > 0 else tail


class ClosedForms(ClockTruth):
    slack = 5e-14

    def __init__(self, scenario):
        assert scenario.m == 0
        self.scenario, self.top = scenario, scenario.k
        self.terms, self.left, self.pmf = cache(self._terms), cache(self._left), cache(self._pmf)

    def _terms(self, served):
        """The law of the time that the first so many services take, as the weight of each term."""
        if not served:
            return {Term(Fraction(0)): 1.0}
        service = self.scenario.regimes(0)[self.scenario.regime_index(self.top - served + 1, 0)].service
        own = [(Term.of(part), float(weight)) for weight, part in service]
        terms = Counter()
        for before, chance in self.terms(served - 1).items():
            for term, weight in own:
                terms[before.plus(term)] += chance * weight
        return {term: chance for term, chance in terms.items() if chance > NEGLIGIBLE}

    def _left(self, served, t):
        """The chance that so many have left by t."""
        return math.fsum(chance * term.cdf(Fraction(t)) for term, chance in self.terms(served).items())

    def _pmf(self, t):
        return -np.diff([*(self.left(served, t) for served in range(self.top + 1)), 0])[::-1]

    def done(self, t):
        return self.left(self.top, t)

    def workload_cdf(self, t, x):
        return self.left(self.top, t + x)

    def wait_cdf(self, customer, x, own_service):
        return self.left(customer - 1 + own_service, x)
