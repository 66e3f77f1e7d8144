"""Any queue, by simulation: a rough check that the exact truths describe the right model."""

import math
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from independent.truth import ClockTruth

SIGMAS = 4.5


class Visit(NamedTuple):
    arrival: float
    start: float
    end: float


class Simulation(ClockTruth):
    def __init__(self, scenario, runs, seed=0):
        self.scenario, self.random, self.regimes = scenario, Random(seed), cache(scenario.regimes)
        self.slack = SIGMAS / (2 * math.sqrt(runs))
        chances = {pool: chance for own in scenario.starts() for pool, chance in own.items()}
        self.top = max(map(sum, chances))
        self.time_scale = self.top * scenario.service.mean
        # Each day is padded with customers who never come.
        days = [self._day(*pool) for pool in self.random.choices(list(chances), chances.values(), k=runs)]
        padded = [day + [Visit(math.inf, -1, -1)] * (self.top - len(day)) for day in days]
        self.arrival, self.start, self.end = np.array(padded, float).transpose(2, 0, 1)

    def _day(self, k, m):
        arrivals, visits, now = [0] * k, [], 0

        def regime():
            present, remaining = len(arrivals) - len(visits), k + m - len(arrivals)
            return self.regimes(m)[self.scenario.regime_index(present, remaining)]

        def gap(rates):
            remaining = k + m - len(arrivals)
            return self.random.expovariate(rates[remaining]) if remaining else math.inf

        while len(visits) < k + m:
            if len(arrivals) == len(visits):
                now += gap(regime().rates)
                arrivals.append(now)
            service, rates = regime()
            end = now + service.draw(self.random)
            visits.append(Visit(arrivals[len(visits)], now, end))
            while (now := now + gap(rates)) < end:
                arrivals.append(now)
            now = end
        return visits

    def _present(self, t):
        return (self.arrival <= float(t)) & (self.end > float(t))

    def _workload(self, t):
        return np.where(self._present(t), self.end - float(t), 0).max(axis=1)

    def pmf(self, t):
        return self.joint_cdf(t, math.inf)

    def joint_cdf(self, t, x):
        in_time = np.where(self._present(t), self.end, 0).max(axis=1) <= float(t + x)
        return np.bincount(self._present(t).sum(axis=1), in_time, self.top + 1) / len(in_time)

    def done(self, t):
        return np.mean(self.end.max(axis=1) <= float(t))

    def workload_mean(self, t):
        return self._workload(t).mean()

    def wait_cdf(self, customer, x, own_service):
        until = self.end if own_service else self.start
        return np.mean(until[:, customer - 1] - self.arrival[:, customer - 1] <= float(x) + 1e-12)
