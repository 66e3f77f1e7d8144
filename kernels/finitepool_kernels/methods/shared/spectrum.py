"""Functions of the arrival generator Q, held by their values on its spectrum.

A function g of s is held as a vector whose entry n is g^(r)(s_n)/r!, where s_n = γ + λ_n and r counts the earlier
entries with the same rate. That fixes the matrix g(γI - Q), and its first n + 1 entries do so for a pool of n.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import islice, pairwise

import numpy as np

from finitepool_kernels.model.arrivals import Arrivals, Rates
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.series import Gap, Series

KEEP_RATIOS_UP_TO = 400  # beyond this m, keeping m²/2 numbers costs more memory than it saves time


class Spectrum:
    """The rates λ_0, ..., λ_m, and which of them are equal."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self.m = rates, len(rates) - 1
        places: dict[Fraction, list[int]] = {}
        for n, rate in enumerate(rates):
            places.setdefault(rate, []).append(n)
        self.places = {rate: np.array(ns) for rate, ns in places.items()}
        self.distinct = tuple(places)
        self.lengths = tuple(map(len, places.values()))
        self.first = [places[rate][0] for rate in rates]
        self.leading = np.array([ns[0] for ns in places.values()])
        self.repeated = [ns for ns in self.places.values() if len(ns) > 1]
        self.is_constant = len(places) == 2 and self.m > 1
        self.is_linear = all(rate == n * rates[1] for n, rate in enumerate(rates[1:], 1))

    def spread(self, series: Iterable[Iterable[Number]]) -> Vector:
        """A function's vector, from its Taylor series at each distinct point."""
        g = np.empty(self.m + 1, dtype=object)
        g[np.concatenate(list(self.places.values()))] = vector(x for terms in series for x in terms)
        return g

    def derivatives(self, series: Sequence[Vector], count: int) -> list[Vector]:
        """The vectors of g^(i)/i! for i < count, from g's Taylor series at each distinct point, longer by count - 1."""
        pairs = list(zip(series, self.lengths, strict=True))
        return [
            self.spread([terms[r + i] * math.comb(r + i, i) for r in range(length)] for terms, length in pairs)
            for i in range(count)
        ]

    def add_constant(self, g: Vector, constant: Number) -> Vector:
        values = self.leading[self.leading < len(g)]
        total = g.copy()
        total[values] += constant
        return total

    def multiply(self, ar: Arithmetic, f: Vector, g: Vector) -> Vector:
        """f g, on f's part of the spectrum."""
        product = f * g[: len(f)]
        for ns in self.repeated:
            if len(ns := ns[ns < len(f)]) > 1:
                product[ns] = ar.convolve(f[ns], g[ns], len(ns))
        return product

    def divide(self, ar: Arithmetic, f: Vector, g: Vector) -> Vector:
        """f/g, where no value of g is 0."""
        quotient = f.copy()
        quotient[self.leading] *= 1 / g[self.leading]
        for ns in self.repeated:
            quotient[ns] = (Series(ar, f[ns]) * Series(ar, g[ns]).reciprocal()).terms
        return quotient

    def descend(self, ar: Arithmetic, g: Vector) -> Vector:
        """λ_n (g(s) - g(s_n)) / (s_n - s), where n is g's last index. The result is one entry shorter."""
        n, rates = len(g) - 1, numbers(ar, self)
        if not self.repeated:
            return (g[:n] - g[n]) * _ratios(ar, self, n)
        result, values = np.empty(n, dtype=object), self.leading[self.leading < n]
        result[values] = (g[values] - g[self.first[n]]) * _ratios(ar, self, n)[values]
        for ns in self.repeated:
            ns = ns[ns <= n]
            if len(ns) > 1:
                terms = g[ns] * rates[n]
                terms[0] -= g[self.first[n]] * rates[n]
                gap = Gap(None if ns[-1] == n else rates[n] - rates[ns[0]])
                result[ns[ns < n]] = (Series(ar, terms) / gap).terms
        return result

    def loss(self, points: Iterable[Exact] = ()) -> float:
        """A guess at the bits that dividing by each λ_n - x in turn costs, for x among the rates and these points."""
        return max([self._own_loss, *(self._loss_at(x) for x in points)])

    @cached_property
    def _own_loss(self) -> float:
        ordered = sorted(self.distinct)
        tightest = min(pairwise(ordered), key=lambda pair: 1 - pair[0] / pair[1], default=())
        return max(self._loss_at(x) for x in (*ordered[:: 1 + len(ordered) // 32], *tightest, *self._saddles()))

    def _saddles(self) -> Iterator[Fraction]:
        """A repeated rate's series loses as much as a point part of the way to the next rate would."""
        pairs = list(pairwise(sorted(rate for rate in self.distinct if rate)))
        repeats = ((low, high, len(self.places[low]), len(self.places[high])) for low, high in pairs)
        for low, high, below, above in islice((own for own in repeats if own[2] + own[3] > 2), 32):
            yield low + (high - low) * Fraction(below, below + above)

    @cached_property
    def _scaled(self) -> tuple[Fraction, np.ndarray]:
        unit = max(self.distinct) or Fraction(1)
        return unit, np.array([float(rate / unit) for rate in self.distinct])

    def _loss_at(self, x: Exact) -> float:
        unit, rates = self._scaled
        if log2_abs(x) > log2_abs(unit) + 2:
            return 0
        gaps = abs(rates - complex(x.real / unit, x.imag / unit))
        lost = np.log2(np.maximum(rates / np.maximum(gaps, 1e-300), 1))
        for i in np.flatnonzero(gaps <= 1e-9 * rates):  # too close for floats
            rate = self.distinct[i]
            lost[i] = max(log2_abs(rate) - log2_abs(rate - x), 0) if rate and rate != x else 0
        return math.fsum(lost * self.lengths)


@lru_cache(maxsize=256)
def spectrum_of(arrivals: Arrivals, m: int) -> Spectrum:
    return Spectrum(arrivals.rates(m))


@lru_cache(maxsize=16)
def numbers(ar: Arithmetic, spectrum: Spectrum) -> Vector:
    """The rates, as an engine's numbers."""
    return ar.vector(spectrum.rates)


@lru_cache(maxsize=4)
def _kept_ratios(ar: Arithmetic, spectrum: Spectrum) -> dict[int, Vector]:
    return {}


def _ratios(ar: Arithmetic, spectrum: Spectrum, n: int) -> Vector:
    """λ_n / (λ_n - λ_j) for j < n; arbitrary where the two are equal."""
    kept = _kept_ratios(ar, spectrum) if spectrum.m <= KEEP_RATIOS_UP_TO else {}
    if n not in kept:
        rates, equal = numbers(ar, spectrum), spectrum.places[spectrum.rates[n]]
        gaps = np.subtract(vector([rates[n]]), rates[:n])
        gaps[equal[equal < n]] = rates[n]
        kept[n] = np.divide(vector([rates[n]]), gaps)
    return kept[n]
