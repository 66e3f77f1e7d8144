"""Waits and sojourns: the states that each customer finds, times what lies ahead from each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.day import DayPass, ErrorSoFar, Meeting
from finitepool_kernels.methods.markov.generator import States, gathered, shift_begins, start_roundings
from finitepool_kernels.methods.markov.plan import ChainPlan, ChainStratum
from finitepool_kernels.methods.markov.prospects import ArrivalTimes, MostFound, Outlook, TimeInStage
from finitepool_kernels.methods.markov.servers import busy_in, busy_ways, phase_rates
from finitepool_kernels.methods.markov.steps import LANES
from finitepool_kernels.methods.markov.streams import at_least
from finitepool_kernels.methods.markov.stretch import ChainStretch, TimeNodes
from finitepool_kernels.methods.markov.tagged import BATCH, CustomerStage, Prospects, TaggedChain, applied
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODE_ENTRIES = 10**7  # of the values, by state and node, for one run of a stretch
SPARE = 1e-4  # of the plan's negligible chance, for each cut series of one customer's chain


class ArrivalGroup(NamedTuple):
    """Those of one stretch, one booking, or those present at time 0: the mean number who find each state."""

    states: States
    numbers: np.ndarray | csr_array  # by state and column
    first: int  # the customer of the first column, from 0. Those with no number come after all others
    error: ErrorSoFar
    time: Fraction
    stretch: ChainStretch | None = None
    columns: range = range(0)  # of the stretch
    factors: np.ndarray | None = None  # by column
    is_numbered: bool = True  # or else the columns are one customer's
    has_joined: bool = False  # whatever the state

    @property
    def customers(self) -> slice:
        return slice(self.first, self.first + (self.numbers.shape[1] if self.is_numbered else 1))

    def has(self, customer: int) -> bool:
        return self.first <= customer < self.customers.stop

    @property
    def terms(self) -> int:
        """In a sum for one customer."""
        numbers = self.numbers
        in_a_column = len(numbers) if isinstance(numbers, np.ndarray) else int(np.bincount(numbers.indices).max())
        return in_a_column + (1 if self.is_numbered else numbers.shape[1])

    def entry(self, chain: TaggedChain) -> csr_array:
        """From each state to the customer's own. One who is turned away has none."""
        admitted = 1 if self.has_joined else chain.chain.admitted[chain.chain.rows_of(self.states)][:, None]
        return (chain.entry(self.states) * admitted).tocsr()

    def summed(self, values: np.ndarray) -> np.ndarray:
        """By customer and function, from values by state and function."""
        return self._by_customer(self.numbers.T @ values)

    def summed_at(self, nodes: TimeNodes, values: np.ndarray) -> np.ndarray:
        """Likewise for those who come at some nodes. The values are by state, node and function."""
        assert self.stretch
        by_column = self.stretch.summed_over_arrivals(nodes, self.states, values)
        return self._by_customer(by_column[self.columns.start - self.stretch.columns.start :][: len(self.columns)])

    def _by_customer(self, by_column: np.ndarray) -> np.ndarray:
        if not self.is_numbered:
            return by_column.sum(axis=0, keepdims=True)
        return by_column if self.factors is None else by_column * self.factors[:, None]


class ArrivalPiece(NamedTuple):
    """Some of a group. Without nodes, all of them have the same prospects."""

    group: ArrivalGroup
    times: ArrivalTimes
    nodes: TimeNodes | None = None


