"""Machine floats. A route that uses them answers for their rounding itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from finitepool_kernels.numbers.arithmetic.arrays import Arrays, Number, Packed, Vector
from finitepool_kernels.numbers.exact import Exact, ExactComplex

ROUNDING = 2.0**-53
SAFE_SIZES = Fraction(1, 10**30), Fraction(10**30)  # of inputs, so that no product of a few leaves the range of floats


class FloatArrays(Arrays):
    name = "float"

    def number(self, x: Exact | int) -> Number:
        return complex(x.real, x.imag) if isinstance(x, ExactComplex) else float(x)

    def vector(self, xs: Iterable[Exact | int]) -> Vector:
        own = list(xs)
        return np.array([*map(self.number, own)]) if ExactComplex in map(type, own) else np.array(own, float)

    def zeros(self, shape: int | Sequence[int]) -> np.ndarray:
        return np.zeros(shape)

    def exp(self, x: Number) -> Number:
        return np.exp(x)

    def sqrt(self, x: Number) -> Number:
        return np.sqrt(x)

    def pi(self) -> Number:
        return math.pi

    def count(self, size: int) -> Vector:
        return np.arange(size, dtype=float)

    def each(self, function: Callable[[Number], Number], xs: Vector) -> Vector:
        return function(xs)

    def dot(self, a: Sequence[Number] | Vector, b: Sequence[Number] | Vector) -> Number:
        """`a` may have further axes after the first."""
        return np.dot(b, a)

    def matmul(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a @ b

    def decay(self, x: Vector, exponent: Fraction) -> Vector:
        """By doubling, with each factor rounded once: a rounded ratio would gain an error with every step."""
        y, span = x.copy(), 1
        while span < len(y):
            y[span:] += y[:-span] * math.exp(-exponent * span)
            span *= 2
        return y

    def sizes(self, x: np.ndarray) -> np.ndarray:
        return abs(x)

    def pack(self, x: np.ndarray, length: int) -> Packed:
        padded = np.zeros((*x.shape[:-1], length))  # where numpy pads, it takes no two rows at once
        padded[..., : x.shape[-1]] = x
        return np.fft.rfft(padded)

    def unpack(self, products: Packed, length: int) -> np.ndarray:
        return np.fft.irfft(products, length)


@cache
def floats_for(bits: int) -> FloatArrays:
    """The same floats, for a route that needs only so many bits, and cuts its series by them."""
    return FloatArrays(bits, rigorous=False)


FLOATS = floats_for(53)


def are_safe(values: Iterable[Fraction]) -> bool:
    """Whether floats can take these times and rates."""
    return all(not value or SAFE_SIZES[0] < value < SAFE_SIZES[1] for value in values)
