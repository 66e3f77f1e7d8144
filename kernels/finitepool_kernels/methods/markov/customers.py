"""Waits and sojourns: the states that each customer finds, times what lies ahead from each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.day import DayPass, Meeting, PassError
from finitepool_kernels.methods.markov.generator import States, gathered, shift_begins, start_roundings
from finitepool_kernels.methods.markov.plan import ChainPlan, ChainStratum
from finitepool_kernels.methods.markov.prospects import ArrivalTimes, MostFound, Outlook, TimeInStage
from finitepool_kernels.methods.markov.servers import busy_in, busy_ways, phase_rates
from finitepool_kernels.methods.markov.streams import at_least
from finitepool_kernels.methods.markov.stretch import ChainStretch, Occupancy
from finitepool_kernels.methods.markov.tagged import BATCH, CustomerStage, Prospects, TaggedChain
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODE_ENTRIES = 2 * 10**7  # of the laws at the nodes that one run of a stretch gives
SPARE = 1e-4  # of the plan's negligible chance, for each cut series of one customer's chain


class StatesFound(NamedTuple):
    """The mean number of arrivals who find each state, by state and customer."""

    states: States
    first: int  # the customer of the first column, from 0. Those with no number come after all others
    numbers: np.ndarray | csr_array
    error: PassError
    time: Fraction
    has_joined: bool = False  # whatever the state

    @property
    def customers(self) -> slice:
        return slice(self.first, self.first + self.numbers.shape[1])

    def has(self, customer: int) -> bool:
        return self.first <= customer < self.customers.stop

    @property
    def terms(self) -> int:
        """In a sum over one column."""
        numbers = self.numbers
        return len(numbers) if isinstance(numbers, np.ndarray) else int(np.bincount(numbers.indices).max())

    def entry(self, chain: TaggedChain) -> csr_array:
        """From each state to the customer's own. One who is turned away has none."""
        admitted = 1 if self.has_joined else chain.chain.admitted[chain.chain.rows_of(self.states)][:, None]
        return (chain.entry(self.states) * admitted).tocsr()


class ArrivalGroup(NamedTuple):
    """A finding, with what is needed to cut it at a time."""

    finding: StatesFound
    stretch: ChainStretch | None = None
    number: Callable[[Occupancy], StatesFound] | None = None


