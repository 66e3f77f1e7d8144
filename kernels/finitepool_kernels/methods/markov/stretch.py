"""A stretch of time in which no rate changes, by uniformization:

    law(start + τ) = Σ_r Poisson(Θτ; r) law after r events        Θ is at least the rate at which any state is left

No term is negative. So the error is a count of roundings, relative to each value, and a probability that is lost: in
negligible states, in the tails of Poisson laws, and to quadrature.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.events import NO_SUMS, EventLoop, in_lanes
from finitepool_kernels.methods.markov.generator import States, StationChain
from finitepool_kernels.methods.markov.quadrature import (
    NODE_ROUNDINGS,
    WEIGHT_ROUNDINGS,
    gauss_rule,
    likely_counts,
    poisson_chances,
)
from finitepool_kernels.methods.markov.servers import phase_rates
from finitepool_kernels.methods.markov.setting import ChainSetting, Occupancy
from finitepool_kernels.methods.markov.steps import EventSums
from finitepool_kernels.methods.markov.streams import Weight
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO

EVENTS = 800  # in a stretch, on average. Its Poisson tail adds a few hundred steps
FEWEST_EVENTS = 100  # where a shorter stretch saves memory
ROOMY_ENTRIES = 10**7  # of one law; past this, it does
MOST_ENTRIES = 10**9
FEW_ARRIVALS = 8  # for a first guess at the speed
FOREVER = Fraction(10**40)


class Tally(Enum):
    """A function of the numbers waiting and busy."""

    EMPTY = auto()
    OCCUPIED = auto()
    IDLE = auto()
    WAITING = auto()
    REFUSED = auto()

    def by_state(self, chain: StationChain) -> np.ndarray:
        if self is Tally.IDLE:
            return np.maximum(0, chain.space.on_duty - chain.busy)
        if self in (Tally.EMPTY, Tally.OCCUPIED):
            return (chain.waiting + chain.busy == 0) == (self is Tally.EMPTY)
        return chain.waiting if self is Tally.WAITING else chain.refused


class TimeCourse(Enum):
    """A mean as a function of time: a sum of tallies, each with its weight."""

    DONE = ((Tally.EMPTY, Weight.NO_MORE),)
    NOT_DONE = ((Tally.OCCUPIED, Weight.ALL), (Tally.EMPTY, Weight.MORE))
    IDLE = ((Tally.IDLE, Weight.ALL),)
    WAITING = ((Tally.WAITING, Weight.ALL),)
    TURNING_AWAY = ((Tally.REFUSED, Weight.ARRIVING),)


class StationCensus(NamedTuple):
    """At one time."""

    pmf: np.ndarray  # of the number present
    waiting: float  # the mean number


class TimeNodes(NamedTuple):
    """A Gauss rule between two times of a stretch."""

    weights: np.ndarray
    since_low: np.ndarray
    to_high: np.ndarray
    to_go: np.ndarray  # until the end of the stretch
    chances: np.ndarray  # by node, of each number of events since its start

    def part(self, nodes: slice) -> TimeNodes:
        return TimeNodes(*(own[nodes] for own in self))


class ChainStretch:
    """It runs up to `limit`, or less far. It may lose about `allowance` of probability."""

    def __init__(
        self, setting: ChainSetting, before: Occupancy, start: Fraction, limit: Fraction, allowance: float
    ) -> None:
        self.setting, self.stream, self.start, self.allowance = setting, setting.stream, start, allowance
        self.before: Occupancy | None = before  # its owner may let it go
        self.fastest = self.stream.fastest(start, before.first_column)
        self.tail = allowance / (32 * EVENTS * self.stream.heaviest)  # of any Poisson law
        self._choose_length(before, limit)
        self.likely = likely_counts(self.events, self.events, self.tail)
        self.steps = range(self.likely.stop)
        self._series: dict[TimeCourse, list[tuple[np.ndarray, Weight | None]]] = {}

    def _choose_length(self, before: Occupancy, limit: Fraction) -> None:
        """The speed depends on how long the queue can grow, and so on the length."""
        law, station, stream, *_ = self.setting
        on_duty, aim = station.on_duty(self.start), EVENTS
        most_steps = likely_counts(0, 2 * EVENTS, self.tail).stop
        self.space = self.setting.space(before.states, on_duty, FEW_ARRIVALS if self.fastest else 0, 0)
        self.speed = self.fastest + self.space.speed(law, station)
        while True:
            is_last = self.speed * (limit - self.start) <= 1.2 * aim
            self.end = limit if is_last else self.start + Fraction(aim / float(self.speed))
            arrivals = likely_counts(0, float(self.fastest * (self.end - self.start)), self.tail).stop - 1
            self.space = self.setting.space(before.states, on_duty, arrivals, most_steps)
            self.speed = self.fastest + self.space.speed(law, station)
            self.events = float(self.speed * (self.end - self.start))
            reached = range(before.first_column, min(len(stream.start), before.columns.stop + arrivals))
            self.columns = reached if stream.is_counted else range(len(stream.start))
            entries = self.space.size(phase_rates(law).size) * len(self.columns)
            if entries > ROOMY_ENTRIES and aim > FEWEST_EVENTS:
                aim //= 2
            elif self.events <= 2 * EVENTS:
                break
        if entries > MOST_ENTRIES:
            raise ComputationError(f"the chain has grown to {entries:,} states; use fewer phases, or fewer customers")

    def run(
        self, times: Sequence[Fraction], courses: Collection[TimeCourse], meets: bool
    ) -> tuple[Occupancy, list[StationCensus], Occupancy | None]:
        """The law at the end, a census at each time, and the mean number of arrivals who find each state."""
        loop, meets = self._loop(), meets and self.fastest > 0
        tallies = list(dict.fromkeys(tally for course in courses for tally, _ in course.value))
        sums = self._with_censuses(loop, self._with_tallies(loop, self._with_ending(loop), tallies), times)
        sums = self._with_meetings(loop, sums, self.end) if meets else sums
        steps, pruned = self._run(loop, sums)
        self.lost = pruned + self.allowance / 2
        self.roundings = steps * loop.step_roundings + WEIGHT_ROUNDINGS * len(self.likely)
        chain = loop.chain
        terms = int(np.diff(chain.blocks).max()) + 2 * len(chain.blocks) + loop.width + 2 * len(self.steps)
        self.reading_roundings = terms + NODE_ROUNDINGS * len(self.steps) + self.stream.roundings
        by_event = dict(zip(tallies, sums.tallies[..., : len(self.columns)], strict=True))
        self._series = {course: [self._kept(by_event[tally], own) for tally, own in course.value] for course in courses}
        waiting, busy = chain.waiting[chain.blocks[:-1]], chain.busy[chain.blocks[:-1]]
        censuses = [StationCensus(np.bincount(waiting + busy, own), float(own @ waiting)) for own in sums.by_block]
        return loop.occupancy(sums.ended), censuses, loop.occupancy(sums.met) if meets else None

    def _kept(self, by_event: np.ndarray, weight: Weight) -> tuple[np.ndarray, Weight | None]:
        """Weights that do not change are applied at once, which leaves one column."""
        if self.stream.has_steady_weights:
            return by_event @ self._weights(weight, np.zeros(1)).T, None
        return by_event.copy(), weight

    def value(self, course: TimeCourse, time: Fraction) -> float:
        chances = poisson_chances(np.array([float(self.speed * (time - self.start))]), self.steps)
        return float(self._values(course, chances, np.array([float(self.end - time)]))[0])

    def integral(self, course: TimeCourse, low: Fraction, high: Fraction, about: Fraction | None = None) -> float:
        """Between two times in the stretch. With `about`, each time is weighted by its distance from that."""
        nodes = self.nodes(low, high)
        values = self._values(course, nodes.chances, nodes.to_go)
        if about is not None:
            values *= float(low - about) + nodes.since_low if about <= low else float(about - high) + nodes.to_high
        return float(nodes.weights @ values)

    def _values(self, course: TimeCourse, chances: np.ndarray, to_go: np.ndarray) -> np.ndarray:
        found = np.zeros(len(to_go))
        for by_event, weight in self._series[course]:
            found += ((chances @ by_event) * (self._weights(weight, to_go) if weight else 1)).sum(axis=1)
        return found

    def _weights(self, weight: Weight, to_go: np.ndarray) -> np.ndarray:
        return self.stream.weights(weight, self.start, self.end, to_go, self.columns)

    def nodes(self, low: Fraction, high: Fraction, other_speed: Fraction = ZERO) -> TimeNodes:
        """For an integrand that may also depend on a second chain, with its own speed."""
        rule, length = gauss_rule(float((self.speed + other_speed) * (high - low)), self.tail), float(high - low)
        before, events = float(self.speed * (low - self.start)), float(self.speed * (high - low))
        chances = _node_chances(before, events, rule.nodes.tobytes(), self.steps)
        to_go = float(self.end - high) + length * rule.to_go
        return TimeNodes(length * rule.weights, length * rule.nodes, length * rule.to_go, to_go, chances)

    def _arriving(self, nodes: TimeNodes) -> np.ndarray:
        """By node and column: what makes a law the node's part of the mean number of arrivals who find each state."""
        return self._weights(Weight.ARRIVING, nodes.to_go) * nodes.weights[:, None]

    def met_until(self, time: Fraction, states: States, columns: range) -> np.ndarray:
        """The mean number of arrivals who find each of these states and columns, from the start."""
        loop = self._loop()
        sums = self._with_meetings(loop, NO_SUMS, time)
        self._run(loop, sums)
        return loop.by_row(sums.met)[loop.chain.rows_of(states), loop.places(columns)]

    def summed_over_arrivals(self, nodes: TimeNodes, states: States, values: np.ndarray) -> np.ndarray:
        """By column and function, from values by state, node and function. Arrivals must find no other states."""
        loop, (_, times, functions) = self._loop(), values.shape
        used, lanes = slice(times * functions), in_lanes(times * functions)
        chances, by_row = np.zeros((len(self.steps), lanes)), np.zeros((loop.chain.size, lanes))
        chances[:, used] = np.repeat(self._without_tails(nodes.chances), functions, axis=0).T
        by_row[loop.chain.rows_of(states), used] = values.reshape(len(values), -1)
        sums = NO_SUMS._replace(node_chances=chances, node_values=by_row, by_node=np.zeros((loop.width, lanes)))
        self._run(loop, sums)
        by_node = sums.by_node[: len(self.columns), used].reshape(-1, times, functions)
        return np.einsum("ctf,tc->cf", by_node, self._arriving(nodes))

    def _without_tails(self, chances: np.ndarray) -> np.ndarray:
        """The compiled loop skips zeros."""
        return np.where(chances < self.tail / len(self.steps), 0, chances)

    def _loop(self) -> EventLoop:
        rates = self.stream.rates(self.start, self.columns)
        return EventLoop(self.setting.chain(self.space), self.columns, rates, self.stream.is_counted, self.fastest)

    def _with_ending(self, loop: EventLoop) -> EventSums:
        chances = np.zeros(len(self.steps))
        chances[self.likely.start :] = poisson_chances(np.array([self.events]), self.likely)[0]
        return NO_SUMS._replace(ending_chances=chances, ended=loop.new_laws(1)[0])

    def _with_meetings(self, loop: EventLoop, sums: EventSums, until: Fraction) -> EventSums:
        nodes = self.nodes(self.start, until)
        weights = loop.padded(nodes.chances.T @ self._arriving(nodes))
        return sums._replace(meeting_weights=weights, met=loop.new_laws(1)[0])

    def _with_tallies(self, loop: EventLoop, sums: EventSums, tallies: Sequence[Tally]) -> EventSums:
        firsts = loop.chain.blocks[:-1]
        values = np.array([tally.by_state(loop.chain)[firsts] for tally in tallies], float).reshape(-1, len(firsts))
        return sums._replace(block_values=values, tallies=np.zeros((len(tallies), len(self.steps), loop.width)))

    def _with_censuses(self, loop: EventLoop, sums: EventSums, times: Sequence[Fraction]) -> EventSums:
        if not times:
            return sums
        if not self.stream.has_plain_weights:
            to_go = np.array([float(self.end - time) for time in times])
            sums = sums._replace(time_weights=loop.padded(self._weights(Weight.ALL, to_go)))
        means = np.array([float(self.speed * (time - self.start)) for time in times])
        chances = self._without_tails(poisson_chances(means, self.steps))
        return sums._replace(time_chances=chances, by_block=np.zeros((len(times), len(loop.chain.blocks) - 1)))

    def _run(self, loop: EventLoop, sums: EventSums) -> tuple[int, float]:
        assert self.before
        negligible = self.allowance / (4 * len(self.steps) * len(loop.chain.blocks))
        return loop.run(self.before, self._worth(loop), negligible, sums)

    def _worth(self, loop: EventLoop) -> np.ndarray:
        """What an entry adds to the whole probability: its weight at the end, if so many events come at all."""
        chances = poisson_chances(np.array([self.events]), self.steps)[0]
        if self.stream.has_plain_weights:
            return np.outer(np.cumsum(chances[::-1])[::-1], np.ones(loop.width))
        worth = np.outer(chances, loop.padded(self._weights(Weight.ALL, np.zeros(1))[0]))
        arrives = float(self.fastest / self.speed) if self.speed else 0.0
        for r in range(len(worth) - 1, 0, -1):
            worth[r - 1] += (1 - arrives) * worth[r]
            worth[r - 1, :-1] += arrives * worth[r, 1:]
        return worth


@lru_cache(maxsize=32)
def _node_chances(before: float, events: float, nodes: bytes, steps: range) -> np.ndarray:
    return poisson_chances(before + events * np.frombuffer(nodes), steps)
