"""Stamps that have no colon: times of day such as 0950 and 09.50, and counts such as Unix times.

One field cannot tell which it is, so the columns of stamps are judged together, and rewritten in a form that `stamps`
reads.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, NoReturn

from finitepool._study.samples.column import Column
from finitepool._study.samples.invalid import absence
from finitepool._study.samples.notation import is_number, read_numbers
from finitepool._study.samples.recipe import setting
from finitepool._study.samples.sheet import Field, quoted, refuse
from finitepool._study.units import DAY, seconds_in

ON_THE_CLOCK = re.compile(
    r"(?P<day>[^:]{6,40}[ T])?(?P<hours>[01]?\d|2[0-4])(?P<mark>[.h]?)(?P<minutes>[0-5]\d)"
    r"(?(day)(?:(?P=mark)(?P<seconds>[0-5]\d))?)"  # with no date before it, 17.03.25 may be one
)
FEWEST_MINUTES = 10  # different ones; so many plain numbers would hardly all end in less than 60
UNIX, SPREADSHEET = datetime(1970, 1, 1, tzinfo=UTC), datetime(1899, 12, 30)
YEARS = range(1990, 2100)  # within which a count is known by its size
MOST_SECONDS = 10**11  # that a date can lie after its origin


class Numbering(NamedTuple):
    """A way to number moments."""

    name: str
    origin: datetime
    unit: Fraction  # seconds

    def moment(self, number: Fraction) -> datetime:
        """To the millisecond, which drops the noise in a fraction of a day."""
        return self.origin + timedelta(milliseconds=round(1000 * number * self.unit))

    def fits(self, number: Fraction) -> bool:
        return 0 <= number * self.unit < MOST_SECONDS and self.moment(number).year in YEARS


NUMBERINGS = (
    Numbering("Unix times, which are in UTC", UNIX, Fraction(1)),
    Numbering("Unix times in milliseconds, which are in UTC", UNIX, Fraction(1, 1000)),
    Numbering("a spreadsheet's serial dates", SPREADSHEET, Fraction(DAY)),
)


def is_numbered_moment(field: Field) -> bool:
    text = str(field).replace(",", ".")
    return bool(re.fullmatch(r"\d{5,13}(\.\d{1,20})?", text)) and any(own.fits(Fraction(text)) for own in NUMBERINGS)


def first_stamp(column: Column) -> tuple[int, Field] | None:
    return next((place for place in column.fields if not absence(place[1])), None)


def holds_numbers(column: Column) -> bool:
    return (first := first_stamp(column)) is not None and is_number(first[1])


def numbers_in(columns: Sequence[Column]) -> dict[Field, Fraction]:
    places = [place for column in columns for place in column.fields if not absence(place[1])]
    numbers = read_numbers(columns[0]._replace(fields=places))
    return {field: number for (_, field), number in zip(places, numbers, strict=True)}


def with_colons(columns: Sequence[Column], unit: str | None, notices: list[str]) -> Sequence[Column]:
    """The columns as they are, unless all hold times of day. A `unit` says that they do not, and mostly prevails."""
    matches: dict[Field, re.Match[str]] = {}
    for column in columns:
        for _, field in column.fields:
            if field not in matches and not absence(field):
                if not (match := ON_THE_CLOCK.fullmatch(_as_typed(field))):
                    return columns
                matches[field] = match
    if len({own["mark"] for own in matches.values()}) != 1:
        return columns
    first = next(iter(matches))
    is_certain = any(
        own["day"] or own["mark"] == "h" or re.match(r"0\d(?=\.|\d\d)", own[0]) for own in matches.values()
    )
    is_likely = len({own["minutes"] for own in matches.values()}) >= FEWEST_MINUTES
    if not is_certain and unit:
        if is_likely:
            notices.append(f"stamps such as {quoted(first)} are read as {unit}; if they are times of day, name no unit")
        return columns
    if not is_certain and not is_likely and any(own["mark"] for own in matches.values()):
        return columns
    texts = {
        field: f"{own['day'] or ''}{own['hours']}:{own['minutes']}:{own['seconds'] or '00'}".removesuffix(":00")
        for field, own in matches.items()
    }
    notices.append(f"stamps such as {quoted(first)} are read as times of day, {texts[first]}")
    return [_rewritten(column, texts) for column in columns]


def with_moments(columns: Sequence[Column], unit: str | None, notices: list[str]) -> Sequence[Column]:
    """Plain numbers as dates and times. Those of no known origin count `unit` from a midnight."""
    if not holds_numbers(columns[0]):
        return columns
    numbers = numbers_in(columns)
    ends = min(numbers.values()), max(numbers.values())
    length = seconds_in(unit)
    numbering = next((own for own in NUMBERINGS if length in (None, own.unit) and all(map(own.fits, ends))), None)
    if numbering is None and length and ends[0] >= 0 and ends[1] * length < MOST_SECONDS:
        numbering = Numbering(f"{unit} since a midnight", SPREADSHEET, length)
    if numbering is None:
        refuse_plain_number(columns[0])
    notices.append(f"the numbers under {columns[0].heading!r} are read as {numbering.name}")
    moments = {field: numbering.moment(number) for field, number in numbers.items()}
    return [_rewritten(column, moments) for column in columns]


def refuse_plain_number(column: Column) -> NoReturn:
    refuse(
        *(first_stamp(column) or column.fields[0]),
        "that is a plain number; if it is a time of day, write it with a colon, as 14:30, and if it counts seconds or "
        f"days from some moment, say which, as {setting('unit', 'seconds')}",
    )


def _as_typed(field: Field) -> str:
    """A workbook holds 09.50 as 9.5, and 10.00 as 10."""
    if isinstance(field, Decimal) and field.is_finite() and field < 25 and field == round(field, 2):
        return f"{field:.2f}"
    return str(field) if isinstance(field, str | Decimal) else ""


def _rewritten(column: Column, fields: Mapping[Field, Field]) -> Column:
    return column._replace(fields=[(row, fields.get(field, field)) for row, field in column.fields])
