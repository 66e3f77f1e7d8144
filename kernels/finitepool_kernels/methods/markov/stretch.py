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
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import Space, States, StationChain, rounded_up, station_chain
from finitepool_kernels.methods.markov.quadrature import (
    NODE_ROUNDINGS,
    WEIGHT_ROUNDINGS,
    gauss_rule,
    likely_counts,
    poisson_chances,
)
from finitepool_kernels.methods.markov.servers import busy_in, phase_rates
from finitepool_kernels.methods.markov.steps import LANES, Event, EventSums, SparseRows, new_laws, run_events
from finitepool_kernels.methods.markov.streams import ArrivalStream, Weight
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Station
from finitepool_kernels.numbers.errors import ComputationError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EVENTS = 800  # in a stretch, on average. Its Poisson tail adds a few hundred steps
FEWEST_EVENTS = 100  # where a shorter stretch saves memory
ROOMY_ENTRIES = 10**7  # of one law; past this, it does
MOST_ENTRIES = 10**9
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


class Course(Enum):
    """A mean as a function of time: a sum of tallies, each with its weight."""

    DONE = ((Tally.EMPTY, Weight.NO_MORE),)
    NOT_DONE = ((Tally.OCCUPIED, Weight.ALL), (Tally.EMPTY, Weight.MORE))
    IDLE = ((Tally.IDLE, Weight.ALL),)
    WAITING = ((Tally.WAITING, Weight.ALL),)
    TURNING_AWAY = ((Tally.REFUSED, Weight.ARRIVING),)


class Occupancy(NamedTuple):
    """A law, in the states and columns where it is not 0."""

    states: States
    first_column: int
    chances: np.ndarray

    @property
    def columns(self) -> range:
        return range(self.first_column, self.first_column + self.chances.shape[1])


def trimmed(states: States, first_column: int, chances: np.ndarray) -> Occupancy:
    rows, columns = np.flatnonzero(chances.any(axis=1)), np.flatnonzero(chances.any(axis=0))
    first, last = (int(columns[0]), int(columns[-1]) + 1) if len(columns) else (0, 0)
    return Occupancy(states.at(rows), first_column + first, chances[rows, first:last])


class ChainSetting(NamedTuple):
    law: Law
    station: Station
    stream: ArrivalStream
    top: int  # the most who are followed
    most_present: int | None = None  # a day with more is dropped

    def space(self, states: States, on_duty: int, arrivals: int, events: int) -> Space:
        """All that these states can reach."""
        station, phases = self.station, phase_rates(self.law).size
        busy = busy_in(states.way, phases)
        most = min(own for own in (self.top, station.room, self.most_present) if own is not None)
        present = min(most, rounded_up(int((states.waiting + busy).max()) + arrivals))
        longest = int(states.waiting.max())
        joined = min(rounded_up(longest + arrivals), present - on_duty)
        if not station.joins[-1]:
            joined = min(joined, len(station.joins) - 1)
        fewest = max(0, int(states.waiting.min()) - events) // 64 * 64
        return Space(on_duty, max(int(busy.max()), min(on_duty, present)), fewest, max(longest, joined))

    def chain(self, space: Space) -> StationChain:
        if (size := space.size(phase_rates(self.law).size)) > MOST_ENTRIES // 20:
            raise ComputationError(f"the chain has grown to {size:,} states; use fewer phases, or set station.room")
        return station_chain(self.law, self.station, space, self.most_present)


class StationCensus(NamedTuple):
    """At one time."""

    pmf: np.ndarray  # of the number present
    waiting: float  # the mean number


