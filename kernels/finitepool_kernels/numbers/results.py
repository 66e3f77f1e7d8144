"""Values with their errors, and the goals that they are to meet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np
from mpmath import libmp

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING

# Errors and sizes need few bits but any exponent. This context's precision is never changed.
ROUGH = mpmath.MPContext()
Rough: TypeAlias = Any  # a number of ROUGH, or a machine float where floats computed it
SPARE_DIGITS = 2  # printed beyond those asked for, so that rounding uses a small part of the allowed error


class Result(NamedTuple):
    """A finished value, as plain data."""

    text: str
    log10_error: float  # covers the rounding of the text too; -inf where exact
    proved: bool
    short: bool  # the digits asked for were not reached; the error still holds
    imag: str = ""
    in_floats: bool = False  # machine floats computed it, and not the engine
    in_words: bool = False  # likewise, with several floats to a number


Answers: TypeAlias = dict[str, list[np.ndarray]]  # by quantity, then cell: Results along the quantity's dimensions


class Estimate(NamedTuple):
    value: Rough  # it keeps all its bits, though arithmetic on it does not
    error: Rough
    proved: bool = False

    def in_floats(self) -> Estimate:
        """So that it is known as the work of machine floats."""
        return Estimate(float(self.value), float(self.error + ROUNDING * abs(self.value)) * 1.000001)


Known: TypeAlias = int | Fraction | float  # fixed by the model's structure; a float is infinity, or NaN for no value
Value: TypeAlias = Estimate | Known


class Goal(NamedTuple):
    """An error of at most 10^-digits × max(floor, |value|). Floor 0 makes it relative."""

    digits: int
    floor: int = 0

    @property
    def bits(self) -> int:
        return math.ceil(self.digits * math.log2(10))

    def allowed(self, value: Rough) -> Rough:
        floor = self.floor if isinstance(value, float) else ROUGH.mpf(self.floor)
        return max(abs(value), floor) / 10**self.digits


def is_known(value: object) -> bool:
    return type(value) in (int, Fraction, float)


def rough(x: Fraction | int) -> Rough:
    return ROUGH.make_mpf(libmp.from_rational(x.numerator, x.denominator, 53, libmp.round_nearest))


def as_fraction(x: Rough) -> Fraction:
    """A real number of ROUGH, exactly; one too small to matter to any goal counts as 0."""
    if isinstance(x, float):
        return Fraction(x)
    return Fraction(*map(int, libmp.to_rational(x._mpf_))) if x and ROUGH.mag(x) > -100_000 else Fraction(0)


def freeze(ar: Arithmetic, x: Number) -> Rough:
    """An engine's number, with all its bits, in a form that outlives `working`."""
    if ar.is_complex(x):
        return ROUGH.make_mpc((libmp.from_man_exp(*ar.binary(x.real)), libmp.from_man_exp(*ar.binary(x.imag))))
    return ROUGH.make_mpf(libmp.from_man_exp(*ar.binary(x)))


def thaw(ar: Arithmetic, x: Rough) -> Number:
    """The reverse of `freeze`."""
    if hasattr(x, "_mpc_"):
        return ar.complex(thaw(ar, x.real), thaw(ar, x.imag))
    sign, mantissa, exponent, _ = x._mpf_
    return ar.from_binary((int(-mantissa if sign else mantissa), int(exponent)))


def as_estimate(value: Value, bits: int) -> Estimate:
    if isinstance(value, Estimate):
        return value
    if isinstance(value, float):
        return Estimate(ROUGH.inf, ROUGH.zero, proved=True)
    rounded = ROUGH.make_mpf(libmp.from_rational(value.numerator, value.denominator, bits, libmp.round_nearest))
    return Estimate(rounded, ROUGH.ldexp(abs(rounded), -bits), proved=True)


def weighted_sum(weights: Sequence[Fraction | int], values: Sequence[Value], goal: Goal, more: Rough = 0) -> Value:
    """Σ weight × value, for finite real values. `more` is a further error."""
    pairs = list(zip(weights, values, strict=True))
    estimates = [(weight, own) for weight, own in pairs if isinstance(own, Estimate)]
    total = sum((weight * _middle(own) for weight, own in pairs), Fraction(0))
    if not estimates and not more:
        return total
    rounded = as_estimate(total, goal.bits + 64)
    error = (sum(abs(rough(weight)) * own.error for weight, own in estimates) + rounded.error + more) * 1.000001
    found = Estimate(rounded.value, error, bool(estimates) and all(own.proved for _, own in estimates))
    return found.in_floats() if any(isinstance(own.value, float) for _, own in estimates) else found


def _middle(value: Value) -> Fraction:
    return as_fraction(value.value) if isinstance(value, Estimate) else Fraction(value)
