"""Exact inputs: rationals, complex rationals, and the reading of users' numbers into them."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, InvalidOperation
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from finitepool_kernels.numbers.errors import InputError

MAX_EXPONENT = 1000  # inputs lie between 10^-1000 and 10^1000, or are 0
MAX_CHARACTERS = 4000
ZERO = Fraction(0)
LARGEST = 10**MAX_EXPONENT
UNROUNDED = Context(prec=MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX)


@dataclass(frozen=True, slots=True)
class ExactComplex:
    """A complex rational whose imaginary part is not 0. Build one with `exact_complex`."""

    real: Fraction
    imag: Fraction

    def __add__(self, other: Exact | int) -> Exact:
        return exact_complex(self.real + other.real, self.imag + other.imag)

    __radd__ = __add__

    def __neg__(self) -> ExactComplex:
        return ExactComplex(-self.real, -self.imag)

    def __sub__(self, other: Exact | int) -> Exact:
        return exact_complex(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Exact | int) -> Exact:
        return -self + other

    def __mul__(self, other: Exact | int) -> Exact:
        return exact_complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    __rmul__ = __mul__

    def __str__(self) -> str:
        return f"{spell(self.real)}{'+' if self.imag > 0 else '-'}{spell(abs(self.imag))}j"


Exact: TypeAlias = Fraction | ExactComplex


def exact_complex(real: Fraction | int, imag: Fraction | int) -> Exact:
    """real + i imag. A real number is always a Fraction, so that equal numbers compare equal."""
    return ExactComplex(Fraction(real), Fraction(imag)) if imag else Fraction(real)


def norm(x: Exact) -> Fraction:
    """|x|²."""
    return Fraction(x.real**2 + x.imag**2)


def log2_abs(x: Exact | int) -> float:
    """log2 |x|, with no overflow; -inf at 0."""
    if isinstance(x, ExactComplex):
        return log2_abs(norm(x)) / 2
    return math.log2(abs(x.numerator)) - math.log2(x.denominator) if x else -math.inf


def common_divisor(values: Iterable[Fraction]) -> Fraction:
    """The largest number of which every value is a whole multiple."""
    values = list(values)
    return Fraction(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))


def spell(x: Fraction) -> str:
    """The text that `to_real` reads back as x: a decimal where there is one, else a ratio."""
    places = _decimal_places(x.denominator)
    if places is None:
        return str(x)
    figures = x.numerator * 10**places // x.denominator
    return str(Decimal(figures).scaleb(-places, UNROUNDED)).lower()


@lru_cache(maxsize=1024)
def _decimal_places(denominator: int) -> int | None:
    """The least n for which it divides 10^n, if there is one."""
    twos = (denominator & -denominator).bit_length() - 1
    rest = denominator >> twos
    fives = round(math.log(rest, 5))
    return max(twos, fives) if rest == 5**fives else None


def shown(value: Any) -> str:
    """A user's value as an error message quotes it, cut short if it is long."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return "[" + ", ".join([*map(shown, value[:6]), *(["..."] if len(value) > 6 else [])]) + "]"
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator).bit_length() > 4000:
        return "a number of over 1,000 digits"
    if isinstance(value, numbers.Number | ExactComplex):
        text = spell(value) if isinstance(value, Fraction) else str(value)
        return text if len(text) <= 60 else text[:57] + "..."
    return reprlib.repr(value)


def to_real(value: Any, key: str) -> Fraction:
    """Read a real number exactly. A float stands for its shortest decimal, so 0.1 is one tenth."""
    if type(value) is Fraction and abs(value.numerator) <= LARGEST and value.denominator <= LARGEST:
        return value  # at once, since a sample may have a million
    if type(value) is int and abs(value) <= LARGEST:
        return Fraction(value)
    try:
        result = _rational(value)
        if result and abs(log2_abs(result)) > MAX_EXPONENT * math.log2(10) + 1e-6:
            raise OverflowError
    except OverflowError:
        raise InputError(
            f"{key} is {shown(value)}; it must be 0 or lie between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} in size, "
            f"in at most {MAX_CHARACTERS} characters"
        ) from None
    except (ValueError, TypeError, ZeroDivisionError, InvalidOperation):
        raise InputError(f'{key} is {shown(value)}; it must be a finite real number, such as 0.5 or "10/9"') from None
    return result


def to_exact(value: Any, key: str) -> Exact:
    """Read a real or complex number exactly."""
    if isinstance(value, ExactComplex | complex) or hasattr(value, "_mpc_"):
        return exact_complex(to_real(value.real, key), to_real(value.imag, key))
    return to_real(value, key)


def _rational(value: Any) -> Fraction:
    if isinstance(value, bool):
        raise TypeError
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, size = value._mpf_
        if exponent and not mantissa:
            raise ValueError
        if abs(exponent + size) > 4 * MAX_EXPONENT:
            raise OverflowError
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    if not isinstance(value, str | Decimal | numbers.Real):
        raise TypeError
    text = str(value)
    if len(text) > MAX_CHARACTERS:
        raise OverflowError
    top, slash, bottom = text.partition("/")
    return _decimal(top) / _decimal(bottom) if slash else _decimal(top)


def _decimal(text: str) -> Fraction:
    number = Decimal(text)
    if not number.is_finite():
        raise ValueError
    if number and abs(number.adjusted()) > MAX_CHARACTERS:
        raise OverflowError
    return Fraction(number) if number else Fraction(0)
