"""The flint engine."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import flint
import numpy as np

from finitepool_kernels.numbers.arithmetic.arrays import Packed
from finitepool_kernels.numbers.arithmetic.interface import Arithmetic, Binary, Matrix, Number, Vector, vector
from finitepool_kernels.numbers.errors import NotFinite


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

    def polynomial(self, coefficients: Sequence[Number]) -> FlintPolynomial:
        terms = self._operands(coefficients)
        return FlintPolynomial(self, (flint.acb_poly if flint.acb in map(type, terms) else flint.arb_poly)(terms))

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
        polynomial: Number = flint.acb_poly if flint.acb in map(type, left + right) else flint.arb_poly
        found = (polynomial(left) * polynomial(right)).truncate(length).coeffs()
        return vector(found + [flint.arb(0)] * (length - len(found)))

    def matrix(self, rows: Iterable[Sequence[Number] | Vector]) -> Matrix:
        entries = [self._operands(row) for row in rows]
        return (flint.acb_mat if any(flint.acb in map(type, row) for row in entries) else flint.arb_mat)(entries)

    def product(self, a: Matrix, b: Matrix) -> np.ndarray:
        if type(a) is not type(b):
            a, b = (x if isinstance(x, flint.acb_mat) else flint.acb_mat(x) for x in (a, b))
        return vector((a * b).entries()).reshape(a.nrows(), b.ncols())

    def sizes(self, x: np.ndarray) -> np.ndarray:
        return np.array([float(entry.abs_upper()) for entry in x.flat]).reshape(x.shape)

    def pack(self, x: np.ndarray, length: int) -> Packed:
        rows = x.reshape(-1, x.shape[-1])
        return vector(flint.arb_poly(self._operands(row)) for row in rows).reshape(*x.shape[:-1], 1)

    def unpack(self, products: Packed, length: int) -> np.ndarray:
        terms = self.zeros((products.size, length))
        for row, polynomial in zip(terms, products.flat, strict=True):
            found = polynomial.coeffs() if isinstance(polynomial, flint.arb_poly) else []
            row[: len(found)] = vector(found)
        return terms.reshape(*products.shape[:-1], length)

    def _operands(self, xs: Iterable[Number]) -> list[Number]:
        # flint's products drop the bits that a radius covers, and radii grow far faster than the real error.
        return list(xs) if self.rigorous else [x.mid() for x in xs]


class FlintPolynomial:
    def __init__(self, ar: FlintArithmetic, terms: Number) -> None:
        self.ar, self.terms = ar, terms

    def __call__(self, x: Number) -> Number:
        is_mixed = isinstance(x, flint.acb) and isinstance(self.terms, flint.arb_poly)
        return (flint.acb_poly(self.terms) if is_mixed else self.terms)(x)

    def integrate(self) -> None:
        self.terms = self.terms.integral()

    def set_constant(self, constant: Number) -> None:
        self.terms[0] = constant if self.ar.rigorous else constant.mid()
