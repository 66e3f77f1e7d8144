"""The arrivals in a given time, exp(Q time), as band matrices: entry [n, d] leads from n yet to arrive to n - d.

With Λ at least the largest rate and P = I + Q/Λ, exp(Q time) = Σ_r Poisson(Λ time; r) P^r. No term is negative.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from typing import TypeAlias

import numpy as np

from finitepool_kernels.methods.shared.steps import log2_negligible
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.numbers.arithmetic import Arrays
from finitepool_kernels.numbers.poisson import poisson_length, poisson_terms

Band: TypeAlias = np.ndarray

MOST_EVENTS = 16  # on average, in one series; a longer time is halved, and its matrix squared
SPARE_BITS = 8  # so that all the matrices behind one service lose less than one negligible probability


class Flow:
    """The arrivals under one list of rates."""

    def __init__(self, ar: Arrays, rates: Rates) -> None:
        self.ar, self.rates, self.fastest = ar, rates, max(rates)
        self.over = cache(self._over)

    def width(self, time: Fraction) -> int:
        return band_width(self.ar, len(self.rates) - 1, self.fastest * time)

    def events(self, speed: Fraction, count: int) -> np.ndarray:
        """P^r for r < count, where Λ is `speed`: entry [n, d, r]."""
        rows = len(self.rates)
        moves = self.ar.vector(rate / speed if rate else 0 for rate in self.rates)[:, None]
        stays = self.ar.vector(1 - rate / speed if rate else 1 for rate in self.rates)[:, None]
        powers = self.ar.zeros((count, rows, min(count, rows)))
        powers[0, :, 0] = self.ar.number(1)
        for r in range(1, count):
            last = powers[r - 1, :, : min(r, rows - 1)]
            powers[r, :, :r] = powers[r - 1, :, :r] * stays
            powers[r, 1:, 1 : last.shape[1] + 1] += last[:-1] * moves[1:]
        return powers.transpose(1, 2, 0)

    def _over(self, time: Fraction) -> Band:
        ar, halvings = self.ar, int(self.fastest * time // MOST_EVENTS).bit_length()
        short = time / 2**halvings
        count = poisson_length(self.fastest * short, log2_negligible(ar) - SPARE_BITS - halvings)
        weights = poisson_terms(ar, self.fastest * short, count)
        band = (self.events(self.fastest, count) * weights).sum(axis=-1)
        for _ in range(halvings):
            short *= 2
            band = after(ar, band[:, None], band, self.width(time))[:, 0]
            band[:, 0] = [ar.exp(ar.number(-rate * short)) for rate in self.rates]  # or its rounding would double
        return band[:, : self.width(time)]

    def by_steps(self, step: Fraction, count: int) -> np.ndarray:
        """exp(Q i step) for i < count: entry [n, i, d]."""
        width = self.width(step * (count - 1))
        table = self.ar.zeros((len(self.rates), count, width))
        table[:, 0, 0] = self.ar.number(1)
        known = 1
        while known < count:
            earlier = table[:, : min(known, count - known), : self.width(step * (known - 1))]
            table[:, known : 2 * known] = after(self.ar, earlier, self.over(step * known), width)
            known *= 2
        return table


def band_width(ar: Arrays, m: int, events: Fraction) -> int:
    """One more than the most arrivals that are not negligible, where Λ time is `events`."""
    return min(m + 1, poisson_length(events, log2_negligible(ar) - SPARE_BITS))


def after(ar: Arrays, bands: np.ndarray, then: Band, width: int) -> np.ndarray:
    """The products bands[:, i] × then, cut to a width."""
    rows, _, inner = bands.shape
    shifted = ar.zeros((rows, inner, width))
    for d in range(min(inner, width, rows)):
        part = then[: rows - d, : width - d]
        shifted[d:, d, d : d + part.shape[1]] = part
    return ar.matmul(bands, shifted)


def land(terms: np.ndarray, fewest: int) -> tuple[int, np.ndarray]:
    """Sum terms[n - fewest, d] by n - d. Gives the least of those, and the sums from there on."""
    rows, width = terms.shape[:2]
    room = min(fewest, width - 1)
    sums = np.concatenate([terms[:1, 0] * 0] * room + [terms[:, 0]])
    for d in range(1, min(width, rows + room)):
        first = max(0, d - room)
        sums[room + first - d : room + rows - d] += terms[first:, d]
    return fewest - room, sums
