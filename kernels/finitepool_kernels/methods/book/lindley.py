"""Appointments, by Lindley's recursion: W' = (W + B - gap)⁺, where B is 0 for one who does not come.

Those present at time 0 are bookings at that time, who are sure to come. Booking j is in service at t just when the work
of those before it is done by then, and its own is not. Those behind it who have come are independent of that.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.book.peak import Peak, Pruning
from finitepool_kernels.methods.mesh.measure import Measure
from finitepool_kernels.methods.mesh.service import Scheme, Services
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.shared.inexact import SURE, Headcount, Inexact, total
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Booking
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO

NO_PRUNING = Pruning()


def present(law: Law, k: int) -> list[Booking]:
    return [Booking(ZERO, Fraction(1), law)] * k


def nobody_after(sizes: np.ndarray, shows: Sequence[float]) -> list[float]:
    """By size: the chance that a book has at least so many bookings, and that no later one comes."""
    pairs = zip(sizes[-2::-1], shows[::-1], strict=True)
    return list(accumulate(pairs, lambda later, own: own[0] + later * (1 - own[1]), initial=sizes[-1]))[::-1]


class Stay(NamedTuple):
    """Of a booking, given that it comes."""

    wait: Measure
    sojourn: Measure


class Book(Stratum):
    def __init__(
        self,
        scheme: Scheme,
        scope: Scope,
        bookings: Sequence[Booking],
        sizes: Mapping[int, float],
        pruning: Pruning = NO_PRUNING,
    ) -> None:
        """`sizes` has the chance that the book ends after so many of the bookings."""
        self.bookings, self.times = bookings, [own.time for own in bookings]
        self.shows, self.pruning = [float(own.show) for own in bookings], pruning
        self.sizes = np.array([sizes.get(size, 0.0) for size in range(len(bookings) + 1)])
        self.at_least = np.cumsum(self.sizes[::-1])[::-1]
        self.last = max([scope.time, *self.times[-1:]]) + scope.length  # the last time that any cdf needs
        self.services = Services((own.law for own in bookings), scheme, self.last - min(self.times, default=ZERO))

    @cached_property
    def stays(self) -> list[Stay]:
        stays, work, now = [], Measure.at_zero(self.services), ZERO
        for (time, _, law), show in zip(self.bookings, self.shows, strict=True):
            wait, now = work.less(time - now), time
            stays.append(Stay(wait, sojourn := wait.served(self.services.place_of(law), self.last - time)))
            work = sojourn if show == 1 else sojourn * show + wait * (1 - show)
        return stays

    def _work(self, size: int) -> Iterator[tuple[float, Measure]]:
        """What is left to do at the time of a booking, with that booking's own: a mixture."""
        show, stay = self.shows[size - 1], self.stays[size - 1]
        return ((share, own) for share, own in [(show, stay.sojourn), (1 - show, stay.wait)] if share)

    def _finished(self, size: int, t: Fraction) -> Inexact:
        """The chance that the work of the first so many bookings is done by t, which is not before the last of them."""
        if not size:
            return SURE
        since = t - self.times[size - 1]
        if float(since) > self._lasting[size - 1]:
            return Inexact(1.0, 2 * self.services.dropped)
        return total(share * own.cdf(since) for share, own in self._work(size))

    @cached_property
    def _lasting(self) -> list[float]:
        """By booking, a time that its work outlasts with a chance far below the rounding of a long book.

        It would have to climb twice through all that was worth holding.
        """
        return [2 * stay.sojourn.radius.span if self.services.is_cut_early else math.inf for stay in self.stays]

    def _due(self, t: Fraction) -> list[tuple[int, float]]:
        """The law of the number of bookings whose time has come."""
        due = bisect_right(self.times, t)
        return [(size, chance) for size, chance in enumerate([*self.sizes[:due], self.at_least[due]]) if chance]

    def counts(self, t: Fraction) -> Headcount:
        due = dict(self._due(t))
        pmf, busy = np.zeros((2, len(self.bookings) + 1))
        finished, mistimed, most = SURE, 0.0, 0
        for size in range(max(due) + 1):
            if size:
                earlier, finished, show = finished, self._finished(size, t), self.shows[size - 1]
                most += bool(most or finished.value != 1)  # of those so far, who may be present
                busy[1 : most + 1] = busy[1 : most + 1] * (1 - show) + busy[:most] * show
                busy[1] += earlier.value - finished.value
                mistimed += finished.error * self.at_least[size]
            if size in due:
                pmf += busy * due[size]
                pmf[0] += finished.value * due[size]
        return Headcount(pmf, 4 * ROUNDING * (most + len(due)) * self.at_least[0], mistimed)

    @cached_property
    def _nobody_after(self) -> list[float]:
        return nobody_after(self.sizes, self.shows)

    def done(self, t: Fraction) -> Inexact:
        due = bisect_right(self.times, t)
        chances = enumerate([*self.sizes[:due], self._nobody_after[due]])
        return total(chance * self._finished(size, t) for size, chance in chances if chance)

    def workload_mean(self, t: Fraction) -> Inexact:
        due = ((size, chance) for size, chance in self._due(t) if size)
        return total(
            chance * share * own.excess(t - self.times[size - 1])
            for size, chance in due
            for share, own in self._work(size)
        )

    def workload_cdf(self, t: Fraction, x: Fraction) -> Inexact:
        return total(chance * self._finished(size, t + x) for size, chance in self._due(t))

    def _idle(self, size: int, until: Fraction) -> Inexact:
        """From the time of a booking, if no other came."""
        if not size:
            return SURE * float(until)
        return total(share * own.shortfall(until - self.times[size - 1]) for share, own in self._work(size))

    @cached_property
    def _idle_by_booking(self) -> list[Inexact]:
        """The mean idle time until each booking, on the books that have the bookings before it."""
        spells = (self.at_least[size + 1] * self._idle(size, time) for size, time in enumerate(self.times))
        return list(accumulate(spells, initial=Inexact()))

    def idle_mean(self, t: Fraction) -> Inexact:
        since = total(chance * self._idle(size, t) for size, chance in self._due(t))
        return self._idle_by_booking[bisect_right(self.times, t)] + since

    def _last_to_come(self) -> Iterator[tuple[float, Fraction, Measure]]:
        """The chance of each booking, its time and its sojourn."""
        each = zip(self.shows, self._nobody_after[1:], self.times, self.stays, strict=True)
        return ((show * chance, time, stay.sojourn) for show, chance, time, stay in each if chance)

    def overtime(self, t: Fraction) -> Inexact:
        return total(chance * own.excess(t - time) for chance, time, own in self._last_to_come())

    def closing_moment(self, order: int, about: float) -> Inexact:
        each = (chance * own.moment(order, float(Fraction(about) - time)) for chance, time, own in self._last_to_come())
        return total(each) + self._nobody_after[0] * (-about) ** order

    def peak(self, bound: int) -> Inexact:
        return Peak(self.services, self.bookings, bound, self.pruning).chance(self.sizes)

    def comes(self, customer: int) -> float:
        return self.at_least[customer] * self.shows[customer - 1] if customer <= len(self.shows) else 0.0

    def ahead(self, customer: int, law: Law) -> float:
        earlier = zip(self.shows[: customer - 1], self.bookings, strict=False)
        return self.comes(customer) * sum(show for show, own in earlier if own.law == law)

    @cached_property
    def _longest_waits(self) -> list[Fraction]:
        """As far as each law has a longest time."""
        rises = ((own.law.longest or ZERO) - (later.time - own.time) for own, later in pairwise(self.bookings))
        return list(accumulate(rises, lambda wait, rise: max(ZERO, wait + rise), initial=ZERO))

    def longest_wait(self, customer: int) -> Fraction | None:
        return self._longest_waits[customer - 1]

    def moment(self, customer: int, with_service: bool, order: int, about: float) -> Inexact:
        return self.stays[customer - 1][with_service].moment(order, about) * self.comes(customer)

    def cdf(self, customer: int, with_service: bool, x: Fraction) -> Inexact:
        return self.stays[customer - 1][with_service].cdf(x) * self.comes(customer)

    def tail(self, customer: int, x: Fraction) -> Inexact:
        return self.stays[customer - 1].wait.tail(x) * self.comes(customer)

    def transform(self, customer: int, alpha: complex) -> Inexact:
        limit = self.last - self.times[customer - 1]
        return self.stays[customer - 1].wait.transform(alpha, limit) * self.comes(customer)
