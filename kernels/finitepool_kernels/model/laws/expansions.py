"""Taylor expansions of a costly transform, kept on a grid of centres, so that a point costs one short polynomial."""

from __future__ import annotations

import cmath
import math
import operator
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector, working
from finitepool_kernels.numbers.exact import Exact, exact_complex, log2_abs
from finitepool_kernels.numbers.precision import STEP

SPACING = math.pi / 9  # of centres, in log |s| and in arg s: every point is within 0.27 |centre| of one
RADIUS = Fraction(27, 100)
MOST_KEPT = 2000
SLACK = 48  # bits that an expansion may lose
FEW_POINTS, POINTS_TOGETHER = 32, 2048  # of `moments`
SHARED_BITS = 96  # precisions within so many share their expansions

Expansion = tuple[Number, Callable[[Number], Number]]  # the centre, and the polynomial in s - centre


class Costly(Law):
    """A law that expands about a centre once it has been asked for enough points near it. Proofs never do."""

    @abstractmethod
    def direct(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        """As `taylor`, at one point."""

    @abstractmethod
    def expand(self, ar: Arithmetic, centre: Exact, radius: Fraction) -> Sequence[Number] | Vector | None:
        """Terms whose sum is within 2^(SLACK - ar.bits) of β's least majorant on the disc; None if too many."""

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        found: Sequence[Number | None] = [None] * len(offsets)
        if not ar.rigorous:
            grids = _grids(self, ar.name)
            bits = next((own for own in grids if 0 <= own - ar.bits - SLACK <= SHARED_BITS), ar.bits + SLACK + STEP)
            with working(ar.name, bits) as fine:
                found = grids.setdefault(bits, _Grid(self, fine)).values(origin, offsets, lengths)
        return [
            self.direct(ar, origin + offset, length) if value is None else [ar.adopt(value)]
            for value, offset, length in zip(found, offsets, lengths, strict=True)
        ]


class _Grid:
    def __init__(self, law: Costly, ar: Arithmetic) -> None:
        self.law, self.ar, self.unit = law, ar, ar.number(law.typical)
        self.asked: Counter[tuple[int, int]] = Counter()
        self.kept: dict[tuple[int, int], Expansion | None] = {}
        self.last: tuple[object, list[Number | None]] = None, []

    def values(self, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]) -> list[Number | None]:
        """The last answer is kept, since the second run of the error control asks the same again."""
        if (origin, offsets, lengths) != self.last[0]:
            points = zip(self.ar.vector(offsets) + self.ar.number(origin), lengths, strict=True)
            self.last = (origin, offsets, lengths), [self._at(s) if length == 1 else None for s, length in points]
        return self.last[1]

    def _at(self, s: Number) -> Number | None:
        size = complex(s * self.unit)
        if not 1e-100 < abs(size) < 1e100:
            return None
        place = cmath.log(size) / SPACING
        cell = round(place.real), max(-4, min(4, round(place.imag)))
        if cell not in self.kept:
            self.asked[cell] += 1
            if self.asked[cell] <= patience(self.ar.bits) or len(self.kept) >= MOST_KEPT:
                return None
            self.kept[cell] = self._expansion(cmath.exp(complex(*cell) * SPACING))
        expansion = self.kept[cell]
        return None if expansion is None else expansion[1](s - expansion[0])

    def _expansion(self, size: complex) -> Expansion | None:
        centre = exact_complex(Fraction(size.real), Fraction(size.imag)) * (1 / self.law.typical)
        ar, radius = self.ar, Fraction(abs(size)) * RADIUS / self.law.typical
        if (terms := self.law.expand(ar, centre, radius)) is None:
            return None
        sizes = _sizes(ar, terms, radius)
        length = 1 + max(i for i, own in enumerate(sizes) if own >= sizes[0] - ar.bits)
        return ar.number(centre), ar.polynomial(list(terms[:length]))


@lru_cache(maxsize=4)
def _grids(law: Costly, engine: str) -> dict[int, _Grid]:
    """By precision."""
    return {}


def _sizes(ar: Arithmetic, terms: Sequence[Number] | Vector, radius: Fraction) -> list[float]:
    """log2 of each term's size on the disc's rim."""
    return [ar.log2_abs(term) + i * log2_abs(radius) for i, term in enumerate(terms)]


def patience(bits: float) -> float:
    """The points that cost about as much as one expansion."""
    return min((bits / 160) ** 2, 10)


def expansion_length(ar: Arithmetic) -> int:
    """A transform that is singular at 0 gains log2(1/RADIUS), or 1.9 bits, a term."""
    return int(ar.bits / 1.9)


def settled(ar: Arithmetic, terms: Sequence[Number], radius: Fraction, log2_least: float) -> bool:
    """Whether, on the disc's rim, no term is far above β's least majorant, and the last ones are negligible."""
    sizes = [size - log2_least for size in _sizes(ar, terms, radius)]
    return max(sizes) < 40 and max(sizes[-4:]) < 40 - ar.bits


def moments(ar: Arithmetic, weights: Vector, points: Vector, length: int) -> list[Number]:
    """Σ_j weights_j (-points_j)^i / i!, for i < length."""
    factors = accumulate(range(1, length), lambda last, i: last * ar.number(Fraction(-1, i)), initial=ar.number(1))
    side = math.isqrt(length - 1) + 1 if len(points) >= FEW_POINTS else 1
    sums = ar.zeros(length)
    for start in range(0, len(points), POINTS_TOGETHER):
        own = slice(start, start + POINTS_TOGETHER)
        sums += _power_sums(ar, weights[own], points[own], length, side)
    return list(sums * vector(factors))


def _power_sums(ar: Arithmetic, weights: Vector, points: Vector, length: int, side: int) -> Vector:
    """Σ_j weights_j points_j^i. With i = side × a + b, that is a product of matrices, which saves most of the time."""
    *lows, step = accumulate([points] * side, operator.mul, initial=ar.vector([1]).repeat(len(points)))
    highs = accumulate([step] * ((length - 1) // side), operator.mul, initial=weights)
    if side == 1:
        return vector(own.sum() for own in highs)
    return ar.product(ar.matrix(highs), ar.matrix(np.transpose(lows))).ravel()[:length]
