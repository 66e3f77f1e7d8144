"""What lies ahead of one customer who has joined. Later arrivals do not matter, so it is the chain with no arrivals.

The customer's states are the station's in which no server is free, counting only those ahead; then the phases of the
customer's own service; and then one for having been served. Giving up leads to no state. A function of the state is
carried back in time by uniformization:

    values(τ - d) = Σ_r Poisson(Θd; r) P^r values(τ)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import (
    Space,
    States,
    impatience,
    shift_begins,
    start_roundings,
    station_chain,
)
from finitepool_kernels.methods.markov.quadrature import NODE_ROUNDINGS, likely_counts, poisson_chances
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Station

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BATCH = 32  # steps, whose values are weighted in one product of matrices


class CustomerStage(Enum):
    """Some of the customer's states."""

    WAITING = auto()
    PRESENT = auto()  # waiting, or in service
    STARTED = auto()  # in service, or served


class Prospects(NamedTuple):
    """By state, time and function; the second axis has length 1 for values that all the times share."""

    values: np.ndarray
    roundings: float = 0
    cuts: int = 0  # the series that were cut, each of which loses a negligible chance


class TaggedChain:
    """During one shift."""

    def __init__(self, law: Law, station: Station, space: Space, negligible: float) -> None:
        self.chain, self.negligible = station_chain(law, station, space), negligible
        self.rates, self.giving_up = self.chain.ways.rates, impatience(station)
        self.speed = self.chain.speed + self.giving_up
        self.free = int(self.chain.has_free_server.sum())  # those come first
        self.queued = self.chain.size - self.free
        self.size = self.queued + self.rates.size + 1
        self._start = np.array(self.rates.start, float)
        self._still_present, self._steps_seen = self.indicator(CustomerStage.PRESENT), 0

    def indicator(self, stage: CustomerStage) -> np.ndarray:
        states = {
            CustomerStage.WAITING: slice(self.queued),
            CustomerStage.PRESENT: slice(-1),
            CustomerStage.STARTED: slice(self.queued, None),
        }
        found = np.zeros(self.size)
        found[states[stage]] = 1
        return found

    @cached_property
    def step(self) -> csr_array:
        """P, from a row's state to a column's."""
        from scipy.sparse import block_array, csr_array  # slow to import

        rates, speed = self.rates, self.speed
        leaving = self.chain.service.T.tocsr()[self.free :] / float(speed)
        starting = csr_array(leaving[:, : self.free].sum(axis=1).reshape(-1, 1)) @ csr_array([[*self._start, 0]])
        own = np.diag([*(float(1 - rate / speed) for rate in rates.leaving), 1])
        own[:-1, -1] = [rate / speed for rate in rates.exits]
        for i, j, rate in rates.moves:
            own[i, j] = rate / speed
        return block_array([[leaving[:, self.free :], starting], [None, csr_array(own)]], format="csr")

    @cached_property
    def step_roundings(self) -> int:
        return int(np.diff(self.step.indptr).max()) + self.chain.rate_roundings + self.rates.size + 4

    def ending(self, stage: CustomerStage) -> np.ndarray:
        """The chance that the next event ends a wait, or a sojourn."""
        gives_up = float(self.giving_up / self.speed) * self.indicator(CustomerStage.WAITING)
        return gives_up + self.indicator(stage) * (self.step @ (1 - self.indicator(stage)))

    def steps_until_gone(self, most: float) -> int:
        """After which the customer is surely gone, from any state, but for a negligible chance; or else `most`."""
        while self._steps_seen < most and self._still_present.max() > self.negligible:
            for _ in range(BATCH):
                self._still_present = self.step @ self._still_present
            self._steps_seen += BATCH
        return int(min(most, self._steps_seen))

    def entry(self, states: States) -> csr_array:
        """From the states that one who joins may find, to the customer's own."""
        from scipy.sparse import csr_array  # slow to import

        rows, phases = self.chain.rows_of(states) - self.free, np.flatnonzero(self._start)
        waits, starts = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
        sources = np.concatenate([waits, np.repeat(starts, len(phases))])
        targets = np.concatenate([rows[waits], np.tile(self.queued + phases, len(starts))])
        chances = np.concatenate([np.ones(len(waits)), np.tile(self._start[phases], len(starts))])
        return csr_array((chances, (sources, targets)), shape=(len(rows), self.size))

    def before_shift(self, following: TaggedChain, after: Prospects) -> Prospects:
        """Just before the next shift begins. The two spaces differ only in the number on duty."""
        from scipy.sparse import csr_array  # slow to import

        ways, on_duty = self.chain.ways, following.chain.space.on_duty
        states = self.chain.states.at(np.arange(self.free, self.chain.size))
        # More than `most_busy` are never present, so a state that would need more is never met.
        is_met = np.minimum(on_duty, states.waiting + ways.busy[states.way]) <= self.chain.space.most_busy
        started = shift_begins(ways, states.at(np.flatnonzero(is_met)), on_duty)
        entries = (np.flatnonzero(is_met)[started.sources], np.arange(len(started.values)))
        change = csr_array((started.values, entries), shape=(self.queued, len(started.values)))
        change = change @ following.entry(started.targets)
        values = np.concatenate([applied(change, after.values), after.values[following.queued :]])
        roundings = start_roundings(ways, on_duty) + 2 * int(np.bincount(started.sources, minlength=1).max()) + 2
        return Prospects(values, after.roundings + roundings + self.rates.size, after.cuts)

    def carried_back(
        self, later: Prospects, durations: np.ndarray, step: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Prospects:
        """By each duration. `step` stands for P, where something is earned on the way."""
        means = np.minimum(float(self.speed) * durations, 1e18)
        likely = likely_counts(float(means.min()), float(means.max()), self.negligible)
        steps = self.steps_until_gone(max(likely.start, likely.stop - 1))
        powers = self.powers(later.values, step)
        roundings = later.roundings + steps * (self.step_roundings + 2 * bool(step))
        if steps <= likely.start:
            return Prospects(next(islice(powers, steps, None)), roundings, later.cuts + 3)
        chances = poisson_chances(means, likely)
        chances[:, steps - likely.start] = chances[:, steps - likely.start :].sum(axis=1)
        found = _weighted(islice(powers, likely.start, steps + 1), chances.T, later.values.shape)
        return Prospects(found, roundings + NODE_ROUNDINGS * len(likely), later.cuts + 3)

    def powers(
        self, values: np.ndarray, step: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Iterator[np.ndarray]:
        while True:
            yield values
            values = step(values) if step else applied(self.step, values)


def applied(matrix: csr_array, values: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    columns = math.prod(values.shape[1:])
    found = matrix @ (values.ravel() if columns == 1 else values.reshape(len(values), columns))
    return found.reshape(matrix.shape[0], *values.shape[1:])


def _weighted(powers: Iterator[np.ndarray], chances: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Σ_r chances[r, time] powers[r][:, time, :]."""
    states, times, functions = shape
    if times > 1:
        found = np.zeros(shape)
        for values, own in zip(powers, chances, strict=False):
            found += values * own[:, None]
        return found
    found, first = np.zeros((chances.shape[1], states * functions)), 0
    while batch := list(islice(powers, BATCH)):
        found += chances[first : first + len(batch)].T @ np.reshape(batch, (len(batch), -1))
        first += BATCH
    return np.ascontiguousarray(found.reshape(-1, states, functions).swapaxes(0, 1))
