"""The small interface over which every formula is written, and its two engines.

`Arrays` is the part of it that machine floats share.

Numbers support + - * / ** among themselves and with Python ints. A vector is a numpy array of such objects; keep it
on the left of a product with a scalar. Compute only inside `working`, which holds the engine's precision.

Never divide a computed value: multiply it by a reciprocal. Outside proofs, flint's radii grow far faster than the real
error and are ignored, but its division gives up the midpoint of a wide ball, alike in both runs of the error control.
Square by multiplying, too: flint's power of a ball centred on 0 is NaN.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import flint

from finitepool_kernels.numbers.arithmetic.arrays import Arrays, Packed
from finitepool_kernels.numbers.arithmetic.interface import Arithmetic, Matrix, Number, Vector, vector
from finitepool_kernels.numbers.arithmetic.on_flint import FlintArithmetic
from finitepool_kernels.numbers.arithmetic.on_floats import FLOATS
from finitepool_kernels.numbers.arithmetic.on_mpmath import MpmathArithmetic

__all__ = ["ENGINES", "FLOATS", "Arithmetic", "Arrays", "Matrix", "Number", "Packed", "Vector", "vector", "working"]

ENGINES = ("auto", "mpmath", "flint")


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