class ByCustomer:
    """Sums over arrivals, by customer and function. With several functions, the last is 1 for all who come."""

    def __init__(self, customers: int, functions: int) -> None:
        self.values, self.errors = np.zeros((2, customers, functions))  # those of the prospects, and of the sums
        self.relative = 0.0  # the error of the states found, which all the functions share
        self.cuts = 0

    def add(self, piece: ArrivalPiece, chain: TaggedChain, prospects: Prospects) -> None:
        group, _, nodes = piece
        values = np.ones((len(group.states.way), len(nodes.weights) if nodes else 1, self.values.shape[1]))
        values[..., : prospects.values.shape[2]] = applied(group.entry(chain), prospects.values)
        own, at = group.summed_at(nodes, values) if nodes else group.summed(values[:, 0]), group.customers
        terms = group.terms + (len(nodes.weights) + nodes.chances.shape[1] if nodes else 0)
        self.values[at] += own
        self.errors[at] += (
            1.01 * ROUNDING * ((prospects.roundings + terms + chain.rates.size + 6) * own + self.values[at])
        )
        self.relative, self.cuts = max(self.relative, group.error.relative), max(self.cuts, prospects.cuts)


class EventCounts(NamedTuple):
    """Without shifts, a stage lasts for a number of events of one Poisson stream."""

    speed: float
    chances: np.ndarray  # by customer and number
    relative: float


