"""Guard bits: a law works at a higher precision than it is asked for, wherever it cancels."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from fractions import Fraction

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector, working
from finitepool_kernels.numbers.exact import Exact, log2_abs


def guarded(ar: Arithmetic, extra: float) -> AbstractContextManager[Arithmetic]:
    return working(ar.name, 32 * math.ceil((ar.bits + 16 + max(0, extra)) / 32), ar.rigorous)


def phase_bits(origin: Exact, offsets: Sequence[Exact], x: Fraction) -> float:
    """The bits that e^(-sx) loses to the rounding of its argument, at the worst of the points."""
    return max(0, max(map(log2_abs, (origin, *offsets))) + log2_abs(x) + 1)


def exponential_series(ar: Arithmetic, s: Number, x: Number, length: int) -> Vector:
    """The Taylor series of e^(-sx) in s."""
    terms = [ar.exp(-s * x)]
    for i in range(1, length):
        terms.append(terms[-1] * (-x / i))
    return vector(terms)


class Pointwise(Law):
    """A law whose transform is computed at one point after another."""

    @abstractmethod
    def series(self, ar: Arithmetic, s: Exact, length: int) -> Sequence[Number] | Vector:
        """As `taylor`, at one point, but for the loss of `lost_bits`."""

    @abstractmethod
    def lost_bits(self, s: Exact, length: int) -> float: ...

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        found = []
        for offset, length in zip(offsets, lengths, strict=True):
            s = origin + offset
            with guarded(ar, self.lost_bits(s, length) + math.log2(length)) as fine:
                terms = self.series(fine, s, length)
            found.append([ar.adopt(term) for term in terms])
        return found
