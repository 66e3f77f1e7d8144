"""The mpmath engine."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import mpmath
import numpy as np
from mpmath import libmp

from finitepool_kernels.numbers.arithmetic.arrays import Packed
from finitepool_kernels.numbers.arithmetic.interface import Arithmetic, Binary, Matrix, Number, Vector, vector
from finitepool_kernels.numbers.errors import NotFinite

WHOLE_BYTES = 8  # before the point, in a packed term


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

    def polynomial(self, coefficients: Sequence[Number]) -> MpmathPolynomial:
        return MpmathPolynomial(list(coefficients))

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

    def sizes(self, x: np.ndarray) -> np.ndarray:
        return abs(x.astype(float))

    @property
    def _packed_bytes(self) -> int:
        """Room for the product of two terms."""
        return self.bits // 4 + 1 + WHOLE_BYTES

    def pack(self, x: np.ndarray, length: int) -> Packed:
        """A sequence is one long integer, with its terms side by side in fixed point (Kronecker's substitution)."""
        size = self._packed_bytes

        def joined(row: Vector) -> Number:
            terms = (max(0, int(libmp.to_fixed(term._mpf_, self.bits))) for term in row)
            return libmp.MPZ(int.from_bytes(b"".join(term.to_bytes(size, "little") for term in terms), "little"))

        return vector(map(joined, x.reshape(-1, x.shape[-1]))).reshape(*x.shape[:-1], 1)

    def unpack(self, products: Packed, length: int) -> np.ndarray:
        size, terms = self._packed_bytes, self.zeros((products.size, length))
        for row, whole in zip(terms, products.flat, strict=True):
            data = int(whole).to_bytes(size * length, "little").rstrip(b"\0")
            for i, start in enumerate(range(0, len(data), size)):
                term = int.from_bytes(data[start : start + size], "little")
                row[i] = self.mp.make_mpf(libmp.from_man_exp(term, -2 * self.bits, self.bits))
        return terms.reshape(*products.shape[:-1], length)


class MpmathPolynomial:
    def __init__(self, terms: list[Number]) -> None:
        self.terms = terms

    def __call__(self, x: Number) -> Number:
        return reduce(lambda total, term: total * x + term, reversed(self.terms))

    def integrate(self) -> None:
        self.terms = [self.terms[0] * 0, *(term / power for power, term in enumerate(self.terms, 1))]

    def set_constant(self, constant: Number) -> None:
        self.terms[0] = constant
