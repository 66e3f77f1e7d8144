"""Small windows whose service has only atoms, by going through every sequence of services.

What is integrated over time is then a polynomial between known marks, which Gauss's rule gets exactly.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate, product

import numpy as np
from gmpy2 import mpq

from independent.convolution import step_of
from independent.days import Days, served
from independent.quadrature import gauss
from independent.window.deadlines import SmallWindow

WAIT_NODES = 7  # in each piece of a wait's law. A piece is at most a mean service long, for the transform's sake


class WindowOfAtoms(SmallWindow):
    slack = 1e-12

    def __init__(self, scenario):
        super().__init__(scenario)
        self.rule, self.longest = gauss(self.m // 2 + 2), self.service.end
        self.atoms = [(mpq(part.mean), float(weight)) for weight, part in self.service]
        self._sequences, self._tails, self.sums = cache(self._sequences), cache(self._tails), cache(self.sums)

    def _sequences(self, d):
        """The chance of each sequence of d services, and [i][sequence], the sum of those from i on."""
        drawn = list(product(self.atoms, repeat=d))
        sums = [list(accumulate(value for value, _ in own))[::-1] for own in drawn]
        return np.array([math.prod(weight for _, weight in own) for own in drawn]), list(zip(*sums, strict=True))

    def latest_arrivals(self, d, u, t):
        weights, sums = self._sequences(d)
        return [(weights, [np.array([float(mpq(u) - total) for total in own]) for own in sums])]

    def started(self, customer, times):
        [(weights, latest)] = self.latest_arrivals(customer - 1, 0, 0)
        chances = self.chances([times[:, None] + own for own in latest], times[:, None])
        return chances[max(customer - self.k, 0) :].sum(axis=0) @ weights

    def _over_all_time(self, customer):
        return self.rule.across(self.start_marks(customer), 0, self.profile.end + (customer - 1) * self.longest)

    def start_moment(self, customer, order):
        times, weights = self._over_all_time(customer)
        return (weights * order * times ** (order - 1)) @ (1 - self.started(customer, times))

    def wait_cdf(self, customer, x, own_service):
        """The customer comes at some time, and all before have left x after it."""
        if own_service:
            lengths = ((float(weight), x - part.mean) for weight, part in self.service)
            return sum(weight * self.wait_cdf(customer, rest, False) for weight, rest in lengths if rest >= 0)
        if customer <= self.k:
            return self.left(customer - 1, x, 0).sum()
        edges, before = np.array(self.profile.edges, float), customer - self.k - 1
        marks = np.add.outer(edges, [0, *(float(total - x) for total in self.sums(customer - 1) if total > x)])
        times, weights = self.rule.across(marks.flat, 0, edges[-1])
        [(chances, latest)] = self.latest_arrivals(customer - 1, x, 0)
        deadlines = [times[:, None] + np.minimum(own, 0) for own in latest]
        volumes = self.profile.in_time(self.k, self.m, deadlines, times[:, None])[before] @ chances
        return (weights * self.profile.density(times) * self.profile.still_out(self.m, before + 1, times)) @ volumes

    def _tails(self, customer):
        """Lengths x, and P(wait > x) dx at each."""
        edges, longest = self.profile.edges, (customer - 1) * self.longest
        spans = {later - edge for edge in edges for later in edges if later >= edge}
        marks = {total - span for total in self.sums(customer - 1) for span in spans}
        lengths, weights = gauss(WAIT_NODES).across(marks | {*np.arange(0, longest, self.service.mean)}, 0, longest)
        return lengths, weights * [self.wait_tail(customer, Fraction(x)) for x in lengths]

    def wait_moment(self, customer, order):
        if order == 1:
            times, weights = self._over_all_time(customer)
            return weights @ (self.arrived(customer, times) - self.started(customer, times))
        lengths, tails = self._tails(customer)
        return 2 * lengths @ tails

    def wait_lst(self, customer, alpha):
        """For α up to the rate of service."""
        lengths, tails = self._tails(customer)
        return 1 - float(alpha) * np.exp(-float(alpha) * lengths) @ tails

    @cached_property
    def typical_days(self):
        """Days that stand for all, as far as the order of events goes, and so for the peak and the mean waits.

        On a lattice that holds the edges and the services, the customers' fractions of a step are independent of
        their steps. So number the customers by their fractions, and put each at the mean fraction of that rank.
        """
        step = step_of([self.service], times=self.profile.edges)
        slots = [
            (mpq(own.start + i * step), float(own.density * step))
            for own in self.profile.stretches
            for i in range(int((own.end - own.start) / step) if own.density else 0)
        ]
        days, weights, rank = [], [], mpq(step) / (self.m + 1)
        for picked in product(slots, repeat=self.m):
            arrivals = [0] * self.k + sorted(start + i * rank for i, (start, _) in enumerate(picked, 1))
            for drawn in product(self.atoms, repeat=self.top):
                days.append(served(arrivals, [value for value, _ in drawn]))
                weights.append(math.prod(weight for _, weight in picked + drawn))
        return Days(days, weights, self.top)

    def peak_cdf(self, most):
        return self.typical_days.peak_cdf(most)
