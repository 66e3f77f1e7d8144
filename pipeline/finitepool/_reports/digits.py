"""Printing a value so that it suggests no more than is known.

A value stands alone only if its digits are certain and tell about all that is known. Otherwise the form is value±error,
where the error covers the printed value's rounding too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

FAR = 10**6  # an exponent beyond this is set aside, since it may be too large for a Decimal
FEWEST_ALONE = 2  # digits; where the error leaves fewer, the value is not printed without it
FEWEST_AFTER_DROPPING = 3  # likewise, where the last digit is dropped because the interval straddles a rounding
MOST_LEADING_ZEROS = 5
GUARD_DIGITS = 20
ALIKE = 4  # decades within which a column's errors count as the same
MOST_DECIMALS = 20  # of a column with one error


class Interval(NamedTuple):
    """(value ± error) × 10^shift."""

    value: Decimal
    error: Decimal
    shift: int

    @property
    def known_digits(self) -> int:
        """The significant digits that stand before the error's first."""
        return self.value.adjusted() - self.error.adjusted() if self.value else 0

    def rounded(self, digits: int) -> Decimal | None:
        """What every number in it rounds to, if they agree."""
        context = _context(digits)
        low, high = context.subtract(self.value, self.error), context.add(self.value, self.error)
        return high if low == high else None

    def distance_to(self, other: Decimal) -> Decimal:
        return _context(MAX_PREC).subtract(self.value, other).copy_abs()


class Printed(NamedTuple):
    text: str
    log10_error: float


def in_one_form(column: Sequence[Printed], most: int) -> tuple[list[str], str]:
    """A column's values, and any error that holds for them all, such as ±1e-8.

    If one needs its error, all have the same decimals and one error. If the errors differ widely, each has its own.
    """
    alone = [correct_digits(*own, most) for own in column]
    if not any("±" in own for own in alone):
        return alone, ""
    numbers = {own: _scaled(own.text) for own in column if own.text not in ("inf", "nan")}
    errors = [own.log10_error for own in numbers if own.log10_error != -math.inf]
    if len(column) > 1 and max(errors) - min(errors) <= ALIKE and not any(shift for _, shift in numbers.values()):
        place = max([math.floor(max(errors)), *(value.adjusted() + 1 - most for value, _ in numbers.values() if value)])
        if -MOST_DECIMALS <= place <= 0:
            unit, exactly = Decimal(1).scaleb(place), _context(MAX_PREC)
            rounded = {own: exactly.plus(exactly.quantize(value, unit)) for own, (value, _) in numbers.items()}
            far = (exactly.subtract(rounded[own], end).copy_abs() for own in numbers for end in bounds(*own))
            error = _printed(_context(1, ROUND_CEILING).plus(max(far)), 0, 1)
            return [f"{rounded[own]:f}" if own in rounded else own.text for own in column], f"±{error}"
    return [correct_digits(*own, most, short=True) for own in column], ""


def correct_digits(text: str, log10_error: float, most: int, short: bool = False) -> str:
    """The true value, correctly rounded to at most `most` significant digits; or value±error, as always if `short`."""
    if text in ("inf", "nan"):
        return text
    value, shift = _scaled(text)
    if log10_error == -math.inf:
        return _printed(_context(most).plus(value), shift, most)
    if not math.isfinite(log10_error):
        return "unknown"
    place = math.floor(log10_error)
    if not value:
        shift = place if abs(place) > FAR else 0
    elif place - shift > 2 * FAR:
        return f"0±1e{place + 2}"
    error = _context(MAX_PREC).scaleb(_mantissa(log10_error), max(place - shift, -4 * FAR))
    interval = Interval(value, error, shift)
    return (None if short else _alone(interval, most)) or _with_error(interval, most)


def bounds(text: str, log10_error: float) -> tuple[Decimal, Decimal]:
    """Two numbers that hold the true value between them. A far exponent is drawn in, but stays beyond any input's."""
    if log10_error == math.inf or math.isnan(log10_error):
        return Decimal("-inf"), Decimal("inf")
    value, shift = _scaled(text)
    error = Decimal(0)
    if log10_error > -math.inf:
        place = min(max(math.floor(log10_error) - shift, -4 * FAR), 4 * FAR)
        error = _context(MAX_PREC).scaleb(_mantissa(log10_error), place)
    down, up = (_context(len(text) + GUARD_DIGITS, rounding) for rounding in (ROUND_FLOOR, ROUND_CEILING))
    shift = min(max(shift, -FAR), FAR)
    return down.scaleb(down.subtract(value, error), shift), up.scaleb(up.add(value, error), shift)


def error_text(log10_error: float) -> str:
    """An error, rounded up to one digit."""
    if not math.isfinite(log10_error):
        return "inf"
    place = math.floor(log10_error)
    figure = _context(1, ROUND_CEILING).plus(_mantissa(log10_error))
    return _printed(figure, place, 1) if abs(place) > FAR else _printed(_context(1).scaleb(figure, place), 0, 1)


def _scaled(text: str) -> tuple[Decimal, int]:
    """The number as value × 10^shift, where the shift is 0 unless the exponent is far."""
    mantissa, _, power = text.partition("e")
    return (Decimal(mantissa), int(power)) if power and abs(int(power)) > FAR else (Decimal(text), 0)


def _mantissa(log10_error: float) -> Decimal:
    """From 1 to 10, and never too small."""
    fraction = log10_error - math.floor(log10_error)
    return Decimal.from_float(10**fraction * (1 + 1e-12) if fraction else 1.0)


def _alone(interval: Interval, most: int) -> str | None:
    """The certain digits, unless they would mislead, as 1.0 would for 0.9974 ± 0.0002."""
    digits = min(most, interval.known_digits)
    if digits < min(most, FEWEST_ALONE):
        return None
    rounded = interval.rounded(digits)
    if rounded is None and digits > FEWEST_AFTER_DROPPING:
        digits -= 1
        rounded = interval.rounded(digits)
    if rounded is None:
        return None
    looks_round = rounded.as_tuple().digits[-1] == 0
    if digits < most and looks_round and interval.distance_to(rounded) > interval.error:
        return None
    return _printed(rounded, interval.shift, digits)


def _with_error(interval: Interval, most: int) -> str:
    value, error, shift = interval
    digits = min(interval.known_digits + 1, most)
    rounded = _context(digits).plus(value) if value and digits > 0 else Decimal(0)
    covering = _context(1, ROUND_CEILING).add(error, interval.distance_to(rounded))
    return f"{_printed(rounded, shift, max(digits, 1))}±{_printed(covering, shift, 1)}"


def _context(digits: int, rounding: str = ROUND_HALF_EVEN) -> Context:
    return Context(prec=digits, rounding=rounding, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])


def _printed(value: Decimal, shift: int, digits: int) -> str:
    """Positional, unless that takes many leading zeros, or trailing ones that are not significant."""
    if not value:
        return "0"
    if not shift and -MOST_LEADING_ZEROS <= value.adjusted() < digits:
        return f"{value:f}"
    mantissa = f"{value:e}".partition("e")[0]
    return f"{mantissa}e{value.adjusted() + shift}"
