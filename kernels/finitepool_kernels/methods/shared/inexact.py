"""A float with a bound on its error, which sums and products carry along."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.errors import ComputationError


@dataclass(frozen=True)
class Inexact:
    value: Number = 0.0  # real or complex
    error: float = 0.0

    __array_ufunc__ = None  # so that numpy's floats leave an operation to this class

    def __add__(self, other: Inexact | float) -> Inexact:
        other = _inexact(other)
        total = self.value + other.value
        return Inexact(total, self.error + other.error + ROUNDING * abs(total))

    __radd__ = __add__

    def __neg__(self) -> Inexact:
        return Inexact(-self.value, self.error)

    def __sub__(self, other: Inexact | float) -> Inexact:
        return self + -other

    def __rsub__(self, other: float) -> Inexact:
        return -self + other

    def __mul__(self, other: Inexact | float) -> Inexact:
        other = _inexact(other)
        product = self.value * other.value
        error = self.error * (abs(other.value) + other.error) + abs(self.value) * other.error
        return Inexact(product, error + ROUNDING * abs(product))

    __rmul__ = __mul__

    def widened(self, error: float) -> Inexact:
        return Inexact(self.value, self.error + error)

    def checked(self) -> Inexact:
        if not math.isfinite(self.error):
            raise ComputationError("machine floats overflowed; use a unit of time in which the numbers are nearer to 1")
        return self


SURE = Inexact(1.0)


def total(terms: Iterable[Inexact]) -> Inexact:
    return sum(terms, Inexact())


def _inexact(x: Inexact | float) -> Inexact:
    """A plain float is taken to have been rounded a few times."""
    return x if isinstance(x, Inexact) else Inexact(x, 4 * ROUNDING * abs(x))


class Headcount(NamedTuple):
    """The law of the number present."""

    pmf: np.ndarray
    misplaced: float  # the probability that may be at any count
    mistimed: float  # the mean number of departures that may be on the wrong side of the time
