"""Guesses at time and memory, from a rough picture of the day.

The queue at time t is about the largest, over earlier times s, of those who came since s less those who could be served
since s. Its likely range adds and takes off some standard deviations.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.customers import NODE_ENTRIES
from finitepool_kernels.methods.markov.day import PassReadings
from finitepool_kernels.methods.markov.generator import impatience
from finitepool_kernels.methods.markov.plan import ChainPlan, ChainStratum
from finitepool_kernels.methods.markov.resolvent import most_present
from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.steps import LANES
from finitepool_kernels.methods.markov.stretch import EVENTS, FEWEST_EVENTS, ROOMY_ENTRIES
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.station import Station
from finitepool_kernels.quantities.declaration import Reads

SAMPLES, LAGS = 48, np.geomspace(1e-5, 1, 36)  # of times in the day; and of times before each, as shares of it

TERM_SECONDS, LANES_SECONDS = 1.2e-9, 1.1e-9  # for one entry of the generator: in one column, and in `LANES`
BLOCK_SECONDS = 4e-8  # in one step
STRETCH_SECONDS, STEP_SECONDS = 3e-3, 8e-6  # in Python
STATE_SECONDS = 1e-7  # to build one entry of the generator
NUMBER_SECONDS, LEVEL_SECONDS = 4e-7, 2e-5  # on an engine, in both runs
ENTRY_BYTES = 130  # of the generator, while it is built
COMPILED_BYTES = 1.2e8  # numba and scipy


class ChainCost(NamedTuple):
    seconds: float
    memory: float
    states: float
    events: float
    memory_with: Callable[[int], float]  # so many phases


class DaySketch(NamedTuple):
    """By slice of time: all that is not negligible."""

    starts: np.ndarray
    lengths: np.ndarray
    arrival_rates: np.ndarray
    speeds: np.ndarray
    on_duty: np.ndarray
    most_busy: np.ndarray
    fewest_waiting: np.ndarray
    most_waiting: np.ndarray
    columns: np.ndarray

    @property
    def events(self) -> np.ndarray:
        return self.speeds * self.lengths

    def rows(self, phases: int, more_waiting: float | np.ndarray = 0) -> np.ndarray:
        """`more_waiting` widens the queue's range."""
        full = _ways(self.most_busy, phases) - _ways(np.minimum(self.on_duty, self.most_busy + 1) - 1, phases)
        queue = self.most_waiting - self.fewest_waiting + more_waiting
        return _ways(self.most_busy, phases) * (self.fewest_waiting == 0) + np.maximum(0, full) * queue + 1


def _ways(most_busy: np.ndarray | float, phases: int) -> np.ndarray:
    """With at most so many busy."""
    logs = np.log1p(np.divide.outer(np.maximum(most_busy, 0), np.arange(1, phases + 1))).sum(axis=-1)
    return np.exp(np.minimum(logs, 300)) * (np.asarray(most_busy) >= 0)


