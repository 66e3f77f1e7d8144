"""The chain at T ~ Exp(γ), at one precision, for exponential gaps and no shifts.

The mean times x in the states before T solve x (γ - Q) = the law at time 0, and the means y of a reward at T solve
(γ - Q) y = γ reward. A level is the states with n yet to come and so many present. No level is ever met again, so the
levels are solved in turn. Within one, only phases change. Each pivot there is a sum of rates, so for a real γ nothing
is subtracted. Unless phases return, the system is triangular already.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

from finitepool_kernels.methods.markov.generator import impatience
from finitepool_kernels.methods.markov.servers import busy_ways
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.station import Station
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import ZERO, Exact

Entries: TypeAlias = list[tuple[int, int, Number]]  # from a way, to a way, a rate or a chance; by place in their levels
Level: TypeAlias = tuple[int, int]  # the numbers yet to come, and present


class LevelLink(NamedTuple):
    """From one level to another."""

    level: Level
    entries: Entries | None  # None leaves the way as it is
    factor: Number | None


class Elimination(NamedTuple):
    """Of one level, from its last way to its first. Each way has its rates to and from those still left."""

    inverse_pivots: list[Number]
    outward: list[dict[int, Number]]
    inward: list[dict[int, Number]]

    def solve(self, known: list[Number], is_forward: bool) -> list[Number]:
        """In place."""
        down, up = (self.outward, self.inward) if is_forward else (self.inward, self.outward)
        for way in reversed(range(len(known))):
            known[way] = own = known[way] * self.inverse_pivots[way]
            for other, rate in down[way].items():
                known[other] = known[other] + own * rate
        for way, rates in enumerate(up):
            if rates:
                known[way] = known[way] + sum(known[i] * rate for i, rate in rates.items()) * self.inverse_pivots[way]
        return known


def chance_of_admission(station: Station, present: int) -> Fraction:
    if station.room and present >= station.room:
        return ZERO
    return Fraction(1) if present < station.servers else station.chance_of_joining(present - station.servers)


def most_present(station: Station, k: int, m: int) -> int:
    return next((present for present in range(k, k + m) if not chance_of_admission(station, present)), k + m)


class Resolvent:
    def __init__(self, ar: Arithmetic, law: Law, station: Station, top: int, gamma: Exact) -> None:
        self.ar, self.station, self.gamma = ar, station, gamma
        self.ways, self.zero = busy_ways(law, min(station.servers, top)), ar.number(0)
        self._giving_up, self._number = impatience(station), cache(ar.number)
        self._moves, self._ends, self._starts = (
            cache(self._find_moves),
            cache(self._find_ends),
            cache(self._find_starts),
        )
        self._restarts, self.started = cache(self._find_restarts), cache(self._find_started)
        self._eliminated = lru_cache(maxsize=16)(self._eliminate)

    def _size(self, present: int) -> int:
        busy = min(present, self.station.servers)
        return int(self.ways.first[busy + 1] - self.ways.first[busy])

    def _with_one_more(self, busy: int) -> Iterator[tuple[int, list[int], list[int]]]:
        """Each way with one fewer busy, and by phase: the way with one more in it, and how many that makes."""
        fewer = slice(self.ways.first[busy - 1], self.ways.first[busy]) if busy else slice(0)
        added, counts = (self.ways.added[fewer] - self.ways.first[busy]).tolist(), self.ways.counts[fewer].tolist()
        return zip(range(len(added)), added, counts, strict=True)

    def _find_moves(self, busy: int) -> Entries:
        moves = self.ways.rates.moves
        return [
            (added[i], added[j], self._number(counts[i] * rate))
            for _, added, counts in self._with_one_more(busy)
            for i, j, rate in moves
        ]

    def _find_ends(self, busy: int) -> Entries:
        exits = [(phase, rate) for phase, rate in enumerate(self.ways.rates.exits) if rate]
        return [
            (added[i], way, self._number(counts[i] * rate))
            for way, added, counts in self._with_one_more(busy)
            for i, rate in exits
        ]

    def _find_starts(self, busy: int) -> Entries:
        """Which make so many busy."""
        start = [(phase, self._number(chance)) for phase, chance in enumerate(self.ways.rates.start) if chance]
        return [(way, added[i], chance) for way, added, _ in self._with_one_more(busy) for i, chance in start]

    def _find_restarts(self, busy: int) -> Entries:
        starts = defaultdict(list)
        for way, target, chance in self._starts(busy):
            starts[way].append((target, chance))
        return [(way, target, rate * chance) for way, left, rate in self._ends(busy) for target, chance in starts[left]]

    def _find_started(self, present: int) -> list[Number]:
        """The law of the way at time 0."""
        law = [self.ar.number(1)]
        for busy in range(1, min(present, self.station.servers) + 1):
            before, law = law, [self.zero] * self._size(busy)
            for way, target, chance in self._starts(busy):
                law[target] = law[target] + before[way] * chance
        return law

    def _eliminate(self, busy: int, leaving: Fraction) -> Elimination:
        """`leaving` is the rate of arrivals and of giving up."""
        escapes = [self.ar.number(self.gamma + leaving)] * self._size(busy)
        outward: list[dict[int, Number]] = [{} for _ in escapes]
        inward: list[dict[int, Number]] = [{} for _ in escapes]
        for way, _, rate in self._ends(busy):
            escapes[way] = escapes[way] + rate

        def add(way: int, target: int, rate: Number) -> None:
            rates, other = (outward[way], target) if target < way else (inward[target], way)
            rates[other] = rates[other] + rate if other in rates else rate

        for move in self._moves(busy):
            add(*move)
        inverses = list(escapes)
        for way in reversed(range(len(escapes))):
            inverses[way] = 1 / sum(outward[way].values(), escapes[way])
            for source, rate in inward[way].items():
                share = rate * inverses[way]
                escapes[source] = escapes[source] + share * escapes[way]
                for target, onward in outward[way].items():
                    if target != source:
                        add(source, target, share * onward)
        return Elimination(inverses, outward, inward)

    def _level(self, rate: Fraction, n: int, present: int) -> tuple[Elimination, list[LevelLink]]:
        busy = min(present, self.station.servers)
        waiting, admission, links = present - busy, chance_of_admission(self.station, present), []
        giving_up = waiting * self._giving_up if self._giving_up else ZERO
        if present:
            links.append(LevelLink((n, present - 1), self._restarts(busy) if waiting else self._ends(busy), None))
        if giving_up:
            links.append(LevelLink((n, present - 1), None, self._number(giving_up)))
        if n and admission:
            starts = self._starts(busy + 1) if present < self.station.servers else None
            links.append(
                LevelLink((n - 1, present + 1), starts, self._number(rate if admission == 1 else rate * admission))
            )
        if n and admission != 1:
            links.append(LevelLink((n - 1, present), None, self._number(rate * (1 - admission))))
        return self._eliminated(busy, rate + giving_up if giving_up else rate), links

    def pmf(self, start: Start, rates: Rates, top: int) -> list[Number]:
        """Of the number present."""
        pmf, flows = [self.zero] * (top + 1), dict[Level, list[Number]]()
        for n in reversed(range(len(rates))):
            for k, chance in start.k.items() if n in start.m else ():
                self._add(
                    flows, LevelLink((n, k), None, chance * start.m[n]), self.started(min(k, self.station.servers))
                )
            for present in reversed(range(min(top, start.top - n) + 1)):
                if (n, present) in flows:
                    elimination, links = self._level(rates[n], n, present)
                    times = elimination.solve(flows.pop((n, present)), is_forward=True)
                    pmf[present] = sum(times, pmf[present])
                    for link in links:
                        self._add(flows, link, times)
        return [own * self.ar.number(self.gamma) for own in pmf]

    def _add(self, flows: dict[Level, list[Number]], link: LevelLink, times: list[Number]) -> None:
        scaled = times if link.factor is None else [own * link.factor for own in times]
        earlier = flows.get(link.level)
        if link.entries is None:
            flows[link.level] = [a + b for a, b in zip(earlier, scaled, strict=True)] if earlier else scaled
            return
        flows[link.level] = into = earlier or [self.zero] * self._size(link.level[1])
        for way, target, rate in link.entries:
            into[target] = into[target] + scaled[way] * rate

    def means(self, rewards: Sequence[Number], cells: Sequence[tuple[int, int]], rates: Rates) -> list[Number]:
        """For each (k, m), that of a reward by the number present. One list of rates must serve them all."""
        found, values, gamma = {}, dict[Level, list[Number]](), self.ar.number(self.gamma)
        reach = max(k + m for k, m in cells)
        for n, rate in enumerate(rates):
            values = {level: own for level, own in values.items() if level[0] == n - 1}
            for present, reward in enumerate(rewards[: reach - n + 1]):
                elimination, links = self._level(rate, n, present)
                known = [gamma * reward] * self._size(present)
                for link in (link for link in links if link.level in values):  # no cell reaches any other
                    known = _pulled(known, link, values[link.level])
                values[n, present] = elimination.solve(known, is_forward=False)
            for k in (k for k, m in cells if m == n):
                found[k, n] = self.ar.dot(self.started(min(k, self.station.servers)), values[n, k])
        return [found[cell] for cell in cells]


def _pulled(known: list[Number], link: LevelLink, values: list[Number]) -> list[Number]:
    scaled = values if link.factor is None else [own * link.factor for own in values]
    if link.entries is None:
        return [a + b for a, b in zip(known, scaled, strict=True)]
    for way, target, rate in link.entries:
        known[way] = known[way] + scaled[target] * rate
    return known
