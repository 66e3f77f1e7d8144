"""Which states a pass must follow, to be right up to a given time.

A state that is dropped changes nothing before it would have been reached. By Chernoff's bound, the chance that it is
reached by time T is at most e^(θT) times its value in the chain at any real γ = θ.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.inversion.floats.passage import Passage
from finitepool_kernels.methods.inversion.floats.tables import Expansion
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
        self.fewest = self._fewest_remaining()
        self.spans = self._find_spans()  # [level, start or stop], of the n with which a service starts
        self.passage = self._passage(self.spans, self.span)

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

    def _passage(self, spans: np.ndarray, span: slice) -> Passage:
        floors = [len(self.idle_rates) if self.is_whole(own.law) else self.fewest for own in self.expansions]
        return Passage(self.start, self.regimes, self.expansions, spans, span, floors)

    def _find_spans(self) -> np.ndarray:
        last_time = MARGIN * self.reach.last_time
        thetas = np.array([self.reach.damping, *(pilot / last_time for pilot in PILOTS)])
        terms = [np.array([own.real_terms(theta) for theta in thetas]) for own in self.expansions]
        spans = np.zeros((self.start.top + 1, 2), int)
        passage = self._passage(spans, slice(0, len(self.idle_rates)))
        self.lost += passage.choose_spans(thetas, terms, np.exp(thetas * last_time), self.each)
        return spans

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
        starts, stops = self.spans[self.spans[:, 1] > self.spans[:, 0]].T
        return slice(int(starts.min()), int(stops.max())) if len(starts) else slice(0, 0)
