"""The law of the time that one customer picks."""

import math
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np


class Stretch(NamedTuple):
    start: Fraction
    end: Fraction
    before: Fraction  # the chance of an earlier time
    density: Fraction


class DayProfile:
    """Its stretches run from 0 to the last edge."""

    def __init__(self, table):
        edges, shares = list(map(Fraction, table["edges"])), list(table["shares"])
        if edges[0]:
            edges, shares = [Fraction(0), *edges], [0, *shares]
        totals = [Fraction(total) / sum(shares) for total in accumulate(shares, initial=0)]
        self.edges, self.end = edges, edges[-1]
        self.stretches = [
            Stretch(start, end, before, (after - before) / (end - start))
            for (start, end), (before, after) in zip(pairwise(edges), pairwise(totals), strict=True)
        ]
        self._edges, self._totals = np.array(edges, float), np.array(totals, float)
        self._densities = np.array([0, *(own.density for own in self.stretches), 0], float)

    def cdf(self, times):
        return np.interp(times, self._edges, self._totals)

    def density(self, times):
        return self._densities[np.searchsorted(self._edges, times, side="right")]

    def in_time(self, k, m, deadlines, t):
        """For each a ≤ m: the volume of the ways for a to pick times by t, in order, so that each meets a deadline.

        The deadlines are arrays, one for each of the first few customers, the k included. They rise, and none is
        after t. Times m! (1 - cdf(t))^(m - a) / (m - a)!, a volume is a chance.
        """
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, deadlines))
        volumes, reached = np.zeros((m + 1, *shape)), 0
        volumes[0] = deadlines[0] >= 0 if k and deadlines else 1
        for least, deadline in enumerate([*deadlines[k:], t]):
            volumes[:least] = 0
            cdf = self.cdf(deadline)
            term, reached, step = volumes[least:].copy(), cdf, cdf - reached
            for more in range(1, m + 1 - least):
                term = term[:-1] * (step / more)
                volumes[least + more :] += term
        return volumes

    def still_out(self, m, arrived, t):
        """The factor that makes that volume a chance."""
        return math.perm(m, arrived) * (1 - self.cdf(t)) ** (m - arrived)
