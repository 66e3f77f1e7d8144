"""Times of day, such as 08:30, as offsets from a study's opening time, and back."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import time
from fractions import Fraction

from finitepool._study.units import DAY, KNOWN_UNITS, seconds_in
from finitepool_kernels import InputError, shown

TIME_OF_DAY = re.compile(
    r"(?P<hours>\d\d?)(?::(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d{1,9})?))?)?"
    r"(?:\s*(?P<half>[ap])\.?\s?m\.?)?",
    re.IGNORECASE,
)
DAYS_LATER = re.compile(r"\s*\+\s*(\d{1,4})$")
CLOCK_LIKE = re.compile(r"\d:|\d\s*[ap]\.?\s?m\b", re.IGNORECASE)  # meant as a time of day, if not a good one
FORMS = 'such as "08:30", "08:30:15" or "2:30 pm"'
NIGHT = DAY // 2  # seconds after the opening, within which an earlier hour is taken to lie past midnight
MICROSECONDS = 10**6  # in a second; labels go no finer


@dataclass(frozen=True)
class Clock:
    opening: Fraction  # seconds after midnight
    unit: Fraction  # seconds in the study's unit of time

    @classmethod
    def read(cls, opening: object, time_unit: str | None, key: str = "opening") -> Clock:
        text = _text(opening)
        seconds = seconds_of_day(text)
        if seconds is None or seconds >= DAY:
            raise InputError(f"{key} is {_shown(opening)}; it must be a time of day in quotes, {FORMS}")
        if (unit := seconds_in(time_unit)) is None:
            found = f"is {time_unit!r}" if time_unit else "is missing"
            raise InputError(f"{key} is {text!r}, but time_unit {found}; set it to {KNOWN_UNITS}")
        return cls(seconds, unit)

    def offset(self, text: str | time, key: str) -> Fraction:
        """The time from the opening until then. "07:30+1" and "31:30" are on the day after the opening."""
        written = _text(text)
        days = DAYS_LATER.search(written)
        seconds = seconds_of_day(written[: days.start()] if days else written)
        if seconds is None:
            raise InputError(f"{key} is {_shown(text)}; it must be a number, or a time of day {FORMS}")
        elapsed = seconds + DAY * int(days[1] if days else 0) - self.opening
        if elapsed < 0 and not days and elapsed + DAY < NIGHT:
            elapsed += DAY
        if elapsed < 0:
            raise InputError(
                f"{key} is {_shown(text)}, which is before the opening at {self.label(0)}; "
                f'give a later time, or write "{time_of_day(seconds)}+1" for the next day'
            )
        return elapsed / self.unit

    def label(self, offset: Fraction | float) -> str:
        """As "08:30", with seconds where there are any, and "+1" on the next day. `offset` reads it back."""
        seconds = Fraction(round((self.opening + Fraction(offset) * self.unit) * MICROSECONDS), MICROSECONDS)
        days, seconds = divmod(seconds, DAY)
        return time_of_day(seconds) + (f"{days:+d}" if days else "")


def is_clock_time(value: object) -> bool:
    """Whether it was meant as one, and not as a number."""
    return isinstance(value, time) or (isinstance(value, str) and CLOCK_LIKE.search(value) is not None)


def as_offset(value: object, key: str, clock: Clock | None) -> object:
    """A clock time as a number. Anything else is left for its own reader to check."""
    if not is_clock_time(value):
        return value
    if clock is None:
        raise InputError(
            f'{key} is {_shown(value)}, but no opening time is named; add one such as opening = "08:00", '
            "with a time_unit, or give a number"
        )
    return clock.offset(_text(value), key)


def seconds_of_day(text: str) -> Fraction | None:
    """Since midnight, on a clock of 12 or 24 hours. The latter may run on past 24:00."""
    match = TIME_OF_DAY.fullmatch(text)
    if not match or not (match["minutes"] or match["half"]):
        return None
    hours = int(match["hours"])
    if match["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    return 3600 * hours + 60 * int(match["minutes"] or 0) + Fraction((match["seconds"] or "0").replace(",", "."))


def time_of_day(seconds: Fraction) -> str:
    minutes, rest = divmod(seconds, 60)
    text = f"{minutes // 60:02d}:{minutes % 60:02d}"
    return f"{text}:{float(rest):012.9f}".rstrip("0").rstrip(".") if rest else text


def _text(value: object) -> str:
    return value.isoformat() if isinstance(value, time) else value.strip() if isinstance(value, str) else ""


def _shown(value: object) -> str:
    return value.isoformat() if hasattr(value, "isoformat") else shown(value)
