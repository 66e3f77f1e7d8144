"""The series for the table U of one service, and its terms for a block of nodes."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.poisson import poisson_length

MOST_KEPT = 40_000  # terms of one block
MOST_KEPT_POWERS = 2_000_000  # entries
SHARED_TERMS = 16  # series whose lengths round up to one multiple of this share their powers of P


def series_length(law: Law, speed: float, damping: float, cut: float) -> int:
    """A number of terms c_r past which they are negligible, or come from services beyond the cut."""
    return poisson_length(Fraction(speed * min(law.farthest or 0, cut, FAR / damping)), -64)


def _terms(law: Law, speed: float, nodes: bytes, length: int, longest: float, needs_error: bool) -> FloatTerms:
    return law.in_floats(FloatSeries(speed, np.frombuffer(nodes, complex), length, longest, needs_error))


_kept_terms = lru_cache(maxsize=128)(_terms)  # they depend on neither k nor m, so other cells find them here


def _powers(chances: bytes, length: int) -> np.ndarray:
    """From the chance, by n, that an event of rate Λ is an arrival."""
    moves = np.frombuffer(chances)
    powers = np.zeros((length, min(len(moves), length), len(moves)))
    powers[0, 0] = 1
    for r in range(1, length):
        last, own = powers[r - 1, : r + 1], powers[r, : r + 1]
        np.multiply(last, 1 - moves, out=own)
        own[1:, :-1] += last[:-1, 1:] * moves[1:]
        own[own < 1e-100] = 0  # before they can slow the processor as subnormal numbers
    return powers


_kept_powers = lru_cache(maxsize=4)(_powers)  # the lines of one cell mostly have one Λ


class Expansion:
    """One law and one list of rates: the powers of P, cut to the terms and the band that matter at Re γ = damping.

    What is cut from one service has a transform of at most 2 × `negligible` there. With no `cut`, that includes the
    service in hand, whose end may be too far off to show in the terms.
    """

    def __init__(self, law: Law, rates: Rates, speed: float, damping: float, cut: float, negligible: float) -> None:
        self.law, self.speed, self.negligible = law, speed, negligible
        self.longest = min(cut, FAR / damping)
        self.rates = np.array(rates, float)
        self.length = self.most_terms = series_length(law, speed, damping, cut)
        real = self.real_terms(damping)
        shares = real + self._in_hand(damping) if cut == math.inf else real
        self.length = _kept(shares, negligible)
        self.shares = shares[: self.length]
        # 1 - β(a) ≥ a E[B e^(-aB)], which says how far the rounding of a time can turn the phase of a term.
        self.damped_mean = max(0.0, 1 - float(real.sum())) / damping

    def _in_hand(self, damping: float) -> np.ndarray:
        """The chance that a service lasts until a time Exp(damping), with r events of rate Λ by then."""
        either = self.speed + damping
        length = max(self.most_terms, series_length(self.law, either, damping, math.inf)) + 1
        counts = self.law.in_floats(FloatSeries(either, np.zeros(1, complex), length, self.longest)).values[0].real
        left_out = abs(1 - counts.sum()) + ROUNDING if (self.law.farthest or 0) > self.longest else 0
        more = np.cumsum(abs(counts[:0:-1]))[::-1][: self.most_terms] + left_out
        return more * (self.speed / either) ** np.arange(self.most_terms) * (damping / either)

    def real_terms(self, theta: float) -> np.ndarray:
        """They only choose what to cut, for which their sizes are enough."""
        return self.terms(np.array([theta], complex), needs_error=False).values[0].real

    def terms(self, nodes: np.ndarray, needs_error: bool = True) -> FloatTerms:
        compute = _kept_terms if len(nodes) * self.most_terms <= MOST_KEPT else _terms
        values, error = compute(self.law, self.speed, nodes.tobytes(), self.most_terms, self.longest, needs_error)
        return FloatTerms(values[:, : self.length], error)

    @cached_property
    def powers(self) -> np.ndarray:
        """P^r[n + i, n]: entry [r, i, n]."""
        moves, length = (self.rates / self.speed).tobytes(), SHARED_TERMS * math.ceil(self.length / SHARED_TERMS)
        if length * min(length, len(self.rates)) * len(self.rates) > MOST_KEPT_POWERS:
            return _powers(moves, self.length)
        return _kept_powers(moves, length)[: self.length]

    @cached_property
    def tails(self) -> np.ndarray:
        """[n, i]: bounds the transform, at any node, of a service that starts with n and has i arrivals or more."""
        by_end, rows = np.tensordot(self.shares, self.powers, 1), len(self.rates)
        by_start = np.zeros((rows, len(by_end)))
        for i, diagonal in enumerate(by_end):
            by_start[i:, i] = diagonal[: rows - i]
        return np.cumsum(by_start[:, ::-1], axis=1)[:, ::-1]

    @cached_property
    def widths(self) -> np.ndarray:
        """For each n, one more than the most arrivals that matter in a service that starts with n or fewer."""
        return np.maximum.accumulate(np.maximum(1, (self.tails > self.negligible).sum(axis=1)))

    @cached_property
    def depths(self) -> np.ndarray:
        """For each n, one more than the most arrivals that matter in a service that ends with n or fewer."""
        lowest_ends = np.arange(len(self.widths)) + 1 - self.widths
        depths = np.zeros(len(self.widths), int)
        np.maximum.at(depths, np.maximum(0, lowest_ends), self.widths)
        return np.maximum.accumulate(depths)


class Band:
    """The entries U[n + i, n] that matter to services that start within a span."""

    def __init__(self, expansion: Expansion, span: slice) -> None:
        stop = min(span.stop, len(expansion.rates))
        self.width = int(expansion.widths[stop - 1]) if stop > span.start else 0
        self.fewest = max(0, span.start - self.width + 1)
        self.size = max(0, stop - self.fewest) * self.width
        firsts = np.maximum(self.fewest, np.searchsorted(expansion.depths, np.arange(self.width), side="right"))
        self._diagonals = [  # P^r has no entry beyond its r-th
            ((first - self.fewest) * self.width + i, expansion.powers[i:, i, first:stop].T)
            for i, first in enumerate(firsts.tolist())
        ]

    def fill(self, table: np.ndarray, terms: np.ndarray) -> None:
        """table[group, (n - fewest) × width + i] = Σ_r P^r[n + i, n] terms[group, r]."""
        for i, (first, powers) in enumerate(self._diagonals):
            np.matmul(powers, terms[:, i:], out=table[:, first :: self.width])


def _kept(terms: np.ndarray, negligible: float) -> int:
    return max(1, int((np.cumsum(terms[::-1]) > negligible).sum()))
