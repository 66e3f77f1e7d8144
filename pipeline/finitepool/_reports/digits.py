"""Printing a value with no digit that its error puts in doubt."""

from __future__ import annotations

import math
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

FAR = 10**6  # an exponent beyond this is set aside, since it may be too large for a Decimal


def correct_digits(text: str, log10_error: float, most: int) -> str:
    """The true value, correctly rounded to as many significant digits as are certain, and at most `most`.

    A digit is certain if both ends of the interval round to it. With none, the form is value±error.
    """
    if text in ("inf", "nan"):
        return text
    mantissa, _, power = text.partition("e")
    shift = int(power) if power and abs(int(power)) > FAR else 0
    value = Decimal(mantissa if shift else text)
    if log10_error == -math.inf:
        return _printed(_context(most).plus(value), shift, most)
    if not math.isfinite(log10_error):
        return "unknown"
    place = math.floor(log10_error)
    if not value:
        shift = place if abs(place) > FAR else 0
    elif place - shift > 2 * FAR:
        return f"0±1e{place + 2}"
    scale = Decimal.from_float(10 ** (log10_error - place) * (1 + 1e-12) if log10_error > place else 1.0)
    error = _context(MAX_PREC).scaleb(scale, max(place - shift, -4 * FAR))
    for digits in range(min(most, value.adjusted() - error.adjusted()) if value else 0, 0, -1):
        context = _context(digits)
        if context.subtract(value, error) == context.add(value, error):
            return _printed(context.add(value, error), shift, digits)
    return _with_error(value, error, shift)


def _context(digits: int, rounding: str = ROUND_HALF_EVEN) -> Context:
    return Context(prec=digits, rounding=rounding, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])


def _with_error(value: Decimal, error: Decimal, shift: int) -> str:
    digits = value.adjusted() - error.adjusted() + 1
    rounded = _context(digits).plus(value) if value and digits > 0 else Decimal(0)
    upward = _context(20, ROUND_CEILING)
    moved = _context(MAX_PREC).subtract(value, rounded).copy_abs()
    covering = _context(1, ROUND_CEILING).plus(upward.add(error, moved) if value else error)
    return f"{_printed(rounded, shift, max(digits, 1))}±{_printed(covering, shift, 1)}"


def _printed(value: Decimal, shift: int, digits: int) -> str:
    """Positional, unless that takes many leading zeros, or trailing ones that are not significant."""
    if not value:
        return "0"
    if not shift and -5 <= value.adjusted() < digits:
        return f"{value:f}"
    return f"{f'{value:e}'.partition('e')[0]}e{value.adjusted() + shift}"
