"""What one pass follows: its model, and the states that matter at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import Space, States, StationChain, rounded_up, station_chain
from finitepool_kernels.methods.markov.servers import busy_in, phase_rates
from finitepool_kernels.methods.markov.streams import ArrivalStream
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Station
from finitepool_kernels.numbers.errors import ComputationError

MOST_STATES = 5 * 10**7  # of a generator. A study whose chain is expected to be this large has been refused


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
        if (size := space.size(phase_rates(self.law).size)) > MOST_STATES:
            raise ComputationError(f"the chain has grown to {size:,} states; use fewer phases, or set station.room")
        return station_chain(self.law, self.station, space, self.most_present)
