"""The counts of a window with service on a lattice, from a queue in discrete time.

Rounding each arrival up to a lattice that holds t rounds each departure up, and does no more.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from independent.convolution import step_of
from independent.truth import ClockTruth
from independent.window.profile import DayProfile


class WindowOfSlots(ClockTruth):
    slack = 1e-12

    def __init__(self, scenario):
        self.k, self.m, self.top = scenario.k, scenario.m, scenario.k + scenario.m
        self.profile, self.step = DayProfile(scenario.arrivals), step_of([scenario.service])
        self.lengths = np.zeros(int(scenario.service.end / self.step))  # the chance of 1, 2, ... steps
        for weight, part in scenario.service:
            self.lengths[int(part.mean / self.step) - 1] += float(weight)
        self._law = cache(self._law)

    def _arrivals(self, start, end):
        """[to, from], by the number arrived: each of the rest comes in this slot with one chance."""
        before, after = self.profile.cdf([float(start), float(end)])
        chance = min(1, (after - before) / (1 - before)) if before < 1 else 0
        later, now = np.indices((self.m + 1, self.m + 1))
        more = np.maximum(later - now, 0)
        return (later >= now) * special.comb(self.m - now, more) * chance**more * (1 - chance) ** (self.m - later)

    def _law(self, t):
        """[arrived, left] at t. The k come at the first point of the lattice, which is 0 rounded up."""
        between = np.zeros((self.m + 1, self.top + 1))  # with no service in hand
        serving = np.zeros((self.m + 1, self.top + 1, len(self.lengths)))  # by the steps that it has left, less one
        is_waiting = self.k + np.arange(self.m + 1)[:, None] > np.arange(self.top + 1)
        between[0, 0] = 1
        for to_go in range(math.floor(t / self.step), -1, -1):
            now = t - to_go * self.step
            between[:, 1:] += serving[:, :-1, 0]
            serving[..., :-1], serving[..., -1] = serving[..., 1:], 0
            arrivals = self._arrivals(now - self.step, now)
            between, serving = arrivals @ between, np.tensordot(arrivals, serving, 1)
            serving += (between * is_waiting)[..., None] * self.lengths
            between[is_waiting] = 0
        return between + serving.sum(axis=2)

    def pmf(self, t):
        present = self.k + np.subtract.outer(np.arange(self.m + 1), np.arange(self.top + 1))
        return np.bincount(np.maximum(present, 0).ravel(), self._law(t).ravel())

    def done(self, t):
        return self._law(t)[self.m, self.top]
