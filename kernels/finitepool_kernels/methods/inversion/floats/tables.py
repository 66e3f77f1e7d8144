"""The table U of one service, for a block of nodes."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.poisson import poisson_length

MOST_KEPT = 40_000  # terms of one block


class Rows(NamedTuple):
    """values[node, n - fewest], for a run of the numbers n yet to arrive."""

    fewest: int
    values: np.ndarray

    @property
    def span(self) -> slice:
        return slice(self.fewest, self.fewest + self.values.shape[1])

    def within(self, span: slice) -> Rows:
        start, stop = max(span.start, self.fewest), max(span.stop, self.fewest)
        return Rows(start, self.values[:, start - self.fewest : stop - self.fewest])


def added(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    fewest, stop = min(own.fewest for own in parts), max(own.span.stop for own in parts)
    total = np.zeros((len(parts[0].values), stop - fewest), np.result_type(*(own.values for own in parts)))
    for own in parts:
        total[:, own.fewest - fewest : own.span.stop - fewest] += own.values
    return Rows(fewest, total)


def series_length(law: Law, speed: float, damping: float, cut: float) -> int:
    """A number of terms c_r past which they are negligible, or come from services beyond the cut."""
    return poisson_length(Fraction(speed * min(law.farthest or 0, cut, FAR / damping)), -64)


def _terms(law: Law, speed: float, nodes: bytes, length: int, longest: float) -> FloatTerms:
    return law.in_floats(FloatSeries(speed, np.frombuffer(nodes, complex), length, longest))


_kept_terms = lru_cache(maxsize=128)(_terms)  # they depend on neither k nor m, so other cells find them here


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
        real = self.terms(np.array([damping], complex)).values[0].real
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

    def terms(self, nodes: np.ndarray) -> FloatTerms:
        compute = _kept_terms if len(nodes) * self.most_terms <= MOST_KEPT else _terms
        values, error = compute(self.law, self.speed, nodes.tobytes(), self.most_terms, self.longest)
        return FloatTerms(values[:, : self.length], error)

    @cached_property
    def powers(self) -> np.ndarray:
        """P^r[n + i, n]: entry [r, n, i]."""
        rows, moves = len(self.rates), self.rates / self.speed
        powers = np.zeros((self.length, rows, min(rows, self.length)))
        powers[0, :, 0] = 1
        for r in range(1, self.length):
            last = powers[r - 1, :, : min(r, rows - 1)]
            powers[r, :, :r] = powers[r - 1, :, :r] * (1 - moves)[:, None]
            powers[r, :-1, 1 : last.shape[1] + 1] += last[1:] * moves[1:, None]
            powers[r][powers[r] < 1e-100] = 0  # before they can slow the processor as subnormal numbers
        return powers

    @cached_property
    def widths(self) -> np.ndarray:
        """For each n, one more than the most arrivals that matter in a service that starts with n or fewer."""
        by_end, rows = np.tensordot(self.shares, self.powers, 1), len(self.rates)
        by_start = np.zeros_like(by_end)
        for i in range(by_end.shape[1]):
            by_start[i:, i] = by_end[: rows - i, i]
        return np.maximum.accumulate([_kept(row, self.negligible) for row in by_start])


def _kept(terms: np.ndarray, negligible: float) -> int:
    return max(1, int((np.cumsum(terms[::-1]) > negligible).sum()))


class Banded:
    """U at each node of a block, for the rows of `span` and below."""

    def __init__(self, expansion: Expansion, terms: np.ndarray, span: slice) -> None:
        self.widths = expansion.widths
        stop = min(span.stop, len(self.widths))
        self.fewest = max(0, span.start - int(self.widths[stop - 1]) + 1)
        powers = expansion.powers[:, self.fewest : stop]
        flat = powers.reshape(len(powers), -1)
        self.conjugate = np.empty((len(terms), flat.shape[1]), terms.dtype)  # since `vecdot` conjugates it again
        self.conjugate.real = np.ascontiguousarray(terms.real) @ flat
        if np.iscomplexobj(terms):
            self.conjugate.imag = -terms.imag @ flat
        self.conjugate = self.conjugate.reshape(len(terms), *powers.shape[1:])

    def after(self, x: Rows, fewest: int) -> Rows:
        """x U, but for the rows below both x's and `fewest`."""
        nodes, size = x.values.shape
        width = int(self.widths[x.span.stop - 1])
        below = max(0, min(x.fewest - fewest, width - 1))
        padded = np.zeros((nodes, below + size + width - 1), x.values.dtype)
        padded[:, below : below + size] = x.values
        strides = (*padded.strides, padded.strides[1])
        sources = np.ndarray((nodes, below + size, width), padded.dtype, padded.data, strides=strides)
        table = self.conjugate[:, x.fewest - below - self.fewest : x.span.stop - self.fewest, :width]
        return Rows(x.fewest - below, np.vecdot(table, sources))
