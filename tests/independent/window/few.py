"""Windows of up to two customers with any law, by quadrature over their services."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from independent.laws import FAR
from independent.quadrature import SLACK, STEP, Cloud, before_service, tanh_sinh
from independent.truth import moment_of_sum
from independent.window.deadlines import SmallWindow


class WindowByQuadrature(SmallWindow):
    slack = SLACK

    def __init__(self, scenario, step=STEP):
        super().__init__(scenario)
        assert self.top <= 2
        self.rule = tanh_sinh(step)

    def _served(self, cloud, marks):
        return cloud.plus_service(self.service, marks, self.rule)

    def _over_service(self, times, marks, function):
        """E function(time - B) at each time, where the function has these marks, and is 0 below the first."""
        total = np.zeros(len(times))
        for cloud, rows in self._served(Cloud(0, -times, np.ones(len(times))), {-mark for mark in marks}):
            total += np.bincount(rows, cloud.weights * function(cloud.room(0), rows), len(times))
        return total

    def latest_arrivals(self, d, u, t):
        marks = {u - time for time in (*self.profile.edges, t) if time <= t}
        for last, _ in self._served(Cloud.at_zero(), marks if d == 1 else before_service(marks, self.service)):
            if d == 1:
                yield last.weights, [np.maximum(last.room(u), 0)]
                continue
            for both, rows in self._served(last, marks):
                yield both.weights, [np.maximum(both.room(u), 0), last.room(u)[rows]]

    def _first_has_left(self, times, come):
        """The chance that the first has left by each time, and that so many have come by then."""

        def in_time(latest, rows):
            return self.chances([np.maximum(latest, 0)], times[rows])[max(come - self.k, 0) :].sum(axis=0)

        return self._over_service(times, self.profile.edges, in_time)

    def started(self, customer, times):
        return self.arrived(1, times) if customer == 1 else self._first_has_left(times, 2)

    def start_moment(self, customer, order):
        """The second starts when the first leaves, or after an idle spell, which ends by the last edge."""
        times, weights = self.across(self.start_marks(customer), 0, self.profile.end)
        weights = weights * order * times ** (order - 1)
        if customer == 1:
            return weights @ (1 - self.arrived(1, times))
        first_leaves = moment_of_sum(lambda own: self.start_moment(1, own), self.service.moment, order)
        return first_leaves + weights @ (self._first_has_left(times, 1) - self.started(2, times))

    @cached_property
    def _gap_marks(self):
        edges = self.profile.edges
        if self.k:
            return edges if self.m else [Fraction(0)]
        return sorted({later - edge for edge in edges for later in edges if later >= edge})

    @cached_property
    def _gap_cdf(self):
        """That of the time between two who both pick theirs. Its density is linear between the marks."""
        stretches, marks = self.profile.stretches, self._gap_marks

        def density(gap):
            return 2 * sum(
                one.density * other.density * max(0, min(one.end + gap, other.end) - max(one.start + gap, other.start))
                for one in stretches
                for other in stretches
            )

        heights = np.array([density(gap) for gap in marks])
        terms = np.array([np.diff(heights) / np.diff(marks), heights[:-1]], float)
        return PPoly(terms, np.array(marks, float)).antiderivative()

    def _gap_at_least(self, lengths):
        """For lengths up to the last mark."""
        lengths = np.maximum(lengths, 0)
        return 1 - (self.profile.cdf(lengths) if self.k else self._gap_cdf(lengths)) * (self.m > 0)

    def _overrun_cdf(self, lengths):
        """P(B - gap ≤ x) at each length x, of either sign."""
        marks = {-mark for mark in self._gap_marks}
        return self._over_service(lengths, marks, lambda room, _: self._gap_at_least(-room))

    @property
    def _overrun_marks(self):
        return {mark - gap for mark in self.landmarks for gap in self._gap_marks}

    def wait_cdf(self, customer, x, own_service):
        if customer == 1:
            return Cloud.at_zero().served_by(self.service, x, 0)[0] if own_service else 1
        marks, clouds = {x + gap for gap in self._gap_marks}, [Cloud.at_zero()]
        if own_service:
            own_marks = {mark for mark in before_service(marks, self.service) if mark <= x}
            clouds = [cloud for cloud, _ in self._served(clouds[0], own_marks)]
        totals = (total for cloud in clouds for total, _ in self._served(cloud, marks))
        return sum(total.weights @ self._gap_at_least(-total.room(x)) for total in totals)

    def wait_moment(self, customer, order):
        """That of B - gap, less the part from where it is negative."""
        if customer == 1:
            return 0
        longest = self._gap_marks[-1]
        gaps, gap_weights = self.rule.across(self._gap_marks, 0, longest)

        def minus_gap(order):
            return -(gap_weights * order * (-gaps) ** (order - 1)) @ self._gap_at_least(gaps)

        whole = moment_of_sum(minus_gap, self.service.moment, order)
        if math.isinf(whole):
            return whole
        lengths, weights = self.across(self._overrun_marks, -longest, 0)
        return whole + (weights * order * lengths ** (order - 1)) @ self._overrun_cdf(lengths)

    def wait_lst(self, customer, alpha):
        if customer == 1:
            return 1
        lengths, weights = self.across(self._overrun_marks | {5 / alpha}, 0, FAR / alpha)
        return (weights * float(alpha) * np.exp(-float(alpha) * lengths)) @ self._overrun_cdf(lengths)

    def peak_cdf(self, most):
        return 1 if most >= self.top else most and self.wait_cdf(2, 0, False)
