"""The mpmath numbers that users get.

A plain mpf is printed, pickled and copied at the current `mp.dps`, which silently drops digits. These are rebuilt from
their decimal text instead. Arithmetic on them is mpmath's own: it works at `mp.dps`, and its result has no error.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import mpmath
import numpy as np
from mpmath import libmp

from finitepool._reports.digits import correct_digits, error_text
from finitepool_kernels import Result

Numbers: TypeAlias = Any  # a `Real` or a `Complex`, or an array of them: the arguments decide which
Binary: TypeAlias = tuple[int, int, int, int]  # mpmath's sign, mantissa, exponent and bit count

SPARE_BITS = 64
LN10 = math.log(10)
PERCENT_DECADES = 2
FORMAT_SPEC = re.compile(r"(?P<align>.?[<>=^])?(?P<sign>[-+ ]?z?#?)(?P<width>\d*)(?P<notation>.*)", re.DOTALL)
DECIMAL = re.compile(r"[+ ]?(?P<mantissa>-?\d+(\.(?P<decimals>\d*))?)([eE](?P<exponent>[-+]\d+))?(?P<percent>%?)")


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

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> str | tuple[object, ...]:
        return super().__reduce__() if self._source is None else (to_number, self._source)


class Real(_Answer, mpmath.mpf):
    """An mpf with `.error` and `.proved`."""

    def __str__(self) -> str:
        if self._source is None:
            return super().__str__()
        result, digits = self._source
        return correct_digits(result.text, result.log10_error, digits, short=True) if result.short else result.text

    def __format__(self, spec: str) -> str:
        return _formatted(self, spec, self._with_error) or super().__format__(spec)

    def _with_error(self, notation: str) -> str | None:
        """In mpmath's notation, such as .3f, with ±error; None where the value needs none."""
        result, digits = self._known()
        text = mpmath.mpf.__format__(self, notation)
        printed = DECIMAL.fullmatch(text.replace(",", "").replace("_", ""))
        if printed is None or notation.endswith("b"):
            return None
        decades = PERCENT_DECADES if printed["percent"] else 0
        exponent = int(printed["exponent"] or 0) - decades
        last_place = exponent - len(printed["decimals"] or "")
        is_false_zero = bool(printed["exponent"]) and not self and result.log10_error > -math.inf
        log10_error = _log10(self.error._mpf_) if result.log10_error == -math.inf else result.log10_error
        if log10_error <= last_place and not result.short and not is_false_zero:
            return None
        as_printed = _binary(f"{printed['mantissa']}e{exponent}", result, max(digits, len(text)))
        rounding = _log10(libmp.mpf_sub(self._mpf_, as_printed, SPARE_BITS, libmp.round_up))
        covering = np.logaddexp(log10_error * LN10, rounding * LN10) / LN10 if rounding > -math.inf else log10_error
        return f"{text}±{error_text(covering + decades)}{printed['percent']}"


class Complex(_Answer, mpmath.mpc):
    """An mpc with `.error` and `.proved`."""

    def __str__(self) -> str:
        if self._source is None:
            return super().__str__()
        real, imag = str(self.real), str(self.imag)
        if self._source[0].short:
            return f"({real}) + ({imag})j"
        return f"({real} {'-' if imag.startswith('-') else '+'} {imag.lstrip('-')}j)"

    def __format__(self, spec: str) -> str:
        return _formatted(self, spec, self._with_error) or super().__format__(spec)

    def _with_error(self, notation: str) -> str | None:
        real, imag = format(self.real, notation), format(self.imag, notation)
        return f"({real}) + ({imag})j" if "±" in real + imag else None

    @property
    def real(self) -> mpmath.mpf:
        return super().real if self._source is None else self._part(self._source[0].text)

    @property
    def imag(self) -> mpmath.mpf:
        return super().imag if self._source is None else self._part(self._source[0].imag)

    def _part(self, text: str) -> mpmath.mpf:
        result, digits = self._known()
        return to_number(result._replace(text=text, imag=""), digits)


def _formatted(number: _Answer, spec: str, with_error: Callable[[str], str | None]) -> str | None:
    """The text for a format spec, or None where mpmath's own will do.

    A value gets its ±error if it is short, or if the spec asks for digits that are not known.
    """
    parts = FORMAT_SPEC.fullmatch(spec)
    if number._source is None or parts is None:
        return None
    notation = parts["sign"] + parts["notation"]
    text = with_error(notation) if notation else str(number)
    padding = (parts["align"] or ">").replace("=", ">") + parts["width"].lstrip("0")
    return text and format(text, padding)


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


def _log10(number: Binary) -> float:
    _, mantissa, exponent, _ = number
    return math.log10(int(mantissa)) + exponent * math.log10(2) if mantissa else -math.inf


def _binary(text: str, result: Result, digits: int, rounding: str = libmp.round_nearest) -> Binary:
    bits = libmp.dps_to_prec(max(digits, len(result.text), len(result.imag))) + SPARE_BITS
    return libmp.from_str(text, bits, rounding)
