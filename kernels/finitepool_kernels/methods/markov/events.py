"""Lays out the chain of one stretch as the compiled loop takes it, and runs that."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from finitepool_kernels.methods.markov.generator import StationChain
from finitepool_kernels.methods.markov.setting import Occupancy, trimmed
from finitepool_kernels.methods.markov.steps import LANES, Event, EventSums, SparseRows, Workspace, run_events
from finitepool_kernels.numbers.aligned import aligned_array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_SUMS = EventSums(*(np.zeros((0,) * axes) for axes in (1, 1, 2, 1, 2, 3, 2, 2, 2, 2, 2, 2)))


class EventLoop:
    def __init__(
        self, chain: StationChain, columns: range, rates: Sequence[Fraction], is_counted: bool, fastest: Fraction
    ) -> None:
        """`rates` are those of arrivals, by column."""
        self.chain, self.columns = chain, columns
        self.width = 1 if len(columns) == 1 else in_lanes(len(columns))
        speed, columns_on = float(fastest + chain.speed) or 1.0, int(is_counted)
        is_steady = rates.count(fastest) == len(rates)
        arrival = np.full(len(rates), float(fastest)) if is_steady else np.array(rates, float)
        no_arrival = np.zeros(0) if is_steady else self.padded(np.array([fastest - rate for rate in rates], float))
        into = self.padded(np.concatenate([np.zeros(columns_on), arrival[: len(rates) - columns_on]]))
        self._event = Event(
            _sparse_rows(chain.service + into[0] * chain.arrival if self.width == 1 else chain.service, speed),
            _sparse_rows(chain.arrival if fastest and self.width > 1 else chain.arrival[:0]),
            no_arrival / speed,
            into / speed,
            columns_on,
            chain.blocks,
            *_feeders(chain, columns_on),
        )

    @property
    def step_roundings(self) -> int:
        """One for each term that enters a state, and those of a term."""
        terms = sum(int(np.diff(own.indptr).max()) for own in (self.chain.service, self.chain.arrival))
        return terms + self.chain.rate_roundings + 4 + (self.width == 1)

    def padded(self, by_column: np.ndarray) -> np.ndarray:
        padded = np.zeros((*by_column.shape[:-1], self.width))
        padded[..., : len(self.columns)] = by_column
        return padded

    def new_laws(self, count: int) -> np.ndarray:
        """Zeros, which start on a line of the processor's cache."""
        return aligned_array(np.zeros, (count, LANES + self.chain.size * self.width))

    def by_row(self, law: np.ndarray) -> np.ndarray:
        return law[LANES:].reshape(-1, self.width)

    def places(self, columns: range) -> slice:
        return slice(columns.start - self.columns.start, columns.stop - self.columns.start)

    def occupancy(self, law: np.ndarray) -> Occupancy:
        return trimmed(self.chain.states, self.columns.start, self.by_row(law))

    def run(self, before: Occupancy, worth: np.ndarray, negligible: float, sums: EventSums) -> tuple[int, float]:
        """Gives the events taken, and the probability that was dropped."""
        blocks, rows = len(self.chain.blocks) - 1, self.chain.rows_of(before.states)
        laws, spans = self.new_laws(2), np.zeros((2, blocks, 2), np.int64)
        places = self.places(before.columns)
        self.by_row(laws[0])[rows, places] = before.chances
        spans[0, np.searchsorted(self.chain.blocks, rows, side="right") - 1] = places.start, places.stop
        totals = np.zeros((blocks, self.width))
        work = Workspace(laws, spans, totals, np.zeros(blocks), np.zeros(LANES), np.zeros_like(sums.by_node))
        return run_events(self._event, work, worth, negligible, sums)


def in_lanes(count: int) -> int:
    return LANES * -(-count // LANES)


def _sparse_rows(matrix: csr_array, divisor: float = 1.0) -> SparseRows:
    return SparseRows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data / divisor)


@lru_cache(maxsize=2)
def _feeders(chain: StationChain, columns_on: int) -> tuple[SparseRows, int]:
    blocks = len(chain.blocks) - 1
    block_of = np.repeat(np.arange(blocks), np.diff(chain.blocks))
    service, arrival = (
        np.unique(block_of[own.row] * blocks + block_of[own.col])
        for own in (chain.service.tocoo(), chain.arrival.tocoo())
    )
    pairs = np.union1d(np.union1d(service, arrival), np.arange(blocks) * (blocks + 1))
    targets, sources = np.divmod(pairs, blocks)
    starts = np.searchsorted(targets, np.arange(blocks + 1))
    return SparseRows(starts, sources, np.isin(pairs, arrival) * columns_on), int(abs(targets - sources).max())
