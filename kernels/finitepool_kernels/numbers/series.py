"""Truncated power series, so that a formula written for numbers also yields derivatives and limits."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector


@dataclass(frozen=True)
class Gap:
    """The divisor constant - ε. A constant of None is exactly 0, and what it divides must vanish at ε = 0."""

    constant: Number | None


@dataclass(frozen=True)
class Series:
    """Σ terms[i] ε^i. Keep it on the left of an operation with a number."""

    ar: Arithmetic
    terms: Vector

    def __add__(self, other: Series) -> Series:
        length = min(len(self.terms), len(other.terms))
        return Series(self.ar, self.terms[:length] + other.terms[:length])

    def __mul__(self, other: Series | Number) -> Series:
        if not isinstance(other, Series):
            return Series(self.ar, self.terms * other)
        return Series(self.ar, self.ar.convolve(self.terms, other.terms, min(len(self.terms), len(other.terms))))

    def __truediv__(self, gap: Gap) -> Series:
        if gap.constant is None:
            return Series(self.ar, -self.terms[1:])
        reciprocal = 1 / gap.constant
        quotient = accumulate(self.terms, lambda last, term: (term + last) * reciprocal, initial=0)
        return Series(self.ar, vector(quotient)[1:])

    def reciprocal(self) -> Series:
        inverse = self.ar.zeros(len(self.terms))
        inverse[0] = 1 / self.terms[0]
        for i in range(1, len(inverse)):
            inverse[i] = -self.ar.dot(self.terms[i:0:-1], inverse[:i]) * inverse[0]
        return Series(self.ar, inverse)

    def __pow__(self, exponent: int) -> Series:
        if exponent == 0:
            return Series(self.ar, self.ar.vector([1] + [0] * (len(self.terms) - 1)))
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half
