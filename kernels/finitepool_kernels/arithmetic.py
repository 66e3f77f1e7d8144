"""The small interface over which every formula is written, and its two engines.

Numbers support + - * / ** among themselves and with Python ints. A vector is a numpy array of such objects; keep it
on the left of a product with a scalar. Compute only inside `working`, which holds the engine's precision.

Never divide a computed value: multiply it by a reciprocal. Outside proofs, flint's radii grow far faster than the real
error and are ignored, but its division gives up the midpoint of a wide ball, alike in both runs of the error control.
Square by multiplying, too: flint's power of a ball centred on 0 is NaN.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np
from mpmath import libmp

from finitepool_kernels.errors import NotFinite
from finitepool_kernels.exact import Exact, ExactComplex

Number: TypeAlias = Any  # an engine's real or complex number
Vector: TypeAlias = np.ndarray  # of Numbers
Matrix: TypeAlias = Any  # an engine's matrix, for `product` alone
Binary: TypeAlias = tuple[int, int]  # mantissa and exponent

ENGINES = ("auto", "mpmath", "flint")


def vector(items: Iterable[Number]) -> Vector:
    return np.fromiter(items, dtype=object)


class Arithmetic(ABC):
    """An engine at one precision. Instances are shared, so they serve as cache keys.

    With `rigorous`, numbers are balls that must enclose the truth. Without it only their midpoints count.
    """

    name: str

    def __init__(self, bits: int, rigorous: bool) -> None:
        self.bits, self.rigorous = bits, rigorous

    def number(self, x: Exact | int) -> Number:
        if isinstance(x, ExactComplex):
            return self.complex(self.number(x.real), self.number(x.imag))
        return self._ratio(x.numerator, x.denominator)

    def vector(self, xs: Iterable[Exact | int]) -> Vector:
        return vector(map(self.number, xs))

    def zeros(self, size: int) -> Vector:
        return np.full(size, self.number(0), dtype=object)

    def powers(self, x: Number, count: int) -> Vector:
        """1, x, ..., x^(count - 1), by repeated squaring, which keeps complex balls small."""
        result = self.vector([1])
        while len(result) < count:
            result, x = np.concatenate([result, result[: count - len(result)] * x]), x * x
        return result[:count]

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
    def polynomial(self, coefficients: Sequence[Number]) -> Callable[[Number], Number]:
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
    def pi(self) -> Number: ...

    @abstractmethod
    def exp(self, x: Number) -> Number: ...

    @abstractmethod
    def log(self, x: Number) -> Number: ...

    @abstractmethod
    def sqrt(self, x: Number) -> Number: ...

    @abstractmethod
    def dot(self, a: Sequence[Number] | Vector, b: Sequence[Number] | Vector) -> Number:
        """Σ a_i b_i, over sequences of one length."""

    @abstractmethod
    def convolve(self, a: Vector, b: Vector, length: int) -> Vector:
        """The first `length` coefficients of the product of two power series."""

    @abstractmethod
    def matrix(self, rows: Iterable[Sequence[Number] | Vector]) -> Matrix:
        """Rows of one length, made ready for any number of products."""

    @abstractmethod
    def product(self, a: Matrix, b: Matrix) -> np.ndarray:
        """The matrix product, as a two-dimensional array of Numbers."""


class MpmathArithmetic(Arithmetic):
    """mpmath alone, in a private context `mp`, which leaves the caller's precision alone."""

    name = "mpmath"

    def __init__(self, bits: int) -> None:
        super().__init__(bits, rigorous=False)
        self.mp = mpmath.MPContext()
        self.mp.prec = bits

    def _ratio(self, top: int, bottom: int) -> Number:
        return self.mp.make_mpf(libmp.from_rational(top, bottom, self.bits, libmp.round_nearest))

    def complex(self, real: Number, imag: Number) -> Number:
        return self.mp.mpc(real, imag)

    def is_complex(self, x: Number) -> bool:
        return hasattr(x, "_mpc_")

    def binary(self, x: Number) -> Binary:
        sign, mantissa, exponent, _ = x._mpf_
        if exponent and not mantissa:
            raise NotFinite(f"the computation gave {x}")
        return int(-mantissa if sign else mantissa), int(exponent)

    def from_binary(self, x: Binary) -> Number:
        return self.mp.mpf(x)

    def adopt(self, x: Number) -> Number:
        return +self.mp.convert(x)

    def polynomial(self, coefficients: Sequence[Number]) -> Callable[[Number], Number]:
        return lambda x: reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients))

    def expint(self, order: Number, z: Number) -> Number:
        return self.mp.expint(order, z)

    def midpoint(self, x: Number) -> Number:
        return x

    def pi(self) -> Number:
        return +self.mp.pi

    def exp(self, x: Number) -> Number:
        return self.mp.exp(x)

    def log(self, x: Number) -> Number:
        return self.mp.log(x)

    def sqrt(self, x: Number) -> Number:
        return self.mp.sqrt(x)

    def dot(self, a: Sequence[Number] | Vector, b: Sequence[Number] | Vector) -> Number:
        return self.mp.fdot(a, b)

    def convolve(self, a: Vector, b: Vector, length: int) -> Vector:
        left, right = list(a[:length]), list(b[:length])
        spans = ((max(0, i - len(right) + 1), i) for i in range(length))
        return vector(self.mp.fdot(left[low : i + 1], right[i - low :: -1] if right else []) for low, i in spans)

    def matrix(self, rows: Iterable[Sequence[Number] | Vector]) -> Matrix:
        return [list(row) for row in rows]

    def product(self, a: Matrix, b: Matrix) -> np.ndarray:
        columns = list(zip(*b, strict=True))
        return vector(self.mp.fdot(row, column) for row in a for column in columns).reshape(len(a), len(columns))


