"""Books whose service has only atoms, in exact times."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np
from gmpy2 import mpq

from independent.booked.book import Book, bookings_of, turnouts
from independent.days import Days, served

MOST_TICKS_TO_COUNT = 10**6  # beyond which equal times are found by sorting


def every_day(scenario):
    """By going through every choice of who comes, and of their services."""
    services, times, shows = bookings_of(scenario)
    atoms = [[(mpq(part.mean), float(weight)) for weight, part in service] for service in services]
    days, weights = [], []
    for comes, chance in turnouts(shows):
        arrivals = [mpq(time) if own else None for time, own in zip(times, comes, strict=True)]
        for drawn in product(*(own if has_come else [(0, 1)] for own, has_come in zip(atoms, comes, strict=True))):
            days.append(served(arrivals, [value for value, _ in drawn]))
            weights.append(float(chance) * math.prod(weight for _, weight in drawn))
    return Days(days, weights, len(times))


def _merged(ticks, chances):
    if ticks.max(initial=0) < MOST_TICKS_TO_COUNT:
        totals = np.bincount(ticks, chances)
        return np.flatnonzero(totals), totals[totals > 0]
    distinct, index = np.unique(ticks, return_inverse=True)
    return distinct, np.bincount(index, chances)


class BookOfAtoms(Book):
    """Lindley's recursion on the values that each wait can take, as whole ticks. It only adds positive terms."""

    slack, tail_slack = 1e-13, 1e-12

    @cached_property
    def tick(self):
        times = [*self.times, *(part.mean for part in self.service.parts)]
        return Fraction(1, math.lcm(*(Fraction(time).denominator for time in times)))

    def _follow(self, most=math.inf):
        """(ticks, chances) of each wait and sojourn, on the days so far with never more than `most` present."""
        lengths = np.array([int(part.mean / self.tick) for part in self.service.parts])
        weights = np.array(self.service.weights, float)
        ticks, chances = np.zeros(1, int), np.ones(1)
        for i, show in enumerate(self.shows):
            wait = _merged(np.maximum(ticks - (int(self.gap(i + 1) / self.tick) if i else 0), 0), chances)
            sojourn = _merged(np.add.outer(wait[0], lengths).ravel(), np.outer(wait[1], weights).ravel())
            if i + most < self.top:
                in_time = sojourn[0] <= int((self.times[i + most] - self.times[i]) / self.tick)
                sojourn = sojourn[0], sojourn[1] * in_time
            yield wait, sojourn
            ticks, chances = np.append(wait[0], sojourn[0]), np.append((1 - show) * wait[1], show * sojourn[1])

    @cached_property
    def _laws(self):
        return list(self._follow())

    def _split(self, customer, x, own_service):
        """The times, their chances, and which are at most x."""
        ticks, chances = self._laws[customer - 1][own_service]
        return ticks * float(self.tick), chances, ticks <= math.floor(x / self.tick)

    def _shortfall(self, customer, x, own_service, power):
        times, chances, within = self._split(customer, x, own_service)
        return (chances * (float(x) - times) ** power)[within].sum()

    def wait_tail(self, customer, x):
        _, chances, within = self._split(customer, x, False)
        return chances[~within].sum()

    def wait_moment(self, customer, order):
        times, chances, _ = self._split(customer, 0, False)
        return chances @ times**order

    def wait_lst(self, customer, alpha):
        times, chances, _ = self._split(customer, 0, False)
        return chances @ np.exp(-float(alpha) * times)

    def _never_above(self, most):
        *_, (_, (_, chances)) = self._follow(most)
        return chances.sum()
