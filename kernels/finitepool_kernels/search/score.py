"""The cost of one book, and its parts, from the quantities that the queue gives anyway."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.choice import answer
from finitepool_kernels.methods.mesh.plan import mean_of
from finitepool_kernels.methods.shared.inexact import SURE, Inexact, total
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.station import Station
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Result
from finitepool_kernels.search.problem import Problem

LEAST_CHANCE = 1e-12  # of a k, for the mean waits of the bookings
SPARE_SERVICES = 40  # past all the work, by when a station has surely closed


class Score(NamedTuple):
    times: tuple[Fraction, ...]
    cost: Inexact
    wait: Inexact  # the mean over all who come
    idle: Inexact  # until closing
    overtime: Inexact | None  # where there is a t
    lost: Inexact  # the mean number who are turned away or give up


def score(problem: Problem, times: Sequence[Fraction]) -> Score:
    costs, station, walk_ins = problem.costs, problem.model.station or Station(), problem.model.arrivals.walk_ins
    customers = SURE * (problem.mean_k + problem.comes.sum() + float(walk_ins.mean if walk_ins else 0))
    changes = [ZERO, *(shift.at for shift in station.shifts)]
    late = [_after_closing(problem, times, customers.value)] if station.shifts else []
    moments = sorted({*changes, *late, costs.t or ZERO})
    names = ["overall_wait_mean", "overtime_mean", "turned_away_mean", "abandoned_mean"] + ["idle_mean_t"] * bool(late)
    answers = answer(problem.job(times, *names, t=moments))
    found = {name: [_inexact(own) for own in results.flat] for name, (results,) in answers.items()}
    (wait,), lost = found["overall_wait_mean"], total(found["turned_away_mean"] + found["abandoned_mean"])
    open_after = dict(zip(moments, found["overtime_mean"], strict=True))

    # Until closing, the time on duty is either idle or busy.
    steps = zip(changes, [0, *map(station.on_duty, changes)], strict=False)
    on_duty = total(open_after[at] * (station.on_duty(at) - before) for at, before in steps)
    if late:  # some work is done off duty
        idle_by_then = found["idle_mean_t"][moments.index(late[0])]
        unfinished = open_after[late[0]].value + open_after[late[0]].error
        busy = (float(station.time_on_duty(late[0])) - idle_by_then).widened(station.most_servers * unfinished)
    elif problem.is_plain:
        busy = SURE * (problem.first_work + problem.comes @ problem.means)
    else:
        busy = (customers - lost) * mean_of(problem.model.service)
    idle, overtime = on_duty - busy, None if costs.t is None else open_after[costs.t]
    cost = wait * customers * float(costs.wait) + idle * float(costs.idle) + (overtime or 0) * float(costs.overtime)
    return Score(tuple(times), cost, wait, idle, overtime, lost)


def _after_closing(problem: Problem, times: Sequence[Fraction], customers: float) -> Fraction:
    station, walk_ins = problem.model.station or Station(), problem.model.arrivals.walk_ins
    last = max(times[-1], station.shifts[-1].at, walk_ins.window.edges[-1] if walk_ins else ZERO)
    return last + Fraction(mean_of(problem.model.service) * (customers / station.on_duty(last) + SPARE_SERVICES))


def mean_waits(problem: Problem, times: Sequence[Fraction]) -> list[Inexact]:
    """Of each booking, given that it comes. With a random k, a booking is no one `customer`."""
    ks, size = [k for k, chance in enumerate(problem.ks) if chance > LEAST_CHANCE], len(times)
    job = replace(problem.job(times, "wait_mean"), cells=tuple(Cell(k, size) for k in ks))
    by_k = list(zip(ks, answer(job)["wait_mean"], strict=True))
    others = sum(chance * (k + size) for k, chance in enumerate(problem.ks) if chance <= LEAST_CHANCE)
    doubt = others * max(problem.means.max(), mean_of(problem.model.service))
    return [total(_inexact(waits[k + i]) * problem.ks[k] for k, waits in by_k).widened(doubt) for i in range(size)]


def _inexact(result: Result) -> Inexact:
    return (SURE * float(result.text)).widened(10.0**result.log10_error)
