"""Guesses at the chain's time and memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.day import PassReadings
from finitepool_kernels.methods.markov.plan import ChainPlan
from finitepool_kernels.methods.markov.resolvent import most_present
from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.sketch import DayOutline, ways_up_to
from finitepool_kernels.methods.markov.steps import LANES
from finitepool_kernels.methods.markov.stretch import EVENTS, FEWEST_EVENTS, ROOMY_ENTRIES
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.station import Station
from finitepool_kernels.quantities.declaration import Reads

TERM_SECONDS, LANES_SECONDS = 7e-10, 1.1e-9  # for one entry of the generator: in one column, and in `LANES`
BLOCK_SECONDS = 2e-8  # in one step
STRETCH_SECONDS, STEP_SECONDS = 2e-3, 6e-6  # in Python
BUILDING_SECONDS = 1e-7  # of one entry of the generator
NUMBER_SECONDS, LEVEL_SECONDS = 3e-7, 1e-5  # on an engine, in both runs
ENTRY_BYTES = 130  # of the generator, while it is built
COMPILED_BYTES = 1.3e8  # numba, scipy, and the chances at Gauss's nodes
SEARCH_STEPS = 10  # for one quantile


class ChainCost(NamedTuple):
    seconds: float
    memory: float
    states: float
    events: float
    memory_with: Callable[[int], float]  # so many phases


class PassGuess:
    """The pass of the largest stratum stands for all of a plan's."""

    def __init__(self, plan: ChainPlan, readings: PassReadings) -> None:
        self.plan, self.readings, self.rates = plan, readings, phase_rates(plan.law)
        stratum = max(plan.strata, key=lambda own: (len(own.stream.comes), max(own.ks)))
        self.stream, outline = stratum.stream, DayOutline(plan, stratum)
        self.day = day = outline.sketch(float(readings.until))
        self.passes = max(1, len(plan.strata) / (1.5 if isinstance(plan.cell.m, int) else 3))
        self.is_wide, self.rows = len(self.stream.start) > 1, day.rows(self.rates.size)
        self.events = float(day.events.sum())
        changes = sum(time <= readings.until for time in self.stream.changes) + len(plan.station.shifts)
        self.stretches = 1 + changes + self.events / EVENTS
        tails = outline.deviations * math.sqrt(self.events * self.stretches) + self.stretches * outline.depth / 3
        self.steps = self.events + tails
        self.steps_by_slice = day.events * self.steps / max(self.events, 1e-300)
        in_use = day.most_busy / np.maximum(1, day.most_busy + self.rates.size - 1)  # the share of the phases
        ends = sum(map(bool, self.rates.exits)) * sum(map(bool, self.rates.start))
        self.terms = 2 + bool(plan.station.patience) + in_use * (len(self.rates.moves) + ends)  # for one state

    def cost(self, questions: Sequence[Question]) -> ChainCost:
        day, is_peak = self.day, [own.reads is Reads.PEAK for own in questions]
        bounds = float((day.most_busy + day.most_waiting - day.fewest_waiting).max())
        passes = bounds / 6 * any(is_peak) + (not all(is_peak))  # those for low bounds have few states
        integrals = sum(own.reads in (Reads.IDLE_MEAN, Reads.UTILISATION, Reads.OVERTIME) for own in questions)
        seconds = passes * self._pass_seconds + STRETCH_SECONDS * integrals + self._wait_seconds(questions)
        states = float((self.rows * day.columns).max())
        return ChainCost(self.passes * seconds, self.memory(self.rates.size), states, self.events, self.memory)

    @property
    def _stepping_seconds(self) -> float:
        chunks = 1 + self.day.columns / LANES
        by_row = (self.terms + 3) * (LANES_SECONDS * chunks if self.is_wide else TERM_SECONDS)
        return float((self.rows * by_row + BLOCK_SECONDS * self.day.rows(1) * chunks) @ self.steps_by_slice)

    @property
    def _pass_seconds(self) -> float:
        building = (
            BUILDING_SECONDS * float((self.rows * self.terms).mean()) * min(self.stretches, 4 + self.stretches / 4)
        )
        in_python = len(self.readings.courses) / 8 + (0 if self.stream.has_plain_weights else 2)
        return (
            self._stepping_seconds + building + STRETCH_SECONDS * self.stretches + STEP_SECONDS * in_python * self.steps
        )

    @property
    def _tagged_step_seconds(self) -> float:
        rows = self.day._replace(fewest_waiting=0 * self.day.fewest_waiting).rows(self.rates.size)
        return STEP_SECONDS + TERM_SECONDS * float((rows * self.terms).max())

    @property
    def _steps_until_gone(self) -> float:
        return 100 + (1.3 * self.day.most_waiting.max() + 60) * float(self.rates.fastest * self.plan.law.typical)

    def _node_seconds(self, start: float, end: float, functions: int) -> float:
        """Of the runs that sum over the arrivals between two times."""
        day = self.day
        inside = (np.minimum(day.starts + day.lengths, end) - np.maximum(day.starts, start)).clip(0)
        events = day.speeds * inside * (day.arrival_rates > 0)
        if not events.any():
            return 0
        nodes = min(80, 16 + 6 * math.sqrt(events.sum()))  # that matter at one step
        summing = 2.2 * LANES_SECONDS * float((self.rows * day.columns) @ events) * nodes * functions / LANES
        return summing + (2 + events.sum() / EVENTS) * (STRETCH_SECONDS + self._stepping_seconds / self.stretches)

    def _chance_seconds(self, x: float) -> float:
        events = float(self.day.speeds.max()) * x
        carrying = min(events + 10 * math.sqrt(events) + 20, self._steps_until_gone) * self._tagged_step_seconds
        shifts = [float(shift.at) for shift in self.plan.station.shifts]
        nodes = 16 + 6 * math.sqrt(min(events, EVENTS))
        near_shifts = [own + nodes * carrying / 4 for at in shifts if (own := self._node_seconds(at - x, at, 1))]
        return 2 * carrying + self.stretches * (STRETCH_SECONDS + carrying * bool(shifts)) / 4 + sum(near_shifts)

    def _wait_seconds(self, questions: Sequence[Question]) -> float:
        plan, shifts = self.plan, self.plan.station.shifts
        seconds = sum(map(self._chance_seconds, {float(own.x) for own in questions if "x" in own.quantity.dims}))
        times = [own for own in questions if own.quantity.unit_power and "customer" in own.quantity.dims]
        draining = self._steps_until_gone * self._tagged_step_seconds
        seconds += len(times) * 2 * draining
        searches = SEARCH_STEPS * (cut(plan.cell.k) + cut(plan.cell.m)) * sum(bool(own.level) for own in times)
        if not shifts:
            found = float((self.rows * self.day.columns).max()) * self.stretches
            by_events = any(own.quantity.unit_power > 1 or own.level for own in times)
            return (
                seconds + by_events * self._steps_until_gone * found * TERM_SECONDS / 8 + searches * 20 * STEP_SECONDS
            )
        last = float(shifts[-1].at)
        marching = 3 * float(self.day.speeds.max()) * last * self._tagged_step_seconds
        seconds += sum(marching + self._node_seconds(0, last, 2 * own.quantity.unit_power - 1) for own in times)
        usual_wait = float(self.day.most_waiting.mean() / 8 + 1) * float(plan.law.typical) / plan.station.most_servers
        usual_wait += float(self.day.lengths[self.day.on_duty == 0].sum())
        return seconds + searches * self._chance_seconds(usual_wait) / (1 if self.day.arrival_rates.any() else 4)

    def memory(self, phases: int) -> float:
        """Only the rows in use take memory, but whole. The generator has all that a stretch can reach."""
        plan, day, meets, rows = self.plan, self.day, self.readings.meetings, self.day.rows(phases)
        events = np.where(rows * day.columns > ROOMY_ENTRIES / 4, FEWEST_EVENTS, EVENTS)
        arrivals = events * day.arrival_rates / np.maximum(day.speeds, 1e-300)
        margin = np.minimum(arrivals + 10 * np.sqrt(arrivals) + 20 * (arrivals > 0), plan.top)
        reach = day.rows(phases, np.minimum(margin, plan.station.room or math.inf) * bool(plan.station.joins[-1]))
        generator = ENTRY_BYTES * float((reach * np.minimum(self.terms, 3 + 2 * phases)).max())
        width = np.clip(1.6 * day.columns + margin, LANES, max(LANES, len(self.stream.start))) if self.is_wide else 1
        laws = (4 + 2 * meets) * float((rows * width).max())
        states_met = meets * self.stretches * float((rows * day.columns).mean())
        courses = len(self.readings.courses) * self.steps * (1 if self.stream.has_steady_weights else np.mean(width))
        at_nodes = 200 * meets * bool(plan.station.shifts) * float(rows.max())
        return COMPILED_BYTES + generator + 8 * (laws + self.passes * (states_met + float(courses)) + at_nodes)


def resolvent_cost(model: Model, k: int, m: int, digits: int) -> ChainCost:
    """Of one γ."""
    station, rates = model.station or Station(), phase_rates(model.service)
    top = most_present(station, k, m)
    busy = min(station.servers, top)
    levels = (m + 1) * (top + 1) - max(0, top - k) ** 2 / 2

    def ways(phases: int) -> float:
        return float(ways_up_to(busy, phases) - ways_up_to(busy - 1, phases))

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
