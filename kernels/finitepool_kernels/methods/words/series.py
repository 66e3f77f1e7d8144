"""The terms of U and V(α) in y = S - s. They come from the law's own Taylor series at S, which serves every γ.

    β(s) = Σ M_r y^r            (β(α) - β(s)) / (s - α) = Σ w_r y^r            w_(r-1) = M_r + (S - α) w_r

c_r = M_r S^r is the chance of r events at the rate S in one service, so the sum of those past a cut is known. A row of
(S - γ + Q)^r sums to (S - γ)^r, and so the terms from R on add at most P(R events or more) (1 - γ/S)^R to a table's.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import vector, working
from finitepool_kernels.numbers.exact import ZERO, log2_abs
from finitepool_kernels.numbers.words.arrays import Words, from_engine, side_by_side

GUARD = 32  # bits, which cover the law's own error, and a few roundings for each term
FAINT = -1000.0  # the log2 of a ratio that is 0, or as good as


class LawSeries:
    """At least as long and as fine as it has been asked to be."""

    def __init__(self, law: Law, centre: Fraction, length: int, bits: int) -> None:
        self.law, self.centre, self.length, self.bits = law, centre, length, bits
        with working("flint", bits + GUARD) as ar:
            self._terms = vector(abs(ar.midpoint(term)) for term in law.taylor(ar, centre, [ZERO], [length])[0])
            chances = self._terms * ar.powers(ar.number(centre), length)
            rests = list(accumulate(chances, lambda rest, chance: rest - chance, initial=ar.number(1)))
            self._log2_rests = np.logaddexp2([ar.log2_abs(rest) for rest in rests[1:]], -bits)
        self._kept: dict[tuple[Fraction | None, int], Words] = {}

    def log2_cuts(self, gammas: list[Fraction], alphas: list[Fraction]) -> np.ndarray:
        """By the terms kept, from 1, and by γ: a bound on the error of a row of U and one of any V(α), summed."""
        kept = np.arange(1, self.length + 1)[:, None]
        dampings = np.array([max(log2_abs(1 - gamma / self.centre), FAINT) for gamma in gammas])
        errors = np.full((self.length, len(gammas)), -float(self.bits))
        for alpha in alphas:
            log2_ratio, log2_error, _ = self._recurrence(alpha)
            errors = np.maximum(errors, log2_error + np.maximum(0, dampings - log2_ratio) * (kept - 1))
        return np.asarray(1 + np.logaddexp2(self._log2_rests[:, None] + kept * dampings, errors + np.log2(kept)))

    def terms(self, alpha: Fraction | None, words: int) -> Words:
        """The w_r at α; with none, the M_r."""
        if (alpha, words) not in self._kept:
            with working("flint", self.bits + GUARD) as ar:
                terms, gap = self._terms, ar.number(self.centre - (alpha or 0))
                if alpha is not None and self._recurrence(alpha)[2]:
                    beta, factor = self.law.taylor(ar, alpha, [ZERO], [1])[0][0] if alpha else ar.number(1), 1 / gap
                    terms = vector(accumulate(terms, lambda w, term: (w - term) * factor, initial=beta))[1:]
                elif alpha is not None:
                    terms = vector(accumulate(terms[:0:-1], lambda w, term: term + gap * w, initial=ar.number(0)))[::-1]
                self._kept[alpha, words] = side_by_side([from_engine(ar, terms, words)])
        return self._kept[alpha, words]

    def _recurrence(self, alpha: Fraction) -> tuple[float, float, bool]:
        """log2 a and log2 K, where w_r S^(r+1) is off by at most K / a^r; and whether to run from w_(-1) = β(α).

        The other way is down from a last w of 0, which is off by the chances that were cut.
        """
        log2_ratio = min(0, max(log2_abs(1 - alpha / self.centre), FAINT))
        rising, falling = -self.bits - log2_ratio, self._log2_rests[-1] + (self.length - 1) * log2_ratio
        is_rising = log2_ratio == 0 or rising < falling
        return log2_ratio, rising if is_rising else falling, bool(is_rising)


@lru_cache(maxsize=64)
def _latest(law: Law, centre: Fraction) -> list[LawSeries]:
    return []


def series_of(law: Law, centre: Fraction, length: int, bits: float) -> LawSeries:
    latest = _latest(law, centre)
    for known in latest[:]:
        if known.length >= length and known.bits >= bits:
            return known
        length, bits = max(length, known.length), max(bits, known.bits)
    latest[:] = [found := LawSeries(law, centre, length, math.ceil(bits))]
    return found
