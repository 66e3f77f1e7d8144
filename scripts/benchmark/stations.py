"""The rows for stations, beside simulations that are compiled, and beside Ciw."""

import math
import time
from collections.abc import Iterator
from typing import Any

import ciw
import numba
import numpy as np
from clock import SAMPLE, SAMPLED, computed, simulation_at
from drawing import from_sample
from measure import command, timed
from rows import Row, faster, require, within_memory
from simulation import Day, Means, Simulation, by_window

import finitepool
from finitepool_kernels import build_law, fit_phases

DESKS: dict[str, Any] = {
    "quantities": ["count_mean_t", "pmf_t", "done_t", "wait_mean"],
    "service": SAMPLED | {"phases": 6},
    "station": {"servers": 3},
    "arrivals": {"process": "window", "edges": [0, 5600, 16800, 28000], "shares": [3, 5, 2]},
    "grid": {"k": 0, "m": 100, "t": list(range(672, 33601, 672))},
}

HOURLY_CALLS = [100, 150, 150, 180, 200, 150, 150, 150, 120, 100, 80, 70, 60]
SHIFTS = {0: 4, 60: 6, 120: 8, 300: 7, 360: 8, 480: 6, 600: 4}
SERVICE, PATIENCE, JOINS, WITHIN = 5 / 3, 50 / 3, 0.9, 0.25
CALL_CENTRE: dict[str, Any] = {
    "quantities": [
        *("pmf_t", "count_mean_t", "queue_mean_t", "done_t", "idle_mean_t", "overtime_mean", "closing_mean"),
        *("overall_wait_mean", "turned_away_mean", "abandoned_mean", "served_within"),
    ],
    "service": {"distribution": "exponential", "mean": "5/3"},
    "arrivals": {"process": "window", "edges": list(range(0, 781, 60)), "shares": HOURLY_CALLS},
    "station": {
        "servers": SHIFTS[0],
        "shifts": [{"at": at, "servers": servers} for at, servers in SHIFTS.items() if at],
        "joins": [JOINS],
        "patience": {"distribution": "exponential", "mean": "50/3"},
    },
    "pool": {"m": {"distribution": "poisson", "mean": sum(HOURLY_CALLS)}},
    "grid": {"k": 0, "t": [55, 290, 782], "x": [0, WITHIN]},
}


@numba.njit(fastmath=True)
def _call_days(random, days, gaps, shift_times, staff, times):
    """Each caller's start follows from the ends of the services in hand, which are kept with the latest first."""
    present, waiting, ends = np.zeros(len(times), np.int64), np.zeros(len(times)), np.empty(staff.max() + 1)
    pmf, overtime, totals = np.zeros((len(times), 200)), np.zeros(len(times)), np.zeros(6)
    closing = waited = turned_away = abandoned = at_once = in_time = 0.0
    for _ in range(days):
        in_hand, shift, starts, last = 0, 0, 0.0, 0.0
        present[:] = 0
        for hour in range(len(gaps)):
            arrives = 60.0 * hour + gaps[hour] * random.standard_exponential()
            while arrives < 60.0 * (hour + 1):
                starts = max(starts, arrives)
                while True:
                    while in_hand and ends[in_hand - 1] <= starts:
                        in_hand -= 1
                    while shift_times[shift + 1] <= starts:
                        shift += 1
                    if in_hand < staff[shift]:
                        break
                    starts = min(ends[staff[shift] - 1], shift_times[shift + 1])
                wait = starts - arrives
                patience = PATIENCE * random.standard_exponential() if wait else 0.0
                if wait and random.random() >= JOINS:
                    turned_away, wait, leaves = turned_away + 1, 0.0, arrives
                elif patience < wait:
                    abandoned, wait, leaves = abandoned + 1, patience, arrives + patience
                else:
                    at_once, in_time = at_once + (wait == 0), in_time + (wait <= WITHIN)
                    leaves, place = starts + SERVICE * random.standard_exponential(), in_hand
                    while place and ends[place - 1] < leaves:
                        ends[place], place = ends[place - 1], place - 1
                    ends[place], in_hand = leaves, in_hand + 1
                waited, last = waited + wait, max(last, leaves)
                for i in range(len(times)):
                    present[i] += (arrives <= times[i]) & (times[i] < leaves)
                    waiting[i] += (arrives <= times[i]) & (times[i] < arrives + wait)
                arrives += gaps[hour] * random.standard_exponential()
        closing += last
        for i in range(len(times)):
            pmf[i, present[i]] += 1
            overtime[i] += max(0.0, last - times[i])
    totals[:] = closing, waited, turned_away, abandoned, at_once, in_time
    return pmf / days, waiting / days, overtime / days, totals / days


