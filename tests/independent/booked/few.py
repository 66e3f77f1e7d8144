"""Books of up to three with any law, by quadrature over two services. The third is in closed form."""

import math
from fractions import Fraction

import numpy as np

from independent.booked.book import Book
from independent.laws import FAR, Atom
from independent.quadrature import SLACK, STEP, Cloud, before_service, curve_of, tanh_sinh

STEEP_LEVELS = 1e-6, 0.5, 1 - 1e-6


class BookByQuadrature(Book):
    slack = SLACK

    def __init__(self, service, times, shows, step=STEP):
        assert len(times) <= 3
        super().__init__(service, times, shows)
        self.rule = tanh_sinh(step)

    def _waits(self, customer, marks):
        """Clouds of the wait, for a function that is analytic between the marks, and 0 beyond the last."""
        if customer == 1:
            return [Cloud.at_zero()]
        gap, show = self.gap(customer), self.comes(customer - 1)
        marks = {gap, *(gap + mark for mark in marks)}
        clouds = [cloud.scaled(show) for cloud in self._sojourns(customer - 1, marks)]
        if show < 1:
            clouds += [cloud.scaled(1 - show) for cloud in self._waits(customer - 1, marks)]
        no_wait = sum(cloud.weights[cloud.room(gap) >= 0].sum() for cloud in clouds)
        waiting = [cloud.only(cloud.room(gap) < 0)._replace(origin=cloud.origin - gap) for cloud in clouds]
        return [Cloud.at_zero(no_wait), *waiting]

    def _marks_before(self, marks, service):
        """With kinds, a service may be far narrower than the wait before it, and is then all but a corner."""
        curves = [curve_of(part) for part in service.parts if not self.service and not isinstance(part, Atom)]
        steep = [own.start + Fraction(float(own.quantile(np.array(level)))) for own in curves for level in STEEP_LEVELS]
        return before_service(marks, service) | {mark - length for mark in marks for length in steep if length < mark}

    def _sojourns(self, customer, marks):
        service = self.services[customer - 1]
        waits = self._waits(customer, self._marks_before(marks, service))
        return [cloud for wait in waits for cloud, _ in wait.plus_service(service, marks, self.rule)]

    def _shortfall(self, customer, x, own_service, power):
        if own_service and power < 2:
            service = self.services[customer - 1]
            waits = self._waits(customer, self._marks_before({x}, service))
            return sum(cloud.weights @ cloud.served_by(service, x, power) for cloud in waits)
        if not own_service and customer > 1 and power < 2:
            gap = self.gap(customer)
            return self.held(customer - 1, gap + x, power) - power * self.held(customer - 1, gap, power)
        clouds = (self._sojourns if own_service else self._waits)(customer, {x})
        return sum(cloud.weights @ ((cloud.room(x) >= 0) * cloud.room(x) ** power) for cloud in clouds)

    def wait_lst(self, customer, alpha):
        clouds = self._waits(customer, {Fraction(FAR) / alpha})
        return sum(cloud.weights @ np.exp(float(alpha) * cloud.room(0)) for cloud in clouds)

    def _never_above(self, most):
        """With so few, each of those who must have left started on arrival."""
        spans = (later - time for time, later in zip(self.times, self.times[most:], strict=False))
        return math.prod(
            type(self)(own, [0], [1]).wait_cdf(1, span, True) for own, span in zip(self.services, spans, strict=False)
        )
