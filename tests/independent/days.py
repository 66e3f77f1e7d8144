"""Every quantity, read off weighted days: all that can happen, or a sample. Nothing here comes from the product.

Times are exact until they are stored, and rounding keeps their order and their ties.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from independent.truth import ClockTruth

SIGMAS = 4.5
UNSEEN = 12  # days of a sample, up to which an event may not have shown


class Visit(NamedTuple):
    arrival: float
    start: float
    end: float


def served(arrivals, services):
    """The visits of one day. A customer who does not come has None for the arrival, and for the visit."""
    visits, free = [], 0
    for arrival, service in zip(arrivals, services, strict=True):
        if arrival is not None:
            start = max(free, arrival)
            free = start + service
        visits.append(None if arrival is None else Visit(arrival, start, free))
    return visits


def _row(visit):
    if visit is None:
        return math.inf, 0, 0, 0, 0
    return *map(float, visit), float(visit.start - visit.arrival), float(visit.end - visit.arrival)


class Days(ClockTruth):
    slack, tail_slack = 1e-14, 1e-13

    def __init__(self, days, weights, top):
        """A day may have fewer than `top` visits."""
        self.top, self.weights, width = top, np.array(weights, float), max(top, 1)
        rows = [[_row(visit) for visit in day] + [_row(None)] * (width - len(day)) for day in days]
        self.arrival, self.start, self.end, self.wait, self.sojourn = np.array(rows, float).transpose(2, 0, 1)
        self.came, self.closing = np.isfinite(self.arrival), self.end.max(axis=1)
        self.time_scale = self.closing.max()

    def mean(self, totals, counts=1):
        """The ratio of the means, over the days, of some total and of how many things it adds up."""
        return (self.weights * totals).sum() / (self.weights * counts).sum()

    def _given_coming(self, customer, values):
        came = self.came[:, customer - 1]
        return self.mean(came * values[:, customer - 1], came)

    def comes(self, customer):
        return self.mean(self.came[:, customer - 1])

    def _present(self, t):
        return (self.arrival <= float(t)) & (self.end > float(t))

    def _free_from(self, t):
        """When the work in hand at t is done."""
        return np.where(self._present(t), self.end, float(t)).max(axis=1)

    def pmf(self, t):
        return self.joint_cdf(t, math.inf)

    def joint_cdf(self, t, x):
        in_time = self.weights * (self._free_from(t) <= float(t + x))
        count = self._present(t).sum(axis=1)
        return np.array([in_time[count == n].sum() for n in range(self.top + 1)]) / self.weights.sum()

    def done(self, t):
        return self.mean(self.closing <= float(t))

    def workload_mean(self, t):
        return self.mean(self._free_from(t) - float(t))

    def closing_moment(self, order):
        return self.mean(self.closing**order)

    def overtime_mean(self, t):
        return self.mean(np.maximum(self.closing - float(t), 0))

    def idle_mean(self, t):
        busy = np.minimum(self.end, float(t)) - np.minimum(self.start, float(t))
        return self.mean(float(t) - busy.sum(axis=1))

    @cached_property
    def _peak(self):
        moments = self.arrival.T[..., None]
        return np.max([((self.arrival <= own) & (self.end > own)).sum(axis=1) for own in moments], axis=0)

    def peak_cdf(self, most):
        return self.mean(self._peak <= most)

    def wait_cdf(self, customer, x, own_service):
        return self._given_coming(customer, (self.sojourn if own_service else self.wait) <= float(x))

    def wait_tail(self, customer, x):
        return self._given_coming(customer, self.wait > float(x))

    def wait_lst(self, customer, alpha):
        return self._given_coming(customer, np.exp(-float(alpha) * self.wait))

    def wait_moment(self, customer, order):
        return self._given_coming(customer, self.wait**order)

    def sojourn_moment(self, customer, order):
        return self._given_coming(customer, self.sojourn**order)

    def overall(self, name, at):
        each = self.wait if name == "wait_mean" else self.wait <= float(at["x"])
        return self.mean((self.came * each).sum(axis=1), self.came.sum(axis=1)) if self.came.any() else None


class SampledDays(Days):
    """Its allowance is some standard errors. It serves no variance, and no mean of a time that has none."""

    tail_slack = None

    def __init__(self, days, top):
        super().__init__(days, np.ones(len(days)), top)
        self.slack, self._error = SIGMAS / (2 * math.sqrt(len(days))), None

    def value(self, name, at):
        if at.get("customer", 0) > self.top:  # none came in the sample
            self._error = math.inf
            return 0
        self._error = None
        return super().value(name, at)

    def mean(self, totals, counts=1):
        totals, counts = np.broadcast_arrays(np.asarray(totals, float), counts)
        if not counts.any():
            self._error = math.inf
            return 0
        found = super().mean(totals, counts)
        unseen = UNSEEN * max(1, abs(totals).max())
        self._error = (SIGMAS * np.linalg.norm(totals - found * counts) + unseen) / counts.sum()
        return found

    def allowance(self, name, expected, at):
        return super().allowance(name, expected, at) if self._error is None else self._error
