"""A station beside days that Ciw, a library of other authors, simulates."""

import math
from itertools import pairwise
from random import Random

import ciw
import numpy as np

from finitepool_kernels import jobs
from kernels.asking import job, law

DAYS, CUSTOMERS, OPENING = 1500, 12, 1.0
JOINS, ROOM, SERVERS = [1, 0.6], 5, 2
STATION = {
    "servers": 0,
    "shifts": [{"at": OPENING, "servers": SERVERS}],
    "room": ROOM,
    "joins": JOINS,
    "patience": {"distribution": "exponential", "mean": 2},
}


def baulking(present, **state):
    waiting = present - (SERVERS if state["Q"].current_time >= OPENING else 0)
    return 1.0 if present >= ROOM else 0.0 if waiting < 0 else 1 - JOINS[min(waiting, 1)]


def simulated_day(random):
    times = sorted(random.uniform(0, 6) for _ in range(CUSTOMERS))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([b - a for a, b in pairwise([0.0, *times, math.inf])])],
        service_distributions=[ciw.dists.Erlang(rate=2, num_phases=3)],
        number_of_servers=[ciw.Schedule(numbers_of_servers=[0, SERVERS], shift_end_dates=[OPENING, 1e9])],
        baulking_functions=[baulking],
        reneging_time_distributions=[ciw.dists.Exponential(0.5)],
    )
    day = ciw.Simulation(network)
    day.simulate_until_max_time(100)
    visits = sorted(day.get_all_records(), key=lambda visit: visit.arrival_date)
    waits = [0 if visit.record_type == "baulk" else visit.waiting_time for visit in visits]
    return {
        "turned_away_mean": [sum(visit.record_type == "baulk" for visit in visits)],
        "abandoned_mean": [sum(visit.record_type == "renege" for visit in visits)],
        "served_within": [np.mean([visit.record_type == "service" and visit.waiting_time <= 0.5 for visit in visits])],
        "count_mean_t": [sum(visit.arrival_date <= 4 < visit.exit_date for visit in visits)],
        "closing_mean": [max(visit.exit_date for visit in visits)],
        "wait_mean": waits,
        "sojourn_mean": [visit.exit_date - visit.arrival_date for visit in visits],
    }


def test_a_late_opening_with_balking_and_patience():
    ciw.seed(1)
    random = Random(1)
    days = [simulated_day(random) for _ in range(DAYS)]
    service, arrivals = law("erlang", stages=3, mean=1.5), {"process": "window", "edges": [0, 6], "shares": [1]}
    own = job(" ".join(days[0]), [(0, CUSTOMERS)], service, arrivals, grid={"t": [4], "x": [0.5]}, station=STATION)
    for name, [results] in jobs.answer(own).items():
        samples, ours = np.array([day[name] for day in days]), np.array([float(own.text) for own in results.flat])
        errors = samples.std(axis=0) / math.sqrt(DAYS)
        assert np.all(abs(samples.mean(axis=0) - ours) < 4 * errors), name
        assert np.all(errors < 0.05 * ours), name
