"""The largest or smallest value of one dimension that meets some goals, and what might make it the wrong answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from finitepool._reports.assurance import HEADING, printed_share, shares_met
from finitepool._reports.goals import EVERY, Finding, Target, Verdict
from finitepool._reports.labels import Labels
from finitepool._reports.reader import Entry, Reader
from finitepool._reports.resamples import LEVEL, Resampled
from finitepool._reports.selection import Places, to_name
from finitepool._reports.staff import stations_at
from finitepool._reports.table import cut_short, legend, no_values, printed, with_values
from finitepool._store.layout import is_derived
from finitepool._study.text import aligned, one_line
from finitepool_kernels import InputError, shown, suggest

MAX_NAMED = 4  # coordinates in one remark


class Candidate(NamedTuple):
    place: int  # along the dimension that is searched
    findings: list[Finding]  # one for each goal

    @property
    def verdict(self) -> Verdict:
        return max(finding.verdict for finding in self.findings)


class Search:
    """Each dimension that is left free gets an answer for each of its values."""

    def __init__(self, reader: Reader, goals: Sequence[Target], places: Places, dim: str, largest: bool) -> None:
        self.reader, self.labels, self.goals, self.largest = reader, Labels(reader.manifest), goals, largest
        self.dim = to_name(dim)
        self.extreme, self.further, self.nearer = (
            ("largest", "larger", "smaller") if largest else ("smallest", "smaller", "larger")
        )
        chosen = {dim: at for goal in goals for dim, at in reader.chosen(goal.name, places).items()}
        if self.dim not in chosen:
            remedy = suggest(self.dim, chosen) if chosen else "sweep one in the study's grid"
            raise InputError(f"--{self.extreme} is {shown(dim)}, which is no dimension of the goal; {remedy}")
        if empty := no_values(chosen):
            raise InputError(f"the goal cannot be tested: {empty}")
        self.order = sorted(set(chosen.pop(self.dim)), reverse=not largest)  # the best comes last
        self.customers = chosen.pop(EVERY, [])
        self.others = chosen

    def table(self, digits: int, most: int | None) -> str:
        return "\n".join(map(one_line, self._lines(digits, most)))

    def _lines(self, digits: int, most: int | None) -> Iterator[str]:
        labels, axes = self.labels, self.reader.axes
        yield f"The {self.extreme} {self.dim} with {' and '.join(map(self._described, self.goals))}"
        if fixed := {dim: axes[dim][at[0]] for dim, at in self.others.items() if len(at) == 1}:
            yield f"at {labels.point(fixed)}"

        free = [dim for dim, at in self.others.items() if len(at) > 1]
        headings = [*map(labels.dimension, [*free, self.dim]), *(labels.quantity(goal.name) for goal in self.goals)]
        rows = [[*headings, *([HEADING] if isinstance(self.reader, Resampled) else []), ""]]
        names = [goal.name for goal in self.goals]
        answered: dict[int, list[Entry]] = {}  # by row: the value of each goal
        for places in islice(product(*self.others.values()), most):
            point = dict(zip(self.others, places, strict=True))
            candidates = self._candidates(point)
            best = max((i for i, own in enumerate(candidates) if own.verdict is Verdict.MET), default=None)
            if best is None:
                is_settled = _with(Verdict.MISSED, candidates) == candidates
                answer = ["none" if is_settled else "open", *[""] * len(self.goals)]
            else:
                answered[len(rows)] = [finding.entry for finding in candidates[best].findings]
                answer = [self._named([candidates[best]]), *[""] * len(self.goals)]
            where = [labels.coordinate(dim, axes[dim][point[dim]]) for dim in free]
            share, doubts = self._assurance(point, candidates, best)
            rows.append([*where, *answer, *share, "; ".join([*self._remarks(candidates, best, digits), *doubts])])
        yield ""
        yield from aligned(
            with_values(labels, rows, len(free) + 1, names, answered, digits), flush_right=range(len(free) + 1)
        )
        if (total := math.prod(map(len, self.others.values()))) > len(rows) - 1:
            yield cut_short(len(rows) - 1, total)
        yield from legend(self.reader, (entry for own in answered.values() for entry in own))

    def _described(self, goal: Target) -> str:
        if not self.customers or EVERY not in self.reader.dims(goal.name):
            return str(goal)
        if len(self.customers) == 1:
            return f"{goal} for {EVERY} {self.reader.axes[EVERY][self.customers[0]]}"
        is_all = len(set(self.customers)) == len(self.reader.axes[EVERY])
        return f"{goal} for every {EVERY}{'' if is_all else ' selected'}"

    def _places(self, point: dict[str, int]) -> Places:
        return {EVERY: self.customers} | {dim: [place] for dim, place in point.items()} | {self.dim: self.order}

    def _assurance(
        self, point: dict[str, int], candidates: list[Candidate], best: int | None
    ) -> tuple[list[str], list[str]]:
        """The cell for the share of resamples that meet the goals at the answer, and a remark on a surer answer."""
        if not isinstance(self.reader, Resampled):
            return [], []
        if best is None:
            return [""], []
        shares = shares_met(self.reader, self.goals, self._places(point), self.dim)
        share_at = dict(zip(self.order, shares.tolist(), strict=True))
        share = share_at[candidates[best].place]
        surer = [own for own in candidates[:best] if share < LEVEL <= share_at[own.place]][-1:]
        remarks = [f"{self._named([own])} meets it in {printed_share(share_at[own.place])}" for own in surer]
        return [printed_share(share)], remarks

    def _candidates(self, point: dict[str, int]) -> list[Candidate]:
        """The values of the searched dimension at which every goal's quantity exists."""
        by_goal = [self._findings(goal, self._places(point)) for goal in self.goals]
        candidates = (Candidate(place, findings) for place, *findings in zip(self.order, *by_goal, strict=True))
        return [candidate for candidate in candidates if candidate.verdict is not Verdict.ABSENT]

    def _findings(self, goal: Target, places: Places) -> list[Finding]:
        """One for each value of the searched dimension, from a single read."""
        chosen, entries = self.reader.chosen(goal.name, places), self.reader.entries(goal.name, places)
        if self.dim not in chosen:
            return [goal.worst(entries)] * len(self.order)
        position = list(chosen).index(self.dim)
        groups: dict[int, list[Entry]] = {place: [] for place in self.order}
        for index, entry in zip(product(*chosen.values()), entries, strict=True):
            groups[index[position]].append(entry)
        return [goal.worst(group) for group in groups.values()]

    def _remarks(self, candidates: list[Candidate], best: int | None, digits: int) -> Iterator[str]:
        if not candidates:
            yield "there are no values here"
            return
        before, beyond = ([], candidates) if best is None else (candidates[:best], candidates[best + 1 :])
        if undecided := _with(Verdict.OPEN, beyond):
            yield f"the error leaves it open at {self._named(undecided)}"
        if unknown := _with(Verdict.UNKNOWN, beyond):
            yield f"pending or failed values leave it open at {self._named(unknown)}"
        missed = _with(Verdict.MISSED, beyond)
        if len(missed) == len(candidates):
            yield f"not bracketed: it is missed at {self._named(missed)}"
            yield f"{self._named(missed[:1])} has {self._causes(missed[0], digits)}"
        elif missed:
            yield f"{self._named(missed[:1])} misses it, with {self._causes(missed[0], digits)}"
        if candidates[-1].verdict is not Verdict.MISSED and (limit := self._limit(candidates[-1])):
            yield f"not bracketed: {limit}"
        if missed := _with(Verdict.MISSED, before):
            yield f"not every {self.nearer} {self.dim} meets it: it is missed at {self._named(missed)}"

    def _causes(self, candidate: Candidate, digits: int) -> str:
        return " and ".join(
            f"{goal.name} = {printed(self.labels, goal.name, own.entry._replace(interval=None), digits)}"
            for goal, own in zip(self.goals, candidate.findings, strict=True)
            if own.verdict is Verdict.MISSED
        )

    def _limit(self, last: Candidate) -> str | None:
        """What kept the search from going further, unless the dimension itself ends there."""
        after = last.place + (1 if self.largest else -1)
        if 0 <= after < len(self.reader.axes[self.dim]):
            return None if after in self.order else f"no {self.further} {self.dim} is selected"
        if is_derived(self.dim) or (not self.largest and self._is_least(last)):
            return None
        return f"the grid has no {self.further} {self.dim}"

    def _is_least(self, candidate: Candidate) -> bool:
        value = self.reader.axes[self.dim][candidate.place]
        if value == 1 and self.dim == "station_servers":  # there can be none only until a shift begins
            point = {dim: axis[-1] for dim, axis in self.reader.axes.items() if len(axis)}
            return not stations_at(self.reader, [point])[0].shifts
        may_be_negative = self.dim == "z" or self.dim.endswith("_mu")
        return not may_be_negative and value == 0

    def _named(self, candidates: Sequence[Candidate]) -> str:
        axis, places = self.reader.axes[self.dim], sorted(candidate.place for candidate in candidates)
        names = [self.labels.coordinate(self.dim, axis[place]) for place in places]
        if len(names) > MAX_NAMED:
            return f"{len(names):,} values from {names[0]} to {names[-1]}"
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _with(verdict: Verdict, candidates: Sequence[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.verdict is verdict]