class FlintArithmetic(Arithmetic):
    """python-flint's balls."""

    name = "flint"

    def _ratio(self, top: int, bottom: int) -> Number:
        return flint.arb(top) / bottom

    def complex(self, real: Number, imag: Number) -> Number:
        return flint.acb(real, imag)

    def is_complex(self, x: Number) -> bool:
        return isinstance(x, flint.acb)

    def binary(self, x: Number) -> Binary:
        middle = x.mid()
        if not middle.is_finite():
            raise NotFinite(f"the computation gave {middle}")
        mantissa, exponent = middle.man_exp()
        return int(mantissa), int(exponent)

    def from_binary(self, x: Binary) -> Number:
        return flint.arb(x)

    def adopt(self, x: Number) -> Number:
        return +x

    def polynomial(self, coefficients: Sequence[Number]) -> Callable[[Number], Number]:
        terms = self._operands(coefficients)
        general = flint.acb_poly(terms)
        real: Any = general if flint.acb in map(type, terms) else flint.arb_poly(terms)
        return lambda x: general(x) if isinstance(x, flint.acb) else real(x)

    def expint(self, order: Number, z: Number) -> Number:
        return z.expint(order)

    def widen(self, x: Number, radius: Number) -> Number:
        ball = flint.arb(0, radius.abs_upper())
        return x + (flint.acb(ball, ball) if self.is_complex(x) else ball) if self.rigorous else x

    def midpoint(self, x: Number) -> Number:
        return x.mid()

    def radius(self, x: Number) -> Binary:
        return self.binary(x.rad())

    def pi(self) -> Number:
        return flint.arb.pi()

    def exp(self, x: Number) -> Number:
        return x.exp()

    def log(self, x: Number) -> Number:
        return x.log()

    def sqrt(self, x: Number) -> Number:
        return x.sqrt()

    def dot(self, a: Sequence[Number] | Vector, b: Sequence[Number] | Vector) -> Number:
        return np.dot(np.asarray(a, dtype=object), np.asarray(b, dtype=object)) if len(a) else flint.arb(0)

    def convolve(self, a: Vector, b: Vector, length: int) -> Vector:
        left, right = self._operands(a[:length]), self._operands(b[:length])
        polynomial: Any = flint.acb_poly if flint.acb in map(type, left + right) else flint.arb_poly
        found = (polynomial(left) * polynomial(right)).truncate(length).coeffs()
        return vector(found + [flint.arb(0)] * (length - len(found)))

    def matrix(self, rows: Iterable[Sequence[Number] | Vector]) -> Matrix:
        entries = [self._operands(row) for row in rows]
        return (flint.acb_mat if any(flint.acb in map(type, row) for row in entries) else flint.arb_mat)(entries)

    def product(self, a: Matrix, b: Matrix) -> np.ndarray:
        if type(a) is not type(b):
            a, b = (x if isinstance(x, flint.acb_mat) else flint.acb_mat(x) for x in (a, b))
        return vector((a * b).entries()).reshape(a.nrows(), b.ncols())

    def _operands(self, xs: Iterable[Number]) -> list[Number]:
        # flint's products drop the bits that a radius covers, and radii grow far faster than the real error.
        return list(xs) if self.rigorous else [x.mid() for x in xs]


@lru_cache(maxsize=64)
def _arithmetic(use_mpmath: bool, bits: int, rigorous: bool) -> Arithmetic:
    return MpmathArithmetic(bits) if use_mpmath else FlintArithmetic(bits, rigorous)


_LOCK = threading.RLock()  # flint's precision is global, and mpmath's functions raise their context's as they run


@contextmanager
def working(engine: str, bits: int, rigorous: bool = False) -> Iterator[Arithmetic]:
    """Compute at `bits` of precision. Calls may nest; other threads wait."""
    with _LOCK:
        before = flint.ctx.prec
        flint.ctx.prec = bits
        try:
            yield _arithmetic(engine == "mpmath", bits, rigorous)
        finally:
            flint.ctx.prec = before
