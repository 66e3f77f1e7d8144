"""Every quantity of a small window, from order statistics.

Given the services, d customers have left by time u just when each i ≤ d arrives by u less the services from i to d.
"""

from functools import cache, partial

import numpy as np

from independent.quadrature import Cloud, finest_of, landmarks_of
from independent.truth import ClockTruth, finite_work, moment_of_sum
from independent.window.profile import DayProfile


class Departures(ClockTruth):
    """The counts and the workload's law, from the chances of departures."""

    def __init__(self, scenario):
        self.service, self.k, self.m, self.top = scenario.service, scenario.k, scenario.m, scenario.k + scenario.m
        self.profile = DayProfile(scenario.arrivals)
        self.time_scale = float(self.profile.end) + finite_work(self.service, self.top)
        self.left, self.pmf = cache(self._left), cache(self._pmf)

    def _left(self, d, u, t):
        """By how many of the m come by t: the chance that the first d have come by t and left by u."""
        raise NotImplementedError

    def _pmf(self, t):
        found = np.zeros(self.top + 1)
        for d in range(self.top + 1):
            exactly = self.left(d, t, t) - (self.left(d + 1, t, t) if d < self.top else 0)
            for a in range(max(d - self.k, 0), self.m + 1):
                found[self.k + a - d] += exactly[a]
        return found

    def done(self, t):
        return self.left(self.top, t, t)[self.m]

    def workload_cdf(self, t, x):
        return sum(self.left(self.k + a, t + x, t)[a] for a in range(self.m + 1))


class SmallWindow(Departures):
    """A subclass has a `rule` for integrals over time, and gives the waits, the peak, and the three methods below."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.landmarks, self._on_the_way = landmarks_of(scenario.service), cache(self._on_the_way)
        for name in ("wait_cdf", "wait_moment", "start_moment"):
            setattr(self, name, cache(getattr(self, name)))

    def latest_arrivals(self, d, u, t):
        """(weights, u less the services from i to d for each i ≤ d), as arrays that together cover the services."""
        raise NotImplementedError

    def started(self, customer, times):
        """The chance that the customer's service has started by each time."""
        raise NotImplementedError

    def start_moment(self, customer, order):
        raise NotImplementedError

    def chances(self, deadlines, t):
        """By how many of the m come by t: the chance that the first few customers come by t and by their deadlines."""
        volumes = self.profile.in_time(self.k, self.m, [np.minimum(own, t) for own in deadlines], t)
        return np.array([own * self.profile.still_out(self.m, a, t) for a, own in enumerate(volumes)])

    def arrived(self, customer, times):
        return self.chances([], times)[max(customer - self.k, 0) :].sum(axis=0)

    def _left(self, d, u, t):
        if not d:
            return self.chances([], float(t))
        parts = (self.chances(latest, float(t)) @ weights for weights, latest in self.latest_arrivals(d, u, t))
        return sum(parts, np.zeros(self.m + 1))

    def across(self, marks, low, high):
        return self.rule.across(marks, low, high, finest_of(self.service))

    def sums(self, most):
        """Those of up to so many of the service's landmarks."""
        found = {0}
        for _ in range(most):
            found |= {total + mark for total in found for mark in self.landmarks}
        return found

    def start_marks(self, customer):
        return {edge + total for edge in self.profile.edges for total in self.sums(customer - 1)}

    def _on_the_way(self, customer, t):
        """E (t - start)⁺ and E (t - end)⁺ of the customer's service."""
        marks = self.start_marks(customer) | {t - mark for mark in self.landmarks}
        times, weights = self.across(marks, 0, t)
        started = weights * self.started(customer, times)
        return started.sum(), started @ Cloud(0, times, weights).served_by(self.service, t, 0)

    def idle_mean(self, t):
        spans = (self._on_the_way(j, t) for j in range(1, self.top + 1))
        return float(t) - sum(since_start - since_end for since_start, since_end in spans)

    def workload_mean(self, t):
        came = self.k + self.m * float(self.profile.cdf(float(t)))
        return came * self.service.mean - float(t) + self.idle_mean(t) if came else 0

    def closing_moment(self, order):
        return moment_of_sum(partial(self.start_moment, self.top), self.service.moment, order) if self.top else 0

    def overtime_mean(self, t):
        return self.closing_moment(1) - float(t) + self._on_the_way(self.top, t)[1] if self.top else 0