class StationCustomers:
    """Each sum is joint with the customer's coming."""

    def __init__(self, plan: ChainPlan, passes: Sequence[DayPass]) -> None:
        self.plan, self.passes = plan, passes
        self.outlook = Outlook(plan.law, plan.station, plan.negligible * SPARE)
        self.moments, self.event_counts = cache(self._moments), cache(self._event_counts)

    @cached_property
    def lost(self) -> np.ndarray:
        """By customer, and last for any: the probability of the outcomes that the passes lost."""
        found = np.full(self.plan.top + 2, 2 * self.plan.cut_off)
        for stratum, own in zip(self.plan.strata, self.passes, strict=True):
            lost = own.error_at(self.plan.last_arrival).lost
            found[: len(stratum.comes)] += lost
            found[-1] += lost
        return found

    @cached_property
    def _groups(self) -> list[ArrivalGroup]:
        pairs = list(zip(self.plan.strata, self.passes, strict=True))
        groups = [self._at_the_start(stratum) for stratum, _ in pairs if max(stratum.ks)]
        return groups + [self._group(stratum, meeting) for stratum, own in pairs for meeting in own.meetings]

    def _at_the_start(self, stratum: ChainStratum) -> ArrivalGroup:
        """Customer j + 1 finds j."""
        chances, on_duty = at_least(stratum.ks)[1:] * stratum.stream.start.sum(), self.plan.station.servers
        ways = busy_ways(self.plan.law, min(on_duty, len(chances)))
        ahead = States(np.arange(len(chances)), np.zeros(len(chances), int))
        started = shift_begins(ways, ahead, on_duty)
        started = started._replace(values=started.values * chances[started.sources])
        states, numbers = gathered(started, len(chances), len(ways.busy))
        error = ErrorSoFar(start_roundings(ways, on_duty) + self.plan.pool_roundings)
        return ArrivalGroup(states, numbers, 0, error, ZERO, has_joined=True)

    def _group(self, stratum: ChainStratum, meeting: Meeting) -> ArrivalGroup:
        met, stretch = meeting.met, meeting.stretch
        time, arrival = (stretch.start, met.first_column) if stretch else (meeting.time, meeting.booking)
        is_numbered = self.plan.precision.is_numbered and (stratum.stream.is_counted or not stretch)
        first = max(stratum.ks) + arrival if is_numbered else self.plan.top
        factors = None if stratum.reaches is None else stratum.reaches[arrival : arrival + len(met.columns)]
        error = meeting.error._replace(roundings=meeting.error.roundings + self.plan.pool_roundings)
        return ArrivalGroup(met.states, met.chances, first, error, time, stretch, met.columns, factors, is_numbered)

    def _most_found(self, groups: Sequence[ArrivalGroup]) -> MostFound:
        waiting, way = (np.concatenate([[0], *(own.states[part] for own in groups)]) for part in (0, 1))
        busy = busy_in(way, phase_rates(self.plan.law).size)
        return MostFound(int(busy.max()), int(waiting.max()), int((waiting + busy).max()))

    @cached_property
    def _most_ever_found(self) -> MostFound:
        return self._most_found(self._groups)

    def fixed_times(self, customer: int) -> set[Fraction]:
        """Those at which a customer may come, as a booking or at the start."""
        return {group.time for group in self._groups if not group.stretch and group.has(customer)}

    def chance(self, stage: CustomerStage, x: Fraction, only: int | None = None) -> ByCustomer:
        """Of being in a stage, x after arriving. With `only`, the sums of other customers may lack terms."""
        sums = ByCustomer(self.plan.top + 1, 1)
        for group in (own for own in self._groups if only is None or own.has(only)):
            most = self._most_found([group]) if self.plan.station.shifts else self._most_ever_found
            for piece in self._pieces(group, x):
                sums.add(piece, *self.outlook.chance(stage, x, piece.times, most))
        return sums

    def _pieces(self, group: ArrivalGroup, x: Fraction) -> Iterator[ArrivalPiece]:
        """A stretch is cut x before each shift. From the first of those times, the time of arrival matters."""
        time, stretch = group.time, group.stretch
        marks = [shift.at - x for shift in self.plan.station.shifts if time < shift.at]
        if not stretch or not marks or marks[0] >= stretch.end:
            yield ArrivalPiece(group, ArrivalTimes(time, time))
            return
        if marks[0] > time:
            early = stretch.met_until(marks[0], group.states, group.columns)
            yield ArrivalPiece(group._replace(numbers=early), ArrivalTimes(time, time))
        inside = (mark for mark in marks[1:] if time < mark < stretch.end)
        for low, high in pairwise([max(time, marks[0]), *inside, stretch.end]):
            yield from self._at_nodes(group, low, high)

    def _at_nodes(self, group: ArrivalGroup, low: Fraction, high: Fraction) -> Iterator[ArrivalPiece]:
        assert group.stretch
        nodes = group.stretch.nodes(low, high, self.outlook.speed(group.stretch.space))
        at_once = max(LANES, NODE_ENTRIES // group.stretch.space.size(phase_rates(self.plan.law).size))
        for first in range(0, len(nodes.weights), at_once):
            part = nodes.part(slice(first, first + at_once))
            yield ArrivalPiece(group, ArrivalTimes(low, high, part.since_low, part.to_high), part)

    def _moments(self, stage: CustomerStage, order: int) -> ByCustomer:
        """Of the time in a stage, up to that order."""
        sums = ByCustomer(self.plan.top + 1, order + (order > 1))
        moments = TimeInStage(self.outlook, stage, order, self._most_ever_found)
        for group in self._groups:
            if group.stretch and not moments.is_steady(group.time):
                pieces = list(self._at_nodes(group, group.time, group.stretch.end))
            else:
                pieces = [ArrivalPiece(group, ArrivalTimes(group.time, group.time))]
            for piece in pieces:
                sums.add(piece, *moments.at(piece.times))
        return sums

    def _event_counts(self, stage: CustomerStage) -> EventCounts:
        [chain] = self.outlook.chains(self.outlook.shifts_within(ZERO, ZERO), self._most_ever_found)
        steps, groups = chain.steps_until_gone(np.inf), self._groups
        entries, chances = [own.entry(chain) for own in groups], np.zeros((self.plan.top + 1, 1 + steps))
        for group, entry in zip(groups, entries, strict=True):
            refused = 0 if group.has_joined else chain.chain.refused[chain.chain.rows_of(group.states)]
            chances[group.customers, :1] += group.summed((refused + entry @ (1 - chain.indicator(stage)))[:, None])
        powers = chain.powers(chain.ending(stage))
        for first in range(1, 1 + steps, BATCH):
            batch = np.stack(list(islice(powers, BATCH)), axis=1)
            for group, entry in zip(groups, entries, strict=True):
                chances[group.customers, first : first + BATCH] += group.summed(entry @ batch)
        found = max((own.error.roundings + own.terms for own in groups), default=0) + len(groups)
        roundings = found + (steps + 2) * (chain.step_roundings + 1)
        return EventCounts(float(chain.speed), chances, ErrorSoFar(roundings).relative)
