"""Every quantity of a book, from the laws of its waits.

W_j is the work that booking j would find, and V_j is that just after it: W_j + B if the customer comes, else W_j. Then
W_(j+1) = (V_j - gap)⁺. Only bounded ranges are integrated, so that infinite moments need no care.
"""

import math
from bisect import bisect_right
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import compress, product

import numpy as np

from independent.scenario import Kind, booked_times
from independent.truth import ClockTruth, constant, finite_work, moment_of_sum


def bookings_of(scenario):
    """The service of each customer, the time, and the chance of coming."""
    k, m, table = scenario.k, scenario.m, scenario.arrivals
    times = [Fraction(0)] * k + (booked_times(table, m) if m else [])
    shows = show[:m] if isinstance(show := table.get("show", 1), list) else [show] * m
    kinds = [scenario.kinds[name] for name in table.get("kinds", ())] or [Kind(scenario.service)]
    kinds = [kinds[i % len(kinds)] for i in range(m)]
    shows = [kind.show or show for kind, show in zip(kinds, shows, strict=True)]
    return [scenario.service] * k + [kind.service for kind in kinds], times, [1] * k + shows


def turnouts(shows):
    """Each choice of who comes, as booleans, with its chance."""
    choices = [[(True, show), (False, 1 - show)] if show < 1 else [(True, 1)] for show in shows]
    for choice in product(*choices):
        yield [comes for comes, _ in choice], math.prod(chance for _, chance in choice)


class Book(ClockTruth):
    """A subclass gives `_shortfall`, `wait_lst` and `_never_above`."""

    def __init__(self, services, times, shows):
        """`services` is one for all, or a list with each customer's own."""
        self.services = services if isinstance(services, list) else [services] * len(times)
        self.service = None if isinstance(services, list) else services
        self.times, self.shows, self.top = times, list(map(float, shows)), len(times)
        self.time_scale = float(max(times, default=0)) + sum(finite_work(own, 1) for own in self.services)
        self.shortfall, self.pmf = cache(self._shortfall), cache(self._pmf)
        self.wait_moment = cache(self.wait_moment)

    @classmethod
    def of(cls, scenario, **options):
        services, times, shows = bookings_of(scenario)
        return cls(services if scenario.kinds else scenario.service, times, shows, **options)

    def sojourn_moment(self, customer, order):
        return moment_of_sum(partial(self.wait_moment, customer), self.services[customer - 1].moment, order)

    def _shortfall(self, customer, x, own_service, power):
        """E[(x - T)^power; T ≤ x], where T is the customer's wait or sojourn."""
        raise NotImplementedError

    def _never_above(self, most):
        """Where all come: the chance that each has left when the one `most` places later arrives."""
        raise NotImplementedError

    def comes(self, customer):
        return self.shows[customer - 1]

    def gap(self, customer):
        """From the booking before."""
        return self.times[customer - 1] - self.times[customer - 2]

    def _after(self, customer, feature):
        """A feature of V, from a function that gives it with the customer's own service, or without."""
        show = self.comes(customer)
        return show * feature(True) + ((1 - show) * feature(False) if show < 1 else 0)

    def held(self, customer, x, power):
        """E[(x - V)^power; V ≤ x]."""
        return self._after(customer, lambda own: self.shortfall(customer, x, own, power))

    def _excess(self, customer, x, order):
        """E ((V - x)⁺)^order."""

        def moment(order):
            moments = self.wait_moment, self.sojourn_moment
            return self._after(customer, lambda own: moments[own](customer, order))

        whole = moment_of_sum(moment, constant(-x), order)
        return whole if math.isinf(whole) else whole - (-1) ** order * self.held(customer, x, order)

    def wait_cdf(self, customer, x, own_service):
        return self.shortfall(customer, x, own_service, 0)

    def wait_moment(self, customer, order):
        return self._excess(customer - 1, self.gap(customer), order) if customer > 1 else 0

    def _due(self, t):
        """How many are booked by t, and how long ago the last was."""
        due = bisect_right(self.times, t)
        return due, t - self.times[due - 1] if due else None

    def _pmf(self, t):
        """By who is in service. Each of those due after that one is present with the chance of coming."""
        found, behind = np.zeros(self.top + 1), np.ones(1)
        for j in range(self._due(t)[0], 0, -1):
            show, since = self.comes(j), t - self.times[j - 1]
            serving = show * (self.wait_cdf(j, since, False) - self.wait_cdf(j, since, True))
            found[1 : len(behind) + 1] += serving * behind
            behind = np.convolve(behind, [1 - show, show])
        found[0] = self.workload_cdf(t, 0)
        return found

    def workload_cdf(self, t, x):
        due, since = self._due(t)
        return self.held(due, since + x, 0) if due else 1

    def workload_mean(self, t):
        due, since = self._due(t)
        return self._excess(due, since, 1) if due else 0

    def idle_mean(self, t):
        due, since = self._due(t)
        if not due:
            return float(t)
        between = sum(self.held(j - 1, self.gap(j), 1) for j in range(2, due + 1))
        return float(self.times[0]) + between + self.held(due, since, 1)

    def _none_after(self, customer):
        return math.prod(1 - show for show in self.shows[customer:])

    def _closed_by_later(self, due, t, order):
        """E[(C - t)^order; the last who comes is booked after so many]."""
        total = 0
        for j in range(due + 1, self.top + 1):
            if is_last := self.comes(j) * self._none_after(j):
                sojourn, booking = partial(self.sojourn_moment, j), constant(self.times[j - 1] - t)
                total += is_last * moment_of_sum(sojourn, booking, order)
        return total

    def done(self, t):
        return self._none_after(self._due(t)[0]) * self.workload_cdf(t, 0)

    def closing_moment(self, order):
        return self._closed_by_later(0, 0, order)

    def overtime_mean(self, t):
        due, _ = self._due(t)
        no_more = self._none_after(due)
        return self._closed_by_later(due, t, 1) + (no_more * self.workload_mean(t) if no_more else 0)

    @cached_property
    def _kept_books(self):
        def kept(comes):
            services = self.service or list(compress(self.services, comes))
            return type(self)(services, list(compress(self.times, comes)), [1] * sum(comes))

        return [(chance, kept(comes)) for comes, chance in turnouts(self.shows)]

    def peak_cdf(self, most):
        def within(book):
            if book.top <= most:
                return 1
            return book._never_above(most) if most else 0

        return sum(chance * within(book) for chance, book in self._kept_books)