class ByCustomer:
    """Sums over findings, by customer and function."""

    def __init__(self, customers: int, functions: int) -> None:
        self.values, self.errors = np.zeros((2, customers, functions))  # those of the prospects, and of the sums
        self.numbers, self.number_errors = np.zeros((2, customers))
        self.relative = 0.0  # of the findings
        self.cuts = 0

    def add(self, finding: StatesFound, chain: TaggedChain, prospects: Prospects, node: int = 0) -> None:
        values = prospects.values[:, min(node, prospects.values.shape[1] - 1)]
        own, at = finding.numbers.T @ (finding.entry(chain) @ values), finding.customers
        self.values[at] += own
        roundings = prospects.roundings + finding.terms + chain.rates.size + 4
        self.errors[at] += 1.01 * ROUNDING * (roundings * own + self.values[at])
        numbers = finding.numbers.sum(axis=0)
        self.numbers[at] += numbers
        self.number_errors[at] += 1.01 * ROUNDING * (finding.terms * numbers + self.numbers[at])
        self.relative = max(self.relative, finding.error.relative)
        self.cuts = max(self.cuts, prospects.cuts)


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
        groups = [ArrivalGroup(self._at_the_start(stratum)) for stratum, _ in pairs if max(stratum.ks)]
        groups += [self._group(stratum, meeting) for stratum, own in pairs for meeting in own.meetings]
        return [group for group in groups if len(group.finding.states.way)]

    def _at_the_start(self, stratum: ChainStratum) -> StatesFound:
        """Customer j + 1 finds j."""
        chances, on_duty = at_least(stratum.ks)[1:] * stratum.stream.start.sum(), self.plan.station.servers
        ways = busy_ways(self.plan.law, min(on_duty, len(chances)))
        ahead = States(np.arange(len(chances)), np.zeros(len(chances), int))
        started = shift_begins(ways, ahead, on_duty)
        started = started._replace(values=started.values * chances[started.sources])
        states, numbers = gathered(started, len(chances), len(ways.busy))
        error = PassError(start_roundings(ways, on_duty) + self.plan.pool_roundings)
        return StatesFound(states, 0, numbers, error, ZERO, has_joined=True)

    def _group(self, stratum: ChainStratum, meeting: Meeting) -> ArrivalGroup:
        stretch = meeting.stretch
        is_numbered = self.plan.precision.is_numbered and (stratum.stream.is_counted or not stretch)

        def number(met: Occupancy) -> StatesFound:
            time, first = (stretch.start, met.first_column) if stretch else (meeting.time, meeting.booking)
            if not is_numbered:
                return StatesFound(met.states, self.plan.top, met.chances.sum(axis=1)[:, None], meeting.error, time)
            reaches = None if stratum.reaches is None else stratum.reaches[first : first + len(met.columns)]
            numbers = met.chances if reaches is None else met.chances * reaches
            return StatesFound(met.states, max(stratum.ks) + first, numbers, meeting.error, time)

        return ArrivalGroup(number(meeting.met), stretch, number)

    def _reach(self, findings: Sequence[StatesFound]) -> MostFound:
        waiting, way = (np.concatenate([[0], *(own.states[part] for own in findings)]) for part in (0, 1))
        busy = busy_in(way, phase_rates(self.plan.law).size)
        return MostFound(int(busy.max()), int(waiting.max()), int((waiting + busy).max()))

    @cached_property
    def _whole_reach(self) -> MostFound:
        return self._reach([group.finding for group in self._groups])

    def fixed_times(self, customer: int) -> set[Fraction]:
        """Those at which a customer may come, as a booking or at the start."""
        return {own.finding.time for own in self._groups if not own.stretch and own.finding.has(customer)}

    def chance(self, stage: CustomerStage, x: Fraction, only: int | None = None) -> ByCustomer:
        """Of being in a stage, x after arriving. With `only`, the sums of other customers may lack terms."""
        sums, has_shifts = ByCustomer(self.plan.top + 1, 1), bool(self.plan.station.shifts)
        for group in self._groups:
            if only is None or group.finding.has(only):
                for times, findings in self._pieces(group, x):
                    reach = self._reach(findings) if has_shifts else self._whole_reach
                    chain, prospects = self.outlook.chance(stage, x, times, reach)
                    for node, finding in enumerate(findings):
                        sums.add(finding, chain, prospects, node)
        return sums

    def _pieces(self, group: ArrivalGroup, x: Fraction) -> Iterator[tuple[ArrivalTimes, list[StatesFound]]]:
        """A stretch is cut x before each shift. From the first of those times, the time of arrival matters."""
        time, stretch = group.finding.time, group.stretch
        marks = [shift.at - x for shift in self.plan.station.shifts if time < shift.at]
        if not stretch or not marks or marks[0] >= stretch.end:
            yield ArrivalTimes(time, time), [group.finding]
            return
        assert group.number
        if marks[0] > time:
            yield ArrivalTimes(time, time), [group.number(stretch.met_until(marks[0]))]
        inside = (mark for mark in marks[1:] if time < mark < stretch.end)
        for low, high in pairwise([max(time, marks[0]), *inside, stretch.end]):
            yield from self._at_nodes(group, low, high)

    def _at_nodes(
        self, group: ArrivalGroup, low: Fraction, high: Fraction
    ) -> Iterator[tuple[ArrivalTimes, list[StatesFound]]]:
        stretch, number = group.stretch, group.number
        assert stretch and number
        nodes = stretch.nodes(low, high, self.outlook.speed(stretch.space))
        at_once = max(1, NODE_ENTRIES // (stretch.space.size(phase_rates(self.plan.law).size) * max(stretch.width, 4)))
        for first in range(0, len(nodes.weights), at_once):
            part = nodes.part(slice(first, first + at_once))
            yield ArrivalTimes(low, high, part.since_low, part.to_high), list(map(number, stretch.met_at(part)))

    def _moments(self, stage: CustomerStage, order: int) -> ByCustomer:
        """Of the time in a stage."""
        sums, reach = ByCustomer(self.plan.top + 1, order), self._whole_reach
        moments = TimeInStage(self.outlook, stage, order, reach)
        for group in self._groups:
            time, stretch = group.finding.time, group.stretch
            if stretch and not moments.is_steady(time):
                pieces = self._at_nodes(group, stretch.start, stretch.end)
            else:
                pieces = iter([(ArrivalTimes(time, time), [group.finding])])
            for times, findings in pieces:
                chain, prospects = moments.at(times)
                for node, finding in enumerate(findings):
                    sums.add(finding, chain, prospects, node)
        return sums

    def _event_counts(self, stage: CustomerStage) -> EventCounts:
        [chain] = self.outlook.chains(self.outlook.shifts_within(ZERO, ZERO), self._whole_reach)
        steps, findings = chain.steps_until_gone(np.inf), [group.finding for group in self._groups]
        entries, chances = [own.entry(chain) for own in findings], np.zeros((self.plan.top + 1, 1 + steps))
        for finding, entry in zip(findings, entries, strict=True):
            refused = 0 if finding.has_joined else chain.chain.refused[chain.chain.rows_of(finding.states)]
            chances[finding.customers, 0] += finding.numbers.T @ (refused + entry @ (1 - chain.indicator(stage)))
        powers = chain.powers(chain.ending(stage))
        for first in range(1, 1 + steps, BATCH):
            batch = np.stack(list(islice(powers, BATCH)), axis=1)
            for finding, entry in zip(findings, entries, strict=True):
                chances[finding.customers, first : first + BATCH] += finding.numbers.T @ (entry @ batch)
        found = max((own.error.roundings + own.terms for own in findings), default=0) + len(findings)
        roundings = found + (steps + 2) * (chain.step_roundings + 1)
        return EventCounts(float(chain.speed), chances, PassError(roundings).relative)