class ChainStretch:
    """It runs up to `limit`, or less far. It may lose about `allowance` of probability."""

    def __init__(
        self, setting: ChainSetting, before: Occupancy, start: Fraction, limit: Fraction, allowance: float
    ) -> None:
        self.setting, self.start, self.allowance = setting, start, allowance
        self.before: Occupancy | None = before  # its owner may let it go
        self.fastest = setting.stream.fastest(start, before.first_column)
        self.tail = allowance / (32 * EVENTS * setting.stream.heaviest)  # of any Poisson law
        self._choose_length(before, limit)
        self.likely = likely_counts(self.events, self.events, self.tail)
        self.width = len(self.columns) if len(self.columns) == 1 else LANES * -(-len(self.columns) // LANES)
        self._series: dict[Course, list[tuple[np.ndarray, Weight | None]]] = {}
        self._integrals: dict[Course, float] = {}

    def _choose_length(self, before: Occupancy, limit: Fraction) -> None:
        law, station, stream, *_ = self.setting
        on_duty, aim = station.on_duty(self.start), EVENTS
        self.space = self.setting.space(before.states, on_duty, LANES if self.fastest else 0, 0)
        self.speed = self.fastest + self.space.speed(law, station)
        while True:
            is_last = self.speed * (limit - self.start) <= 1.2 * aim
            self.end = limit if is_last else self.start + Fraction(aim / float(self.speed))
            arrivals = likely_counts(0, float(self.fastest * (self.end - self.start)), self.tail).stop - 1
            steps = likely_counts(0, 2 * EVENTS, self.tail).stop
            self.space = self.setting.space(before.states, on_duty, arrivals, steps)
            self.speed = self.fastest + self.space.speed(law, station)
            self.events = float(self.speed * (self.end - self.start))
            reached = range(before.first_column, min(len(stream.start), before.columns.stop + arrivals))
            self.columns = reached if stream.is_counted else range(len(stream.start))
            entries = self.space.size(phase_rates(law).size) * len(self.columns)
            if self.events <= 2 * EVENTS and (entries <= ROOMY_ENTRIES or aim <= FEWEST_EVENTS):
                break
            aim = aim // 2 if entries > ROOMY_ENTRIES else aim
        if entries > MOST_ENTRIES:
            raise ComputationError(f"the chain has grown to {entries:,} states; use fewer phases, or fewer customers")

    def run(
        self, times: Sequence[Fraction], courses: Collection[Course], meets: bool
    ) -> tuple[Occupancy, list[StationCensus], Occupancy | None]:
        """The law at the end, a census at each time, and the mean number of arrivals who find each state."""
        chain, stream = self.setting.chain(self.space), self.setting.stream
        tallies = list(dict.fromkeys(tally for course in courses for tally, _ in course.value))
        meeting = self._meeting_weights(self.start, self.end) if meets and self.fastest else None
        ending = np.zeros((1, self.likely.stop))
        ending[:, self.likely.start :] = poisson_chances(np.array([self.events]), self.likely)
        sums = self._sums(chain, ending, meeting, tallies, times)
        steps, pruned = self._run(chain, sums)
        self.lost = pruned + self.allowance / 2
        terms = sum(int(np.diff(own.indptr).max()) for own in (chain.service, chain.arrival))
        self.roundings = steps * (terms + chain.rate_roundings + 4) + WEIGHT_ROUNDINGS * len(self.likely)
        sizes = int(np.diff(chain.blocks).max()) + 2 * len(chain.blocks) + self.width
        self.reading_roundings = sizes + (NODE_ROUNDINGS + 1) * self.likely.stop + stream.roundings
        for course in courses:
            self._keep(
                course, {tally: own[:, : len(self.columns)] for tally, own in zip(tallies, sums.tallies, strict=True)}
            )
        firsts = chain.blocks[:-1]
        waiting, present = chain.waiting[firsts], chain.waiting[firsts] + chain.busy[firsts]
        censuses = [StationCensus(np.bincount(present, own), float(own @ waiting)) for own in sums.by_block]
        met = None if meeting is None else self._occupancy(chain, sums.met)
        return self._occupancy(chain, sums.mixes[0]), censuses, met

    def _keep(self, course: Course, by_event: dict[Tally, np.ndarray]) -> None:
        """Weights that do not change are applied at once, which leaves one column."""
        self._series[course] = [
            ((by_event[tally] @ self._weights(weight, np.zeros(1)).T), None)
            if self.setting.stream.has_steady_weights
            else (by_event[tally].copy(), weight)
            for tally, weight in course.value
        ]

    def value(self, course: Course, time: Fraction) -> float:
        chances = poisson_chances(np.array([float(self.speed * (time - self.start))]), range(self.likely.stop))
        return float(self._values(course, chances, np.array([float(self.end - time)]))[0])

    def integral(self, course: Course, low: Fraction, high: Fraction, about: Fraction | None = None) -> float:
        """Between two times in the stretch. With `about`, each time is weighted by its distance from that."""
        if (is_whole := (low, high, about) == (self.start, self.end, None)) and course in self._integrals:
            return self._integrals[course]
        nodes = self.nodes(low, high)
        values = self._values(course, nodes.chances, nodes.to_go)
        if about is not None:
            values *= float(low - about) + nodes.since_low if about <= low else float(about - high) + nodes.to_high
        if is_whole:
            self._integrals[course] = float(nodes.weights @ values)
        return float(nodes.weights @ values)

    def _values(self, course: Course, chances: np.ndarray, to_go: np.ndarray) -> np.ndarray:
        terms = (
            (chances @ series) * (self._weights(weight, to_go) if weight else 1)
            for series, weight in self._series[course]
        )
        return sum((term.sum(axis=1) for term in terms), np.zeros(len(to_go)))

    def _weights(self, weight: Weight, to_go: np.ndarray) -> np.ndarray:
        return self.setting.stream.weights(weight, self.start, self.end, to_go, self.columns)

    def nodes(self, low: Fraction, high: Fraction, other_speed: Fraction = Fraction(0)) -> TimeNodes:
        """For an integrand that may also depend on a second chain, with its own speed."""
        rule = gauss_rule(float((self.speed + other_speed) * (high - low)), self.tail)
        length = float(high - low)
        before, events = float(self.speed * (low - self.start)), float(self.speed * (high - low))
        chances = _node_chances(before, events, rule.nodes.tobytes(), self.likely.stop)
        to_go = float(self.end - high) + length * rule.to_go
        return TimeNodes(length * rule.weights, length * rule.nodes, length * rule.to_go, to_go, chances)

    def _meeting_weights(self, low: Fraction, high: Fraction) -> np.ndarray:
        nodes = self.nodes(low, high)
        return nodes.chances.T @ (self._weights(Weight.ARRIVING, nodes.to_go) * nodes.weights[:, None])

    def met_until(self, time: Fraction) -> Occupancy:
        """The mean number of arrivals who find each state, from the start."""
        chain = self.setting.chain(self.space)
        sums = self._sums(chain, np.zeros((0, self.likely.stop)), self._meeting_weights(self.start, time))
        self._run(chain, sums)
        return self._occupancy(chain, sums.met)

    def met_at(self, nodes: TimeNodes) -> list[Occupancy]:
        """Each node's part in that."""
        chain = self.setting.chain(self.space)
        sums = self._sums(chain, self._without_tails(nodes.chances))
        self._run(chain, sums)
        weights = self._weights(Weight.ARRIVING, nodes.to_go) * nodes.weights[:, None]
        return [self._occupancy(chain, *own) for own in zip(sums.mixes, self._padded(weights), strict=True)]

    def _without_tails(self, chances: np.ndarray) -> np.ndarray:
        """The compiled loop skips zeros."""
        return np.where(chances < self.tail / self.likely.stop, 0, chances)

    def _sums(
        self,
        chain: StationChain,
        mix_chances: np.ndarray,
        meeting: np.ndarray | None = None,
        tallies: Sequence[Tally] = (),
        times: Sequence[Fraction] = (),
    ) -> EventSums:
        events, firsts = self.likely.stop, chain.blocks[:-1]
        means = np.array([float(self.speed * (time - self.start)) for time in times])
        is_weighted = bool(times) and not self.setting.stream.has_plain_weights
        to_go = np.array([float(self.end - time) for time in times])
        return EventSums(
            np.ascontiguousarray(mix_chances),
            new_laws(len(mix_chances), chain.size, self.width),
            np.zeros((0, 0)) if meeting is None else self._padded(meeting),
            new_laws(1, 0 if meeting is None else chain.size, self.width)[0],
            np.array([tally.by_state(chain)[firsts] for tally in tallies], float).reshape(len(tallies), len(firsts)),
            np.zeros((len(tallies), events, self.width)),
            self._without_tails(poisson_chances(means, range(events))),
            self._padded(self._weights(Weight.ALL, to_go)) if is_weighted else np.zeros((0, 0)),
            np.zeros((len(times), len(firsts))),
        )

    def _run(self, chain: StationChain, sums: EventSums) -> tuple[int, float]:
        assert self.before
        laws, first = new_laws(2, chain.size, self.width), self.before.first_column - self.columns.start
        start = laws[0, LANES:].reshape(-1, self.width)
        start[chain.rows_of(self.before.states), first : first + len(self.before.columns)] = self.before.chances
        event = self._event(chain)
        negligible = self.allowance / (4 * self.likely.stop * len(chain.blocks))
        return run_events(event, laws, self._worth(event), negligible, sums)

    def _event(self, chain: StationChain) -> Event:
        stream, speed = self.setting.stream, float(self.speed) or 1.0
        rates, columns_on = stream.rates(self.start, self.columns), int(stream.is_counted)
        is_steady = len(set(map(id, rates))) == 1 and rates[0] == self.fastest
        no_arrival = np.zeros(len(rates)) if is_steady else np.array([self.fastest - rate for rate in rates], float)
        arrival = np.full(len(rates), float(self.fastest)) if is_steady else np.array(rates, float)
        into = np.concatenate([np.zeros(columns_on), arrival[: len(rates) - columns_on]])
        return Event(
            _sparse_rows(chain.service, speed),
            _sparse_rows(chain.arrival),
            self._padded(no_arrival / speed),
            self._padded(into / speed),
            columns_on,
            chain.blocks,
            _feeders(chain, columns_on),
        )

    def _worth(self, event: Event) -> np.ndarray:
        """What an entry adds to the whole probability: its weight at the end, if so many events come at all."""
        chances = poisson_chances(np.array([self.events]), range(self.likely.stop))[0]
        if self.setting.stream.has_plain_weights:
            return np.outer(np.cumsum(chances[::-1])[::-1], np.ones(self.width))
        worth = np.outer(chances, self._padded(self._weights(Weight.ALL, np.zeros(1))[0]))
        arrives = float(self.fastest / self.speed) if self.speed else 0.0
        for r in range(len(worth) - 1, 0, -1):
            worth[r - 1] += (1 - arrives) * worth[r]
            worth[r - 1, :-1] += arrives * worth[r, 1:]
        return worth

    def _padded(self, by_column: np.ndarray) -> np.ndarray:
        padded = np.zeros((*by_column.shape[:-1], self.width))
        padded[..., : len(self.columns)] = by_column
        return padded

    def _occupancy(self, chain: StationChain, law: np.ndarray, weights: np.ndarray | float = 1.0) -> Occupancy:
        by_row = law[LANES:].reshape(-1, self.width)
        rows = np.flatnonzero(by_row.any(axis=1))
        return trimmed(chain.states.at(rows), self.columns.start, by_row[rows] * weights)


class TimeNodes(NamedTuple):
    """A Gauss rule between two times of a stretch."""

    weights: np.ndarray
    since_low: np.ndarray
    to_high: np.ndarray
    to_go: np.ndarray  # until the end of the stretch
    chances: np.ndarray  # by node, of each number of events since its start

    def part(self, nodes: slice) -> TimeNodes:
        return TimeNodes(*(own[nodes] for own in self))


@lru_cache(maxsize=32)
def _node_chances(before: float, events: float, nodes: bytes, most: int) -> np.ndarray:
    return poisson_chances(before + events * np.frombuffer(nodes), range(most))


def _sparse_rows(matrix: csr_array, divisor: float = 1.0) -> SparseRows:
    return SparseRows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data / divisor)


@lru_cache(maxsize=2)
def _feeders(chain: StationChain, columns_on: int) -> SparseRows:
    blocks = len(chain.blocks) - 1
    block_of = np.repeat(np.arange(blocks), np.diff(chain.blocks))
    service, arrival = (
        np.unique(block_of[own.row] * blocks + block_of[own.col])
        for own in (chain.service.tocoo(), chain.arrival.tocoo())
    )
    pairs = np.union1d(np.union1d(service, arrival), np.arange(blocks) * (blocks + 1))
    starts = np.searchsorted(pairs, np.arange(blocks + 1) * blocks)
    return SparseRows(starts, pairs % blocks, np.isin(pairs, arrival) * float(columns_on))
