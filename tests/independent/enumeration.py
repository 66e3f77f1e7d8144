"""Discrete service in clock time, by going through every sequence of services. Nothing here comes from the product.

Given the services, d customers have left by time u just when each i ≤ d arrives by u less the services from i to d.
"""

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy import integrate, linalg

from independent.truth import ClockTruth


class Enumeration(ClockTruth):
    slack = 1e-11

    def __init__(self, atoms, rates, k):
        self.atoms, self.rates, self.k, self.m = atoms, np.array(rates, float), k, len(rates) - 1
        self.top, generator = k + self.m, np.diag(self.rates[1:], -1) - np.diag(self.rates)
        self.moves, self.left = cache(lambda span: linalg.expm(generator * float(span))), cache(self._left)

    def _left(self, d, u, t):
        """By the number yet to arrive at t: the chance that the first d have come by t and left by u."""
        total = np.zeros(self.m + 1)
        for sequence in product(self.atoms, repeat=d):
            deadlines = [min(t, u - sum(value for value, _ in sequence[i:])) for i in range(d)]
            law, now = np.eye(self.m + 1)[self.m], 0
            if min(deadlines, default=0) >= 0:
                for i, deadline in enumerate(deadlines, 1):
                    law, now = law @ self.moves(deadline - now), deadline
                    law[self.top - i + 1 :] = 0
                total += float(math.prod(chance for _, chance in sequence)) * law @ self.moves(t - now)
        return total

    def pmf(self, t):
        found = np.zeros(self.top + 1)
        for d in range(self.top + 1):
            exactly = self.left(d, t, t) - (self.left(d + 1, t, t) if d < self.top else 0)
            for n in range(min(self.m, self.top - d) + 1):
                found[self.top - d - n] += exactly[n]
        return found

    def wait_cdf(self, j, x, own_service=False):
        if own_service:
            return sum(float(chance) * self.wait_cdf(j, x - value) for value, chance in self.atoms)
        if j <= self.k or x < 0:
            return self.left(j - 1, x, Fraction(0)).sum() if x >= 0 else 0
        n, values = self.top - j + 1, [value for value, _ in self.atoms]
        sums = {sum(own) - x for d in range(j) for own in product(values, repeat=d)}
        cuts = [*sorted({0.0, *(float(cut) for cut in sums if cut > 0)}), np.inf]

        def arriving(u):
            return self.rates[n] * self._left(j - 1, u + float(x), u)[n]

        return sum(integrate.quad(arriving, *ends, epsabs=1e-12, epsrel=1e-12)[0] for ends in pairwise(cuts))

    def done(self, t):
        return self.left(self.top, t, t)[0]

    def workload_cdf(self, t, x):
        return sum(self.left(self.top - n, t + x, t)[n] for n in range(self.m + 1))
