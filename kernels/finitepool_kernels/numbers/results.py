"""Values with their errors, and their printed form."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np
from mpmath import libmp

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import spell

# Errors and sizes need few bits but any exponent. This context's precision is never changed.
ROUGH = mpmath.MPContext()
Rough: TypeAlias = Any  # a number of ROUGH
SPARE_DIGITS = 2  # printed beyond those asked for, so that rounding uses a small part of the allowed error


class Result(NamedTuple):
    """A finished value, as plain data."""

    text: str
    log10_error: float  # covers the rounding of the text too; -inf where exact
    proved: bool
    short: bool  # the digits asked for were not reached; the error still holds
    imag: str = ""
    in_floats: bool = False  # machine floats computed it, and not the engine


Answers: TypeAlias = dict[str, list[np.ndarray]]  # by quantity, then cell: Results along the quantity's dimensions


class Estimate(NamedTuple):
    value: Rough  # it keeps all its bits, though arithmetic on it does not
    error: Rough
    proved: bool = False


Known: TypeAlias = int | Fraction | float  # fixed by the model's structure; the only float is infinity
Value: TypeAlias = Estimate | Known


class Goal(NamedTuple):
    """An error of at most 10^-digits × max(floor, |value|). Floor 0 makes it relative."""

    digits: int
    floor: int = 0

    @property
    def bits(self) -> int:
        return math.ceil(self.digits * math.log2(10))

    def allowed(self, value: Rough) -> Rough:
        return max(abs(value), ROUGH.mpf(self.floor)) / 10**self.digits


def is_known(value: object) -> bool:
    return type(value) in (int, Fraction, float)


def rough(x: Fraction | int) -> Rough:
    return ROUGH.make_mpf(libmp.from_rational(x.numerator, x.denominator, 53, libmp.round_nearest))


def as_fraction(x: Rough) -> Fraction:
    """A real number of ROUGH, exactly; one too small to matter to any goal counts as 0."""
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


def as_estimate(value: Estimate | int | Fraction, bits: int) -> Estimate:
    if isinstance(value, Estimate):
        return value
    rounded = ROUGH.make_mpf(libmp.from_rational(value.numerator, value.denominator, bits, libmp.round_nearest))
    return Estimate(rounded, ROUGH.ldexp(abs(rounded), -bits), proved=True)


def finish(value: Value, goal: Goal) -> Result:
    """Print a value. Its error is one unit in the last place, unless the estimate is worse than half of that."""
    if isinstance(value, float):
        return Result(str(value), -math.inf, True, False)
    if isinstance(value, Estimate) and not value.value and not value.error:
        value = 0
    if not isinstance(value, Estimate):
        text = spell(Fraction(value))
        if "/" not in text and len(text) <= goal.digits + SPARE_DIGITS + 8:
            return Result(text, -math.inf, True, False)
        value = as_estimate(value, goal.bits + 64)
    is_complex = hasattr(value.value, "_mpc_")
    parts = (value.value.real, value.value.imag) if is_complex else (value.value,)
    size = max(*map(abs, parts), ROUGH.mpf(goal.floor)) or value.error
    place = _decade(size) + 1 - goal.digits - SPARE_DIGITS
    text = _decimal(value.value.real, place)
    imag = _decimal(value.value.imag, place) if is_complex else ""
    unit = _power_of_ten(place, 64)
    rounding = unit * (0.71 if is_complex else 0.501)
    if value.error + rounding <= unit:
        return Result(text, _at_least(place), value.proved, False, imag)
    error = (value.error + rounding) * 1.000001
    short = error > goal.allowed(max(abs(value.value) - error, 0))
    mantissa, exponent = ROUGH.frexp(error)
    log10_error = (math.log2(mantissa) + exponent) * math.log10(2)
    return Result(text, log10_error + abs(log10_error) * 1e-14, value.proved, short, imag)


def _at_least(place: int) -> float:
    return float(place) if float(place) >= place else math.nextafter(place, math.inf)


def _power_of_ten(exponent: int, bits: int) -> Rough:
    return ROUGH.make_mpf(libmp.mpf_pow_int(libmp.from_int(10), exponent, bits))


def _decade(size: Rough) -> int:
    """⌊log10 size⌋, but for a size just below a power of ten, which counts as that power."""
    _, mantissa, exponent, _ = size._mpf_
    if abs(exponent) < 10**6:
        return math.floor((math.log2(int(mantissa)) + exponent) * math.log10(2) + 1e-8)
    bits = 64 + int(exponent).bit_length()
    ratio = libmp.mpf_div(libmp.mpf_log(size._mpf_, bits), libmp.mpf_log(libmp.from_int(10), bits), bits)
    return int(libmp.to_int(ratio, libmp.round_floor))


def _decimal(x: Rough, place: int) -> str:
    """x, rounded to a whole multiple of 10^place."""
    bits = max(int(ROUGH.mag(ROUGH.fmul(x, _power_of_ten(-place, 64)))), 0) + 32 if x else 32
    scaled = libmp.mpf_mul(x._mpf_, _power_of_ten(-place, bits)._mpf_, bits)
    if not x or scaled[2] + scaled[3] < -1 or not (whole := libmp.to_int(scaled, libmp.round_nearest)):
        return "0.0"
    figures = libmp.numeral(abs(whole), size=bits // 3)
    point, sign = len(figures) + place, "-" if whole < 0 else ""
    figures = figures.rstrip("0")
    if 0 < point <= 21:
        return f"{sign}{figures[:point].ljust(point, '0')}.{figures[point:] or '0'}"
    if -6 < point <= 0:
        return f"{sign}0.{'0' * -point}{figures}"
    return f"{sign}{figures[0]}.{figures[1:] or '0'}e{point - 1:+}"
