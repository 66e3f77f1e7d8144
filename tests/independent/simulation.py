"""Any queue, by simulation: a rough check that the exact truths describe the right model."""

import math
from functools import cache
from itertools import pairwise
from random import Random

from gmpy2 import mpq

from independent.days import SampledDays, Visit, served
from independent.scenario import booked_times

BY_THE_CLOCK = ("appointments", "window")


def arrival_times(random, table, k, m):
    """Those of one day of arrivals by the clock, with None for a booking that is not kept."""
    if table["process"] == "appointments":
        return [0] * k + [time if random.random() < table.get("show", 1) else None for time in booked_times(table, m)]
    periods = random.choices(list(pairwise(table["edges"])), list(map(float, table["shares"])), k=m)
    return [0] * k + sorted(mpq(random.uniform(float(low), float(high))) for low, high in periods)


class Simulation(SampledDays):
    def __init__(self, scenario, runs, seed=0):
        self.scenario, self.random, self.regimes = scenario, Random(seed), cache(scenario.regimes)
        chances = {pool: chance for own in scenario.starts() for pool, chance in own.items()}
        day = self._by_the_clock if scenario.arrivals["process"] in BY_THE_CLOCK else self._by_rates
        pools = self.random.choices(list(chances), chances.values(), k=runs)
        super().__init__([day(*pool) for pool in pools], max(map(sum, chances)))

    def _by_the_clock(self, k, m):
        arrivals = arrival_times(self.random, self.scenario.arrivals, k, m)
        return served(arrivals, [self._service(self.scenario.service) for _ in arrivals])

    def _service(self, service):
        """Exact, so that atoms tie with bookings and with the lengths asked for."""
        return mpq(service.draw(self.random))

    def _by_rates(self, k, m):
        arrivals, visits, now = [0] * k, [], 0

        def regime():
            present, remaining = len(arrivals) - len(visits), k + m - len(arrivals)
            return self.regimes(m)[self.scenario.regime_index(present, remaining)]

        def gap(rates):
            remaining = k + m - len(arrivals)
            return mpq(self.random.expovariate(rates[remaining])) if remaining else math.inf

        while len(visits) < k + m:
            if len(arrivals) == len(visits):
                now += gap(regime().rates)
                arrivals.append(now)
            service, rates = regime()
            end = now + self._service(service)
            visits.append(Visit(arrivals[len(visits)], now, end))
            while (now := now + gap(rates)) < end:
                arrivals.append(now)
            now = end
        return visits
