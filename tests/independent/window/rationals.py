"""The counts and the workload's law of a long window whose service has only atoms, in exact rationals.

Customer d has left by y just when, for its service b, it has come by y - b and the one before has left by y - b.
Sequences of services with the same sum share their deadlines, so the cost is a power of m.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpq, fmpq_poly

from independent.window.deadlines import Departures


def _rational(x):
    return fmpq(*Fraction(x).as_integer_ratio())


class WindowInRationals(Departures):
    slack = 1e-14

    def __init__(self, scenario):
        super().__init__(scenario)
        self.atoms = [(_rational(part.mean), _rational(weight)) for weight, part in self.service]
        self.stretches = [tuple(map(_rational, own)) for own in self.profile.stretches]
        self._cdf, self._free, self._volumes = cache(self._cdf), cache(self._free), cache(self._volumes)

    def _cdf(self, time):
        return sum(
            (density * (min(time, end) - start) for start, end, _, density in self.stretches if start < time), fmpq()
        )

    def _free(self, chance):
        """Σ chance^a z^a / a!: the volumes of a times in order, in a range that has this chance."""
        return fmpq_poly([chance**a / math.factorial(a) for a in range(self.m + 1)])

    def _volumes(self, d, y, t):
        """At z^a: that of the ways for a to come by t ≤ y, so that the first d have come by t and left by y."""
        if y < 0:
            return fmpq_poly()
        if not d:
            return self._free(self._cdf(t))
        total, needed = fmpq_poly(), max(d - self.k, 0)
        for service, weight in self.atoms:
            deadline = min(y - service, t)
            in_time = self._volumes(d - 1, y - service, deadline).right_shift(needed).left_shift(needed)
            total += weight * in_time.mul_low(self._free(self._cdf(t) - self._cdf(deadline)), self.m + 1)
        return total

    def _left(self, d, u, t):
        volumes, later = self._volumes(d, _rational(u), _rational(t)), 1 - self._cdf(_rational(t))
        chances = (volumes[a] * math.perm(self.m, a) * later ** (self.m - a) for a in range(self.m + 1))
        return np.array([int(own.p) / int(own.q) for own in chances])
