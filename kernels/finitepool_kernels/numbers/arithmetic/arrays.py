"""What machine floats and the engines have in common: enough for formulas that never cancel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from finitepool_kernels.numbers.exact import Exact

Number: TypeAlias = Any  # an engine's real or complex number, or a machine float
Vector: TypeAlias = np.ndarray  # of Numbers
Packed: TypeAlias = np.ndarray  # sequences along the last axis, in a form in which * convolves them and + adds them


class Arrays(ABC):
    """Numbers of one precision, in numpy arrays. Instances are shared, so they serve as cache keys.

    With `rigorous`, numbers are balls that must enclose the truth. Without it only their midpoints count.
    """

    name: str

    def __init__(self, bits: int, rigorous: bool) -> None:
        self.bits, self.rigorous = bits, rigorous

    @abstractmethod
    def number(self, x: Exact | int) -> Number: ...

    @abstractmethod
    def vector(self, xs: Iterable[Exact | int]) -> Vector: ...

    @abstractmethod
    def zeros(self, shape: int | Sequence[int]) -> np.ndarray: ...

    def powers(self, x: Number, count: int) -> Vector:
        """1, x, ..., x^(count - 1), by repeated squaring, which keeps complex balls small."""
        result = self.vector([1])
        while len(result) < count:
            result, x = np.concatenate([result, result[: count - len(result)] * x]), x * x
        return result[:count]

    @abstractmethod
    def exp(self, x: Number) -> Number: ...

    @abstractmethod
    def sqrt(self, x: Number) -> Number: ...

    @abstractmethod
    def pi(self) -> Number: ...

    def count(self, size: int) -> Vector:
        """0, 1, ..., size - 1."""
        return self.vector(range(size))

    @abstractmethod
    def each(self, function: Callable[[Number], Number], xs: Vector) -> Vector:
        """One of this class's functions, at each entry."""

    @abstractmethod
    def dot(self, a: Sequence[Number] | Vector, b: Sequence[Number] | Vector) -> Number:
        """Σ a_i b_i, over sequences of one length."""

    @abstractmethod
    def matmul(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a[i] @ b[i], for two stacks of matrices."""

    @abstractmethod
    def decay(self, x: Vector, exponent: Fraction) -> Vector:
        """y_j = x_j + e^(-exponent) y_(j-1)."""

    @abstractmethod
    def sizes(self, x: np.ndarray) -> np.ndarray:
        """The absolute values, as floats."""

    @abstractmethod
    def pack(self, x: np.ndarray, length: int) -> Packed:
        """For convolutions of up to `length` terms, none negative, which need only an absolute accuracy."""

    @abstractmethod
    def unpack(self, products: Packed, length: int) -> np.ndarray:
        """The terms of sums of products of two packed sequences."""
