"""What an engine offers."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any, Protocol, TypeAlias

import numpy as np

from finitepool_kernels.numbers.arithmetic.arrays import Arrays, Number, Vector
from finitepool_kernels.numbers.exact import Exact, ExactComplex

Matrix: TypeAlias = Any  # an engine's matrix, for `product` alone
Binary: TypeAlias = tuple[int, int]  # mantissa and exponent


def vector(items: Iterable[Number]) -> Vector:
    return np.fromiter(items, dtype=object)


class Polynomial(Protocol):
    def __call__(self, x: Number) -> Number: ...

    def integrate(self) -> None:
        """From 0."""

    def set_constant(self, constant: Number) -> None:
        """It may be complex only if some term was from the start."""


class Arithmetic(Arrays):
    """An engine at one precision."""

    def number(self, x: Exact | int) -> Number:
        if isinstance(x, ExactComplex):
            return self.complex(self.number(x.real), self.number(x.imag))
        return self._ratio(x.numerator, x.denominator)

    def vector(self, xs: Iterable[Exact | int]) -> Vector:
        return vector(map(self.number, xs))

    def zeros(self, shape: int | Sequence[int]) -> np.ndarray:
        return np.full(shape, self.number(0), dtype=object)

    def each(self, function: Callable[[Number], Number], xs: Vector) -> Vector:
        return vector(map(function, xs))

    def matmul(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.array([self.product(self.matrix(left), self.matrix(right)) for left, right in zip(a, b, strict=True)])

    def decay(self, x: Vector, exponent: Fraction) -> Vector:
        ratio = self.exp(self.number(-exponent))
        return vector(accumulate(x, lambda last, term: last * ratio + term))

    def conjugate(self, values: Vector) -> Vector:
        return vector(self.complex(value.real, -value.imag) for value in values)

    def log2_abs(self, x: Number) -> float:
        """log2 of the midpoint's size; -inf at 0."""
        mantissa, exponent = self.binary(abs(self.midpoint(x)))
        return math.log2(mantissa) + exponent if mantissa else -math.inf

    @abstractmethod
    def _ratio(self, top: int, bottom: int) -> Number: ...

    @abstractmethod
    def complex(self, real: Number, imag: Number) -> Number: ...

    @abstractmethod
    def is_complex(self, x: Number) -> bool: ...

    @abstractmethod
    def binary(self, x: Number) -> Binary:
        """The midpoint of a real number, exactly. Raises NotFinite unless it is finite."""

    @abstractmethod
    def from_binary(self, x: Binary) -> Number: ...

    @abstractmethod
    def adopt(self, x: Number) -> Number:
        """A number from another precision of this engine, rounded to this one."""

    @abstractmethod
    def polynomial(self, coefficients: Sequence[Number]) -> Polynomial:
        """x -> Σ coefficients[i] x^i."""

    @abstractmethod
    def expint(self, order: Number, z: Number) -> Number:
        """E_order(z) = ∫_1^∞ e^(-zu) u^-order du. A ball may come out wide."""

    def widen(self, x: Number, radius: Number) -> Number:
        """x, with a truncation error added to its ball where there is one."""
        return x

    @abstractmethod
    def midpoint(self, x: Number) -> Number: ...

    def radius(self, x: Number) -> Binary:
        """An upper bound on the distance from the midpoint to any point of a ball. Needs `rigorous`."""
        raise NotImplementedError

    @abstractmethod
    def log(self, x: Number) -> Number: ...

    @abstractmethod
    def convolve(self, a: Vector, b: Vector, length: int) -> Vector:
        """The first `length` coefficients of the product of two power series."""

    @abstractmethod
    def matrix(self, rows: Iterable[Sequence[Number] | Vector]) -> Matrix:
        """Rows of one length, made ready for any number of products."""

    @abstractmethod
    def product(self, a: Matrix, b: Matrix) -> np.ndarray:
        """The matrix product, as a two-dimensional array of Numbers."""