def _arrivals(plan: ChainPlan, stratum: ChainStratum, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, the mean number who have come by each, and that of them who come at random times."""
    stream, m = stratum.stream, max(1, round(stratum.stream.comes.sum() / stratum.stream.start.sum()))
    if not plan.timetable:
        gaps = 1 / np.array(plan.model.arrivals.rates(len(stream.comes))[1 : m + 1][::-1], float)
        late = depth * gaps.max(initial=0) + math.sqrt(2 * depth * (gaps**2).sum())
        numbers = np.arange(len(gaps) + 2.0)
        return np.cumsum([0, *gaps, late]), numbers, numbers
    changes = [Fraction(0), *stream.changes]
    times = np.array(changes, float)
    walked_in = np.cumsum([0, *(np.diff(times) * [float(stream.fastest(time, 0)) for time in changes[:-1]])])
    booked = np.cumsum([0, *(sum(own.comes for own in stream.bookings_at(time)) for time in changes[1:])])
    return times, walked_in + booked, walked_in


def _sketch(plan: ChainPlan, stratum: ChainStratum, until: float, depth: float) -> DaySketch:
    """What is negligible has a chance of about e^-depth."""
    station, rates, k = plan.station, phase_rates(plan.law), max(stratum.ks)
    mean, square = (float(moment_of(plan.law, order, "auto")) for order in (1, 2))
    variation, giving_up, z = square / mean**2 - 1, float(impatience(station)), math.sqrt(2 * depth)
    times, came, at_random = _arrivals(plan, stratum, depth)
    marks = np.array([0, *(shift.at for shift in station.shifts), 1e60], float)
    staff = np.array([station.servers, *(shift.servers for shift in station.shifts)], float)
    capacity = np.cumsum([0, *(np.diff(marks) * staff / mean)])
    everyone = min(plan.top, k + came[-1] + (z * math.sqrt(came[-1]) + depth / 4 if plan.walk_ins else 0))
    room = min(everyone, station.room or math.inf)
    longest = room if station.joins[-1] else max(k, len(station.joins) - 1)
    joining = float(station.joins[-1])

    def queue_range(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        since = np.maximum(0, at[:, None] * (1 - LAGS))
        arrived = joining * (np.interp(at, times, came)[:, None] - np.interp(since, times, came))
        random = np.interp(at, times, at_random)[:, None] - np.interp(since, times, at_random)
        served = np.interp(at, marks, capacity)[:, None] - np.interp(since, marks, capacity)
        arrived[:, -1] += k + came[0]
        staying = 1 / (1 + giving_up * at[:, None] * LAGS)
        spread = z * np.sqrt((random + np.minimum(variation * served, arrived + served)) * staying)
        excess, most = (arrived - served) * staying, arrived + z * np.sqrt(random) + depth / 6 * (random > 0)
        low = (excess - spread - z * np.sqrt(arrived * (giving_up > 0))).max(axis=1)
        high = np.minimum(excess + spread + depth / 6, most).max(axis=1)
        return np.clip(low, 0, longest), np.clip(high, 0, longest)

    last = max(times[-1], marks[-2])
    backlog = float(queue_range(np.array([last]))[1][0])
    draining = backlog / (staff[-1] / mean + giving_up * backlog / depth) + depth * rates.longest_mean / rates.size**0.8
    ends = [min(until, own) for own in (times[-2 if not plan.timetable else -1], last, last + draining)]
    edges = np.concatenate([np.linspace(0, ends[0], SAMPLES), *(np.linspace(a, b, 8)[1:] for a, b in pairwise(ends))])
    at = (edges[1:] + edges[:-1]) / 2
    on_duty = staff[np.searchsorted(marks, at, side="right") - 1]
    earlier = staff[np.searchsorted(marks, np.maximum(0, at - 4 * mean), side="right") - 1]
    so_far = np.interp(at, times, came)
    offered = so_far - np.interp(at - 2 * mean, times, came) + k
    low, high = queue_range(at)
    most_busy = np.minimum(np.maximum(on_duty, earlier), np.minimum(room, offered + z * np.sqrt(offered) + high + 1))
    high = np.maximum(low, np.minimum(high, room - on_duty))
    arrival_rates = np.diff(np.interp(edges, times, at_random)) / np.maximum(np.diff(edges), 1e-300)
    speeds = arrival_rates + most_busy * float(rates.fastest) + giving_up * np.minimum(longest, 1.5 * high + depth)
    if plan.timetable and not plan.walk_ins and not stratum.stream.is_counted:  # nothing happens once all have left
        speeds *= min(1.0, len(times) * draining / max(ends[-1], 1e-300))
    left = came[-1] - so_far * (plan.model.arrivals.pattern in (Pattern.WINDOW, Pattern.INDEPENDENT))
    deviations = np.sqrt(so_far * (left + 1) / max(came[-1], 1))
    columns = np.minimum(1.2 * z * deviations + LANES, len(stratum.stream.start)) if stratum.stream.is_counted else 1
    return DaySketch(edges[:-1], np.diff(edges), arrival_rates, speeds, on_duty, most_busy, low, high, columns + 0 * at)


def _terms(plan: ChainPlan, most_busy: np.ndarray) -> np.ndarray:
    """Of the generator, for one state."""
    rates = phase_rates(plan.law)
    in_use = rates.size * most_busy / (most_busy + rates.size - 1 + 1e-9)
    ends = sum(map(bool, rates.exits)) * sum(map(bool, rates.start))
    return 2 + bool(plan.station.patience) + in_use * (len(rates.moves) + ends) / rates.size


def guess(plan: ChainPlan, readings: PassReadings, questions: Sequence[Question]) -> ChainCost:
    """The largest stratum stands for them all."""
    stratum = max(plan.strata, key=lambda own: (len(own.stream.comes), max(own.ks)))
    depth, phases = 12 - math.log(plan.allowance(stratum)), phase_rates(plan.law).size
    day = _sketch(plan, stratum, float(readings.until), depth)
    rows, terms, events = day.rows(phases), _terms(plan, day.most_busy), float(day.events.sum())
    changes = sum(time <= readings.until for time in stratum.stream.changes) + len(plan.station.shifts)
    stretches = 1 + changes + events / EVENTS
    steps = events + math.sqrt(2 * depth * events * stretches) + stretches * depth / 3
    is_wide = len(stratum.stream.start) > 1
    each_term = LANES_SECONDS * (1 + day.columns / LANES) if is_wide else TERM_SECONDS
    each_step = rows * (terms + 3) * each_term + BLOCK_SECONDS * day.rows(1) * (1 + day.columns / LANES)
    stepping = float(each_step @ day.events) * steps / max(events, 1e-300)
    building = STATE_SECONDS * float((rows * terms).mean()) * min(stretches, 4 + stretches / 4)
    one_pass = (
        stepping + building + STRETCH_SECONDS * stretches + STEP_SECONDS * steps * (1 + len(readings.courses)) / 3
    )
    shares = len(plan.strata) / (3 if len(plan.strata) > 1 and not isinstance(plan.cell.m, int) else 1)
    passes = _peak_passes(plan, day) if any(own.reads is Reads.PEAK for own in questions) else 0
    passes += any(own.reads is not Reads.PEAK for own in questions)
    waits = _wait_seconds(plan, day, questions, stepping, stretches) if readings.meetings else 0
    integrals = sum(own.reads in (Reads.IDLE_MEAN, Reads.UTILISATION, Reads.OVERTIME) for own in questions)
    seconds = max(1, shares) * (one_pass * passes + waits + STRETCH_SECONDS * integrals)
    memory_with = partial(_memory, plan, day, readings, stretches * max(1, shares), is_wide)
    return ChainCost(seconds, memory_with(phases), float((rows * day.columns).max()), events, memory_with)


def _peak_passes(plan: ChainPlan, day: DaySketch) -> float:
    """Those for low bounds have few states."""
    return 0.3 * float((day.most_busy + day.most_waiting - day.fewest_waiting).max())


def _wait_seconds(
    plan: ChainPlan, day: DaySketch, questions: Sequence[Question], stepping: float, stretches: float
) -> float:
    station, phases = plan.station, phase_rates(plan.law).size
    rows = float(day._replace(fewest_waiting=0 * day.fewest_waiting).rows(phases).max())
    speed, events = float(day.speeds.max()), float(day.events.sum())
    each_step = STEP_SECONDS + TERM_SECONDS * rows * float(_terms(plan, day.most_busy).max())
    until_gone = 100 + 2 * (day.most_waiting.max() + 40) * float(phase_rates(plan.law).fastest) * float(
        plan.law.typical
    )
    found_entries = float((day.rows(phases) * day.columns).max())
    customers = 1 + cut(plan.cell.k) + cut(plan.cell.m)

    def chance(x: float, shifts: float) -> float:
        steps = min(speed * x + 10 * math.sqrt(speed * x) + 20, until_gone)
        nodes = 16 + 8 * math.sqrt(speed * x) if day.arrival_rates.any() else 0
        near_shift = (2 + nodes / 10) * stepping / stretches + nodes * (steps * each_step / 2 + STRETCH_SECONDS / 4)
        reading = stretches * (STRETCH_SECONDS / 4 + (steps * each_step if shifts else 0))
        return 2 * steps * each_step + reading + shifts * (near_shift if x else 0)

    seconds = sum(
        chance(x, len(station.shifts)) for x in {float(own.x) for own in questions if "x" in own.quantity.dims}
    )
    moments = [own for own in questions if own.quantity.unit_power and "customer" in own.quantity.dims]
    if station.shifts:
        before_last = float(day.events[day.starts < float(station.shifts[-1].at)].sum())
        at_nodes = (10 * stepping + 60 * STRETCH_SECONDS * stretches) * before_last / max(events, 1e-300)
        seconds += len(moments) * (3 * before_last * each_step + at_nodes * bool(day.arrival_rates.any()))
        searches = 12 * customers * sum(own.reads is Reads.WAIT_QUANTILE for own in questions)
        typical = chance(float(day.most_waiting.mean() / 8 + 1) * float(plan.law.typical) / station.most_servers, 1)
        seconds += searches * typical * (len(station.shifts) if day.arrival_rates.any() else 1 / stretches)
    elif any(own.quantity.unit_power > 1 or own.level for own in moments):
        seconds += until_gone * (each_step + 1e-10 * found_entries * stretches) + 2e-3 * customers * len(moments)
    return seconds + (1 + len(moments)) * until_gone * each_step * bool(moments)


def _memory(
    plan: ChainPlan, day: DaySketch, readings: PassReadings, stretches: float, is_wide: bool, phases: int
) -> float:
    """Only the rows in use take memory, but whole. The generator has all that a stretch can reach."""
    rows = day.rows(phases)
    events = np.where(rows * day.columns > ROOMY_ENTRIES / 4, FEWEST_EVENTS, EVENTS)
    arrivals = np.minimum(events * day.arrival_rates / np.maximum(day.speeds, 1e-300), plan.top)
    margin = np.minimum(arrivals + 10 * np.sqrt(arrivals) + 20 * (arrivals > 0), plan.top)
    reach = day.rows(phases, np.minimum(margin, plan.station.room or math.inf) * bool(plan.station.joins[-1]))
    generator = ENTRY_BYTES * float((reach * np.minimum(_terms(plan, day.most_busy), 3 + 2 * phases)).max())
    width = np.minimum(1.6 * day.columns + margin, plan.top) if is_wide else 1
    laws = 8 * (4 + 2 * readings.meetings) * float((rows * np.maximum(width, LANES if is_wide else 1)).max())
    kept = 8 * stretches * float((rows * day.columns).mean()) * readings.meetings
    at_nodes = 16 * min(NODE_ENTRIES, 20 * laws / 8) if readings.meetings and plan.station.shifts else 0
    return COMPILED_BYTES + generator + laws + kept + at_nodes


def resolvent_cost(model: Model, k: int, m: int, digits: int) -> ChainCost:
    """Of one γ."""
    station, rates = model.station or Station(), phase_rates(model.service)
    top = most_present(station, k, m)
    busy = min(station.servers, top)
    levels = (m + 1) * (top + 1) - max(0, top - k) ** 2 / 2

    def ways(phases: int) -> float:
        return float(_ways(busy, phases) - _ways(busy - 1, phases))

    def band(phases: int) -> float:
        """The entries that elimination leaves to each way."""
        return ways(phases - 1) if phases > 1 and any(j < i for i, j, _ in rates.moves) else 0

    def memory_with(phases: int) -> float:
        numbers = ways(phases) * (2 * top + 16 * (4 + band(phases)) + 3 * phases * (1 + busy / phases))
        return (130 + digits) * numbers

    terms = 6 + min(busy, rates.size) * (len(rates.moves) + sum(map(bool, rates.start))) / rates.size
    eliminations = levels if station.patience else (m + 1) * (1 + busy / 2)
    operations = levels * (2 * terms + 2 * band(rates.size)) + eliminations * (terms + band(rates.size) ** 2)
    seconds = NUMBER_SECONDS * ways(rates.size) * operations + LEVEL_SECONDS * levels
    return ChainCost(seconds, memory_with(rates.size), levels * ways(rates.size), 0, memory_with)
