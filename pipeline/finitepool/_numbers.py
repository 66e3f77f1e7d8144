"""The mpmath numbers that users get.

A plain mpf is printed, pickled and copied at the current `mp.dps`, which silently drops digits. These are rebuilt from
their decimal text instead. Arithmetic on them is mpmath's own: it works at `mp.dps`, and its result has no error.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias

import mpmath
from mpmath import libmp

from finitepool._reports.digits import correct_digits
from finitepool_kernels import Result

Numbers: TypeAlias = Any  # a `Real` or a `Complex`, or an array of them: the arguments decide which
Binary: TypeAlias = tuple[int, int, int, int]  # mpmath's sign, mantissa, exponent and bit count

SPARE_BITS = 64


class AccuracyWarning(UserWarning):
    """A value has fewer digits than were asked for. Its `.error` still holds."""


class _Answer:
    # None in a result of arithmetic, to which mpmath can give the class of an operand.
    _source: tuple[Result, int] | None = None

    @property
    def error(self) -> mpmath.mpf:
        """A bound on the distance to the true value."""
        result, digits = self._known()
        if not math.isfinite(result.log10_error):
            error = libmp.from_float(10.0**result.log10_error)
        else:
            bits = SPARE_BITS + int(abs(result.log10_error)).bit_length()
            error = libmp.mpf_pow(libmp.ften, libmp.from_float(result.log10_error), bits, libmp.round_up)
        for text in filter(None, (result.text, result.imag)):
            ends = [_binary(text, result, digits, way) for way in (libmp.round_ceiling, libmp.round_floor)]
            if ends[0] != ends[1]:
                error = libmp.mpf_add(error, libmp.mpf_sub(*ends), 53, libmp.round_up)
        return mpmath.mp.make_mpf(error)

    @property
    def proved(self) -> bool:
        """Whether the error is a rigorous bound, and not an estimate."""
        return self._known()[0].proved

    def _known(self) -> tuple[Result, int]:
        if self._source is None:
            raise AttributeError("the result of arithmetic carries no error")
        return self._source

    def __str__(self) -> str:
        if self._source is None:
            return super().__str__()
        result, digits = self._source
        real, imag = (
            correct_digits(text, result.log10_error, digits) if text and result.short else text
            for text in (result.text, result.imag)
        )
        return f"({real} {'-' if imag.startswith('-') else '+'} {imag.lstrip('-')}j)" if imag else real

    def __repr__(self) -> str:
        return str(self)

    def __format__(self, spec: str) -> str:
        if self._source is None or any(mark in spec for mark in ".eEfFgGaAb%") or spec.strip("<>^0123456789"):
            return super().__format__(spec)
        return format(str(self), spec if spec[:1] in "<>^" else f">{spec}")

    def __reduce__(self) -> str | tuple[object, ...]:
        return super().__reduce__() if self._source is None else (to_number, self._source)


class Real(_Answer, mpmath.mpf):
    """An mpf with `.error` and `.proved`."""


class Complex(_Answer, mpmath.mpc):
    """An mpc with `.error` and `.proved`."""

    @property
    def real(self) -> mpmath.mpf:
        return super().real if self._source is None else self._part(self._source[0].text)

    @property
    def imag(self) -> mpmath.mpf:
        return super().imag if self._source is None else self._part(self._source[0].imag)

    def _part(self, text: str) -> mpmath.mpf:
        result, digits = self._known()
        return to_number(result._replace(text=text, imag=""), digits)


def to_number(result: Result, digits: int) -> Real | Complex:
    number: Real | Complex
    if result.imag:
        number = object.__new__(Complex)
        number._mpc_ = _binary(result.text, result, digits), _binary(result.imag, result, digits)
    else:
        number = object.__new__(Real)
        number._mpf_ = _binary(result.text, result, digits)
    number._source = result, digits
    return number


def warn_if_short(name: str, results: Iterable[Result], stacklevel: int) -> None:
    if errors := [result.log10_error for result in results if result.short]:
        worst = f"1e{math.ceil(max(errors))}" if math.isfinite(max(errors)) else "unbounded"
        warnings.warn(
            f"{name}: {len(errors)} value(s) fell short of the digits asked for, with errors up to {worst}; "
            "see each one's .error, then ask for fewer digits or raise max_nodes",
            AccuracyWarning,
            stacklevel=stacklevel + 1,
        )


def _binary(text: str, result: Result, digits: int, rounding: str = libmp.round_nearest) -> Binary:
    bits = libmp.dps_to_prec(max(digits, len(result.text), len(result.imag))) + SPARE_BITS
    return libmp.from_str(text, bits, rounding)