def _calls_simulated(random: np.random.Generator, days: int) -> Means:
    """It leaves out `done_t` and the idle time, which would only slow it."""
    shifts, staff = np.array([*SHIFTS, math.inf]), np.array([*SHIFTS.values()])
    times, calls = np.array(CALL_CENTRE["grid"]["t"], float), sum(HOURLY_CALLS)
    pmf, waiting, overtime, totals = _call_days(random, days, 60 / np.array(HOURLY_CALLS), shifts, staff, times)
    return {
        "pmf_t": pmf,
        "count_mean_t": pmf @ np.arange(pmf.shape[1]),
        "queue_mean_t": waiting,
        "overtime_mean": overtime,
        "closing_mean": totals[0],
        "overall_wait_mean": totals[1] / calls,
        "turned_away_mean": totals[2],
        "abandoned_mean": totals[3],
        "served_within": totals[4:] / calls,
    }


def _fitted_quantiles(count: int) -> np.ndarray:
    """A table to draw from the law that has been fitted to the sample."""
    fit = fit_phases(build_law(SAMPLED), DESKS["service"]["phases"])
    assert fit
    times = np.linspace(0, 20 * SAMPLE.mean(), 100_000)
    return np.interp((np.arange(count) + 0.5) / count, 1 - fit.law.survival_in_floats(times), times)


def desks() -> Iterator[Row]:
    """The simulation is timed on the sample, which is quicker, and checked on the fitted law."""
    finitepool.compute(DESKS | {"grid": DESKS["grid"] | {"m": 3}}, workers=1)  # so that neither side pays for compiling
    (seconds, found), window, grid = computed(DESKS), DESKS["arrivals"], DESKS["grid"]
    arrivals = by_window(grid["m"], window["edges"], window["shares"])
    day = Day(0, grid["m"], arrivals, from_sample(SAMPLE), np.array(grid["t"]), servers=3)
    fitted = day._replace(service=from_sample(_fitted_quantiles(2**20)))
    fitted.simulation(DESKS["quantities"]).require_agreement(found)
    peer = day.simulation(DESKS["quantities"])
    each = peer.seconds / peer.days / day.m
    yield faster("three desks, by `compute`", seconds, simulation_at(each), peer.seconds_needed, 1)


def _calls_by_ciw(days: int) -> tuple[float, np.ndarray]:
    """The seconds for a day, and each day's numbers who balk and who give up.

    At a change of shift Ciw brings in a whole new staff while the old finish, so it loses slightly fewer.
    """

    def baulking(present: int, **state: Any) -> float:
        return (1 - JOINS) * all(server.busy for server in state["next_node"].servers)

    ciw.seed(1)
    began, losses, hours = time.perf_counter(), [], CALL_CENTRE["arrivals"]["edges"][1:]
    for _ in range(days):
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals([calls / 60 for calls in HOURLY_CALLS], hours, 780)],
            service_distributions=[ciw.dists.Exponential(1 / SERVICE)],
            number_of_servers=[ciw.Schedule(list(SHIFTS.values()), [*list(SHIFTS)[1:], 1e9])],
            baulking_functions=[baulking],
            reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
        )
        day = ciw.Simulation(network)
        day.simulate_until_max_time(900)
        kinds = [record.record_type for record in day.get_all_records()]
        losses.append((kinds.count("baulk"), kinds.count("renege")))
    return (time.perf_counter() - began) / days, np.array(losses)


def call_centre() -> Iterator[Row]:
    ours, peer = timed(finitepool.compute, CALL_CENTRE, workers=1), Simulation(_calls_simulated, 100_000)
    peer.require_agreement(ours.result)
    work = "a call centre, by `compute`"
    yield faster(work, ours.seconds, "compiled simulation", peer.seconds_needed, None)
    each, losses = _calls_by_ciw(50)
    distances = abs(losses.mean(axis=0) - [ours.result[name].item() for name in ("turned_away_mean", "abandoned_mean")])
    require((distances < 6 * losses.std(axis=0) / math.sqrt(len(losses))).all(), "the losses, with Ciw")
    yield faster(work, ours.seconds, "Ciw", each * peer.days_needed, None)


def large_stations() -> Iterator[Row]:
    """The load is 0.8 over the day, and 1.2 in its rush."""
    for servers, phases, calls in ((100, 2, 5000), (20, 3, 1000)):
        run = command(
            {
                "quantities": CALL_CENTRE["quantities"],
                "service": {"distribution": "erlang", "stages": phases, "mean": 8},
                "arrivals": {"process": "window", "edges": [0, 100, 300, 500], "shares": [3, 5, 2]},
                "station": {"servers": servers},
                "pool": {"m": {"distribution": "poisson", "mean": calls}},
                "grid": {"k": 0, "t": list(range(55, 551, 55)), "x": [0, WITHIN]},
            }
        )
        require(abs(run.result.pmf_t.values.astype(float).sum(axis=-1) - 1).max() < 1e-7, "the total probability")
        work = f"{servers} servers, {phases} phases, a Poisson {calls:,} calls"
        yield within_memory((work, f"{run.seconds:.2f} s", "", "", ""), run.megabytes, 2)


ROWS = desks, call_centre, large_stations
