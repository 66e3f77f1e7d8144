"""The law of a sum of services, for integrals over it. Nothing here comes from the product.

The service mixes atoms with uniform times of one width, or with gamma times of one scale, as `sums.Term` requires.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from independent.laws import FAR, GammaTime
from independent.sums import Term

SPREADS = np.array([-8, -3, 0, 3, 8])  # from the mean of a gamma time, at which an integral is cut
HALVINGS = 0.5 ** np.arange(44)  # of the pieces of a table, towards the start of a gamma time


class UniformSum:
    """That of n times on [0, 1], whose density is a B-spline."""

    power = 1

    def __init__(self, n):
        self.n, self.marks = n, np.arange(n + 1.0)
        self.fine_cuts, self.density = self.marks, BSpline.basis_element(self.marks)
        self._cdf, self._shortfall = self.density.antiderivative(), self.density.antiderivative(2)

    def cdf(self, y):
        return self._cdf(np.clip(y, 0, self.n)) - self._cdf(0)

    def shortfall(self, y):
        within = np.clip(y, 0, self.n)
        return self._shortfall(within) - self._shortfall(0) - within * self._cdf(0) + np.maximum(y - self.n, 0)


class GammaSum:
    """One of scale 1. Its `density` is that of the time to the `power`, which has no pole."""

    def __init__(self, shape):
        self.shape, self.power = shape, min(shape, 1)
        spread = math.sqrt(max(shape, 1))
        end = shape + FAR + math.sqrt(2 * FAR) * spread
        self.marks = np.unique(np.clip([0, *(shape + spread * SPREADS), end], 0, end))
        self.fine_cuts = np.array([0, *(spread * HALVINGS), *np.arange(spread, end, spread / 2)])

    def density(self, y):
        return np.exp(special.xlogy(self.shape - self.power, y) - y - special.gammaln(self.shape)) / self.power

    def cdf(self, y, more=0):
        return special.gammainc(self.shape + more, np.maximum(y, 0))

    def shortfall(self, y):
        return y * self.cdf(y) - self.shape * self.cdf(y, 1)


@cache
def _standard(part, size):
    """A term's law without its shift, and the scale of that."""
    return (GammaSum(float(size)), part.scale) if isinstance(part, GammaTime) else (UniformSum(size), part.width)


class Total:
    """A mixture of terms, in some unit of time."""

    def __init__(self, terms, unit):
        self._terms, self._unit = terms, unit
        self.is_polynomial = not any(isinstance(term.part, GammaTime) for term in terms)
        self.atoms = [(float(chance), term.shift / unit) for term, chance in terms.items() if not term.part]
        standards = ((term, chance, *_standard(term.part, term.size)) for term, chance in terms.items() if term.part)
        self.spread = [(float(p), term.shift / unit, law, float(scale / unit)) for term, p, law, scale in standards]

    @classmethod
    def up_to(cls, most, service, unit):
        """The sums of 0, 1, ... services."""
        sums = [{Term(Fraction(0)): 1}]
        for _ in range(most):
            sums.append(Counter())
            for before, chance in sums[-2].items():
                for weight, part in service:
                    sums[-1][before.plus(Term.of(part))] += chance * weight
        return [cls(terms, unit) for terms in sums]

    def _places(self, name):
        within = (float(shift) + scale * getattr(law, name) for _, shift, law, scale in self.spread)
        return np.unique(np.concatenate([[float(time) for _, time in self.atoms], *within]))

    @cached_property
    def marks(self):
        """Where an integral over a function of this law is cut."""
        return self._places("marks")

    @property
    def fine_cuts(self):
        """Between which its distribution function is all but a polynomial."""
        return self._places("fine_cuts")

    def cdf(self, x):
        """At an exact time."""
        return math.fsum(chance * term.cdf(x * self._unit) for term, chance in self._terms.items())

    def cdfs(self, x):
        """At floats that are not at an atom."""
        jumps = sum(chance * (x >= float(time)) for chance, time in self.atoms)
        return jumps + sum(chance * law.cdf((x - float(shift)) / scale) for chance, shift, law, scale in self.spread)

    def shortfall(self, x):
        """E (x - S)⁺."""
        total = sum(chance * np.maximum(x - float(time), 0) for chance, time in self.atoms)
        return total + sum(
            p * scale * law.shortfall((x - float(shift)) / scale) for p, shift, law, scale in self.spread
        )

    def short_of(self, x, reach, marks, rule):
        """Values of x - S in [0, reach), and their chances, for a function of it that is analytic between marks."""
        atoms = [(float(x - time), chance) for chance, time in self.atoms if 0 <= x - time < reach]
        found = [np.reshape(atoms, (-1, 2)).T]
        for chance, shift, law, scale in self.spread:
            room = float(x - shift)
            low, high = max(float(x - shift - reach) / scale, 0), min(room / scale, law.marks[-1])
            if low < high:
                cuts = np.clip([*law.marks, *(room - marks) / scale], low, high)
                powers, weights = rule.across(cuts**law.power, low**law.power, high**law.power)
                y = powers ** (1 / law.power)
                found.append([np.clip(room - scale * y, 0, float(reach)), chance * weights * law.density(y)])
        return np.concatenate(found, axis=1)
