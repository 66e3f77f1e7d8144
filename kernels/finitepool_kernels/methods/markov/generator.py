"""The station's states, and what each kind of event does to them. A state is (the number waiting, a way to be busy).

    a phase ends         the way changes; if that ends a service, and the server stays on duty, the next one starts
    patience ends        one fewer waits
    somebody arrives     a service starts; or one more waits; or nothing changes, for one who is turned away
    a shift begins       as many start as there are new servers free

A block is the states with one number waiting and one number busy.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.servers import BusyWays, busy_ways, phase_rates, ways_below
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Station

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Space(NamedTuple):
    """The states that are followed during one shift. Nobody waits while fewer are busy than are on duty."""

    on_duty: int
    most_busy: int
    fewest_waiting: int
    most_waiting: int

    def first_way(self, phases: int) -> int:
        """Of those with which somebody can wait."""
        return ways_below(min(self.on_duty, self.most_busy + 1), phases)

    def size(self, phases: int) -> int:
        first = self.first_way(phases)
        full = ways_below(self.most_busy + 1, phases) - first
        return full * (self.most_waiting + 1 - self.fewest_waiting) + (0 if self.fewest_waiting else first)

    def speed(self, law: Law, station: Station) -> Fraction:
        """No state is left faster, but by an arrival."""
        return self.most_busy * phase_rates(law).fastest + self.most_waiting * impatience(station)


class States(NamedTuple):
    waiting: np.ndarray
    way: np.ndarray

    def at(self, rows: np.ndarray) -> States:
        return States(self.waiting[rows], self.way[rows])


class Transitions(NamedTuple):
    sources: np.ndarray
    targets: States
    values: np.ndarray  # chances or rates


def impatience(station: Station) -> Fraction:
    """The rate at which one who waits gives up."""
    return 1 / station.patience if station.patience else Fraction(0)


def shift_begins(ways: BusyWays, states: States, on_duty: int) -> Transitions:
    """`ways` must reach as many as may then be busy."""
    from scipy.sparse import csr_array, diags_array  # slow to import

    starting = np.clip(on_duty - ways.busy[states.way], 0, states.waiting)
    rows = np.arange(len(starting))
    chances = csr_array((np.ones(len(rows)), (rows, states.way)), shape=(len(rows), len(ways.busy)))
    for started in range(starting.max(initial=0)):
        goes_on = 1.0 * (starting > started)
        chances = diags_array(goes_on) @ chances @ ways.starts + diags_array(1 - goes_on) @ chances
    found = chances.tocoo()
    return Transitions(found.row, States((states.waiting - starting)[found.row], found.col), found.data)


def gathered(transitions: Transitions, sources: int, ways: int) -> tuple[States, csr_array]:
    """The states that they reach, and the matrix from their sources to those."""
    from scipy.sparse import csr_array  # slow to import

    keys, rows = np.unique(transitions.targets.waiting * ways + transitions.targets.way, return_inverse=True)
    matrix = csr_array((transitions.values, (rows, transitions.sources)), shape=(len(keys), sources))
    return States(*np.divmod(keys, ways)), matrix


def start_roundings(ways: BusyWays, on_duty: int) -> int:
    """Of a chance from `shift_begins`."""
    return min(on_duty, len(ways.first)) * (2 + sum(map(bool, ways.rates.start)))


class StationChain:
    """Each matrix leads from a column's state to a row's. What would leave the space is dropped."""

    def __init__(self, law: Law, station: Station, space: Space, most_present: int | None) -> None:
        self.station, self.space, self.most_present = station, space, most_present
        self.ways = busy_ways(law, space.most_busy)
        self.speed, self.size = space.speed(law, station), space.size(self.ways.rates.size)
        first = space.first_way(self.ways.rates.size)
        self._stride = len(self.ways.busy) - first
        self._offset = space.fewest_waiting * self._stride + first if space.fewest_waiting else 0
        places = np.arange(self.size) + self._offset
        waiting = np.maximum(0, (places - first) // max(self._stride, 1))
        self.states = States(waiting, places - waiting * self._stride)
        self.waiting, self.busy = waiting, self.ways.busy[self.states.way]
        self.has_free_server = self.busy < space.on_duty

    def rows_of(self, states: States) -> np.ndarray:
        return states.waiting * self._stride + states.way - self._offset

    @cached_property
    def blocks(self) -> np.ndarray:
        """The first row of each, and then the number of rows."""
        changes = np.flatnonzero((np.diff(self.waiting) != 0) | (np.diff(self.busy) != 0))
        return np.concatenate([[0], changes + 1, [self.size]])

    @cached_property
    def admitted(self) -> np.ndarray:
        """The chance that an arrival is."""
        return self._on_arrival(list(self.station.joins), if_free=1, if_full=0)

    @cached_property
    def refused(self) -> np.ndarray:
        return self._on_arrival([1 - chance for chance in self.station.joins], if_free=0, if_full=1)

    def _on_arrival(self, by_waiting: list[Fraction], if_free: int, if_full: int) -> np.ndarray:
        chances = np.array(by_waiting, float)[np.minimum(self.waiting, len(by_waiting) - 1)]
        chances[self.has_free_server] = if_free
        chances[self.waiting + self.busy >= (self.station.room or np.inf)] = if_full
        return chances

    @cached_property
    def service(self) -> csr_array:
        """The rates of all events but arrivals. The diagonal makes each column up to `speed`."""
        ways, space, giving_up = self.ways, self.space, float(impatience(self.station))
        calls_next, everywhere = (self.waiting > 0) & (self.busy == space.on_duty), np.ones(self.size)
        slack = ways.slack[self.states.way] + (space.most_busy - self.busy) * float(ways.rates.fastest)
        return self._matrix(
            self._of_servers(ways.moves, everywhere, 0),
            self._of_servers(ways.ends, 1.0 * ~calls_next, 0),
            self._of_servers(ways.restarts, 1.0 * calls_next, -1),
            self._of_queue(self.waiting * giving_up, -1),
            self._of_queue(slack + (space.most_waiting - self.waiting) * giving_up, 0),
        )

    @cached_property
    def arrival(self) -> csr_array:
        """The chances. A day on which more than `most_present` are present is dropped."""
        fits = self.waiting + self.busy < (np.inf if self.most_present is None else self.most_present)
        return self._matrix(
            self._of_servers(self.ways.starts, self.admitted * fits * self.has_free_server, 0),
            self._of_queue(self.admitted * fits * ~self.has_free_server, 1),
            self._of_queue(self.refused, 0),
        )

    @property
    def rate_roundings(self) -> int:
        """Of an entry of either matrix: a rate, times a count, times a chance; or a sum over the phases in use."""
        rates = self.ways.rates
        in_use, is_start_random = min(self.space.most_busy, rates.size), max(rates.start) < 1
        return in_use + 2 * is_start_random + (1 if self.station.is_plain else 3)

    def _of_servers(self, by_way: csr_array, factors: np.ndarray, more_waiting: int) -> Transitions:
        rows = np.flatnonzero(factors)
        found = by_way[self.states.way[rows]].tocoo()
        sources = rows[found.row]
        targets = States(self.waiting[sources] + more_waiting, found.col)
        return Transitions(sources, targets, found.data * factors[sources])

    def _of_queue(self, values: np.ndarray, more_waiting: int) -> Transitions:
        rows = np.flatnonzero(values)
        return Transitions(rows, States(self.waiting[rows] + more_waiting, self.states.way[rows]), values[rows])

    def _matrix(self, *kinds: Transitions) -> csr_array:
        from scipy.sparse import csr_array  # slow to import

        sources, values = (np.concatenate([kind[part] for kind in kinds]) for part in (0, 2))
        targets = States(*(np.concatenate([kind.targets[part] for kind in kinds]) for part in (0, 1)))
        kept = (self.space.fewest_waiting <= targets.waiting) & (targets.waiting <= self.space.most_waiting)
        return csr_array((values[kept], (self.rows_of(targets)[kept], sources[kept])), shape=(self.size, self.size))


@lru_cache(maxsize=4)
def station_chain(law: Law, station: Station, space: Space, most_present: int | None = None) -> StationChain:
    return StationChain(law, station, space, most_present)


def rounded_up(count: int) -> int:
    """To three leading bits, so that the same few spaces come again."""
    unit = 1 << max(0, count.bit_length() - 3)
    return -(-count // unit) * unit
