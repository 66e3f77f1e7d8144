"""A window of one period, with k = 0, any m, and any service whose sums have closed forms.

Take the period as the unit of time, and its start as 0. S_j is a sum of j services.

- By Takács's ballot theorem, the server is idle at u after i arrivals with the chance E (1 - S_i / u)⁺.
- The work of the first d outlasts y either because S_d > y, or from a moment u at which the server is idle and those
  of the d who are yet to come bring just y - u. So each law is one integral over a sum of services.
- The services less the gaps are exchangeable, so Spitzer's identity gives the mean waits.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy import special
from scipy.interpolate import PPoly

from independent.quadrature import gauss, tanh_sinh
from independent.totals import Total
from independent.window.deadlines import Departures

DEGREE = 14  # of each piece of a table
NODES = (chebyshev.chebpts1(DEGREE + 1) + 1) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE))
TO_POWERS = np.transpose(
    [np.pad(Chebyshev.basis(n, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - n)) for n in range(DEGREE + 1)]
)


def _tabulated(function, cuts):
    widths = np.diff(cuts)
    powers = TO_POWERS @ (TO_CHEBYSHEV @ function(cuts[:-1] + widths * NODES[:, None]))
    return PPoly((powers / widths ** np.arange(DEGREE + 1)[:, None])[::-1], cuts)


def _in_order(length, count):
    """The volume of so many times in order."""
    return length**count / special.factorial(count)


class WindowByBallot(Departures):
    slack = 2e-12

    def __init__(self, scenario):
        super().__init__(scenario)
        assert not self.k and len(scenario.arrivals["shares"]) == 1
        self.opening, closing = map(Fraction, scenario.arrivals["edges"])
        self.length, self.orders = closing - self.opening, float(math.factorial(self.m))
        self.totals = Total.up_to(self.m, self.service, self.length)
        self.rule = gauss(self.m + 2) if all(own.is_polynomial for own in self.totals) else tanh_sinh()
        for name in ("_idle", "_idle_integral", "_overrun", "wait_cdf", "workload_mean"):
            setattr(self, name, cache(getattr(self, name)))

    def _since_opening(self, t):
        return (t - self.opening) / self.length

    def _idle(self, i):
        """As a function of u: the volume of the ways for i to come by u, and leave the server idle then."""
        total = self.totals[i]
        cuts = np.unique(np.clip([*np.linspace(0, 1, 2 * self.m + 2), *total.fine_cuts], 0, 1).round(14))
        return _tabulated(lambda u: _in_order(u, i) * total.shortfall(u) / u, cuts)

    def _idle_integral(self, i, times):
        return self._idle(i).antiderivative(times)

    def _over_total(self, j, i, low, high):
        """Values of S_j in (low, high], as high - S_j, and their chances. They suit a function like `_idle(i)`."""
        return self.totals[j].short_of(high, high - low, self.totals[i].marks, self.rule)

    def _left(self, d, u, t):
        y, now, counts = self._since_opening(u), min(max(self._since_opening(t), 0), 1), np.arange(self.m + 1)
        volumes = _in_order(float(now), counts) * (counts >= d)
        if d and now:
            volumes *= self.totals[d].cdf(y)
            for i in range(d):
                idle_at, chances = self._over_total(d - i, i, y - now, y)
                since = _in_order(float(now) - idle_at[:, None], counts[d:] - i)
                volumes[d:] -= (chances * self._idle(i)(idle_at)) @ since
        return self.orders * volumes * _in_order(float(1 - now), self.m - counts)

    def wait_cdf(self, customer, x, own_service):
        """From an idle moment, j come in a time of S - x, and then the customer. `room` is the rest of the period."""
        x, before, later = x / self.length, customer - 1, self.m - customer
        room, chances = self._over_total(before + own_service, 0, x, x + 1)
        found = self.totals[before + own_service].cdf(x) + chances @ special.betainc(later + 1, customer, room)
        for j in range(customer):
            room, chances = self._over_total(j + own_service, before - j, x, x + 1)
            volumes = _in_order(1 - room, j) * self._idle_integral(before - j, later + 1)(room)
            found -= self.orders * chances @ volumes
        return found

    def _overrun(self, j):
        """E (S_j - G)⁺, where G is the sum of j gaps, and so is beta."""
        room, chances = self._over_total(j, 0, 0, 1)
        rest, mean_gaps = self.m + 1 - j, j / (self.m + 1)
        slack = mean_gaps * special.betainc(rest, j + 1, room) - (1 - room) * special.betainc(rest, j, room)
        return j * self.service.mean + float(self.length) * (chances @ slack - mean_gaps)

    def wait_moment(self, customer, order):
        assert order == 1
        return sum(self._overrun(j) / j for j in range(1, customer))

    def closing_moment(self, order):
        last_arrival = self.opening + self.length * self.m / (self.m + 1)
        return float(last_arrival) + self.sojourn_moment(self.m, order) if self.m else 0

    def workload_mean(self, t):
        """The integral over x of the chance that the work outlasts t + x."""
        y = self._since_opening(t)
        now, total = min(max(y, 0), 1), 0
        for n in range(1, self.m + 1) if now else ():
            mean = n * self.service.mean / float(self.length)
            volume = _in_order(float(now), n) * (mean - float(y) + self.totals[n].shortfall(float(y)))
            for i in range(n):
                marks = [*self.totals[i].marks, *(float(y) - self.totals[n - i].marks)]
                u, weights = self.rule.across(marks, 0, float(now))
                outlasts = 1 - self.totals[n - i].cdfs(float(y) - u)
                volume += weights @ (self._idle(i)(u) * _in_order(float(now) - u, n - i) * outlasts)
            total += volume * _in_order(float(1 - now), self.m - n)
        return float(self.length) * self.orders * total

    def idle_mean(self, t):
        return float(t) - self.m * float(self.profile.cdf(float(t))) * self.service.mean + self.workload_mean(t)

    def overtime_mean(self, t):
        now = self._since_opening(t)
        if now >= 1 or not self.m:
            return self.workload_mean(t)
        closed_for = float(self.length) * self.orders * self._idle_integral(self.m, 1)(float(max(now, 0)))
        return self.closing_moment(1) - float(t) + closed_for
