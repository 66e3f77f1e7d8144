"""Which states a pass must follow, to be right up to a given time.

A state that is dropped changes nothing before it would have been reached. By Chernoff's bound, the chance that it is
reached by time T is at most e^(θT) times its value in the chain at any real γ = θ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.inversion.floats.tables import Banded, Expansion, Rows, added
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.shared.regimes import Regimes, regimes
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.poisson import poisson_length

PILOTS = (16, 40, 100, 250)  # θT, besides the line's own damping
EVENT_ROUNDINGS = 2
WHOLE = 0.5  # of the last time
MARGIN = 1.1  # states are followed for this much longer than the last time, so that no value lies at their edge


class Reach(NamedTuple):
    """What a support is for."""

    last_time: float
    damping: float  # Re γ
    cut: float  # a longer service may be taken never to end
    least_speed: float  # for Λ
    negligible: float  # the probability that the whole pass may drop by the last time


def speed_for(own: Regimes, reach: Reach) -> float:
    """Λ, rounded up to a quarter octave so that pools of nearly one size share it."""
    least = max(float(own.fastest_rate), reach.least_speed)
    return max(least, 2 ** (math.ceil(4 * math.log2(least)) / 4))


class Turn(NamedTuple):
    """One level of a pass."""

    level: int
    emptied: np.ndarray | None  # q_n at n = level, by node
    services: list[tuple[int, Rows, Rows]]  # for each regime: its number, and the states as a service starts and ends


class Support:
    """`lost` bounds the probability that is dropped by the last time."""

    def __init__(self, model: Model, start: Start, reach: Reach) -> None:
        self.start, self.reach = start, reach
        self.regimes = regimes(model, max(start.m), start.top)
        self.idle_rates = np.array(self.regimes.idle_rates, float)
        self.speed = speed_for(self.regimes, reach)
        self.each = reach.negligible / (4 * (start.top + 1))  # for each of a level's four cuts
        self.expansions = [self._expansion(law, spectrum.rates) for law, spectrum in self.regimes.services]
        self.lost = 2 * self.each * start.top
        self.spans: dict[int, slice] = {}  # of the states in which a service starts, by level
        self._find_spans()
        self.fewest = self._fewest_remaining()

    @property
    def bias(self) -> float:
        """Each event of rate Λ in a service rounds its term and its power of P, and does so alike at every node."""
        one_service = max((own.damped_mean for own in self.expansions), default=0.0)
        busy = min(MARGIN * self.reach.last_time, self.start.top * one_service)
        services = busy / min((own.damped_mean or math.inf for own in self.expansions), default=math.inf)
        return ROUNDING * (EVENT_ROUNDINGS * self.speed * busy + min(services, self.start.top))

    def is_whole(self, law: Law) -> bool:
        """Whether every service of this law is followed to its end."""
        return not law.may_never_end and (law.farthest or 0) <= WHOLE * self.reach.last_time

    def _expansion(self, law: Law, rates: Rates) -> Expansion:
        last_end = self.reach.last_time + ((law.farthest or 0) if self.is_whole(law) else 0)
        negligible = self.each * math.exp(-self.reach.damping * last_end)
        return Expansion(law, rates, self.speed, self.reach.damping, self.reach.cut, negligible)

    def _find_spans(self) -> None:
        last_time = MARGIN * self.reach.last_time
        thetas = np.array([self.reach.damping, *(pilot / last_time for pilot in PILOTS)])
        gains = np.exp(thetas * last_time)[:, None]

        def choose(level: int, starts: Rows) -> Rows:
            kept, lost = kept_span((starts.values * gains).min(axis=0), self.each)
            self.spans[level] = slice(starts.fewest + kept.start, starts.fewest + kept.stop)
            self.lost += lost
            return starts.within(self.spans[level])

        tables = []
        for own in self.expansions:
            terms = np.concatenate([own.terms(np.array([theta], complex)).values.real for theta in thetas])
            tables.append(Banded(own, terms, slice(0, len(own.rates))))
        for _ in self._turns(thetas, tables, choose):
            pass

    def _fewest_remaining(self) -> int:
        """It is negligible that fewer than this are yet to arrive at the last time."""
        self.lost += self.each
        arrivals = poisson_length(
            Fraction(MARGIN * self.reach.last_time) * self.regimes.fastest_rate, math.log2(self.each)
        )
        return max(0, min(self.start.m) - arrivals)

    @property
    def span(self) -> slice:
        """Of all levels."""
        spans = [span for span in self.spans.values() if span.stop > span.start]
        return slice(min(span.start for span in spans), max(span.stop for span in spans)) if spans else slice(0, 0)

    def turns(self, nodes: np.ndarray, tables: Sequence[Banded | None]) -> Iterator[Turn]:
        return self._turns(nodes, tables, lambda level, starts: starts.within(self.spans.get(level, slice(0, 0))))

    def _turns(
        self, nodes: np.ndarray, tables: Sequence[Banded | None], choose: Callable[[int, Rows], Rows]
    ) -> Iterator[Turn]:
        ends: list[Rows] = []
        last_beginning = min(self.start.k) + min(self.start.m)
        for level in range(self.start.top, -1, -1):
            ends += [Rows(m, np.full((len(nodes), 1), chance, nodes.dtype)) for m, chance in self.start.at_level(level)]
            if not ends:
                if level < last_beginning:
                    return
                continue
            reached = added(ends)
            emptied = reached.values[:, -1] if reached.span.stop > level else None
            starts = choose(level, self._starts(reached, level, nodes))
            fewest = self.spans[level - 1].start if level - 1 in self.spans else 0
            services = []
            for regime, own in self._by_regime(starts, level):
                table = tables[regime]
                assert table is not None
                services.append((regime, own, table.after(own, fewest)))
            yield Turn(level, emptied, services)
            ends = [end for *_, end in services]

    def _starts(self, reached: Rows, level: int, nodes: np.ndarray) -> Rows:
        """An empty system starts its next service with one fewer to arrive."""
        if reached.span.stop <= level or not level:
            return reached.within(slice(0, level))
        rate = self.idle_rates[level]
        woken = reached.values[:, -1] * (rate / (rate + nodes))
        if reached.fewest == level:
            return Rows(level - 1, woken[:, None])
        starts = reached.values[:, :-1].copy()
        starts[:, -1] += woken
        return Rows(reached.fewest, starts)

    def _by_regime(self, starts: Rows, level: int) -> Iterator[tuple[int, Rows]]:
        for regime, ns in self.regimes.groups(level, starts.span).items() if starts.values.size else ():
            own = starts.within(slice(ns[0], ns[-1] + 1))
            if len(ns) < own.values.shape[1]:
                own = Rows(own.fewest, own.values * np.isin(np.arange(ns[0], ns[-1] + 1), ns))
            yield regime, own
