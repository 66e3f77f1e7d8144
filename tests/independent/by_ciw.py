"""Days simulated by Ciw, a library of other authors."""

import math
from itertools import pairwise
from random import Random

import ciw

from independent.days import SampledDays, Visit
from independent.scenario import chances_of
from independent.simulation import arrival_times


class DrawnService(ciw.dists.Distribution):
    def __init__(self, service, random):
        self.draw = lambda: float(service.draw(random))

    def sample(self, t=None, ind=None):
        return self.draw()


def days_by_ciw(scenario, runs, seed=0):
    """For arrivals by the clock and a fixed k. Ciw orders a tie at random, so atoms must not end at a booking."""
    random, chances = Random(seed), chances_of(scenario.m)
    sizes = random.choices(list(chances), chances.values(), k=runs)
    ciw.seed(seed)
    return SampledDays([_day(scenario, random, m) for m in sizes], scenario.k + max(sizes))


def _day(scenario, random, m):
    arrivals = arrival_times(random, scenario.arrivals, scenario.k, m)
    coming = [float(time) for time in arrivals if time is not None]
    if not coming:
        return []
    gaps = [later - time for time, later in pairwise([0.0, *coming, math.inf])]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential(gaps)],
        service_distributions=[DrawnService(scenario.service, random)],
        number_of_servers=[1],
    )
    day = ciw.Simulation(network)
    day.simulate_until_max_customers(len(coming), method="Finish")
    records = sorted(day.get_all_records(), key=lambda record: record.id_number)
    visits = (Visit(record.arrival_date, record.service_start_date, record.exit_date) for record in records)
    return [None if time is None else next(visits) for time in arrivals]
