"""A column's fields as exact service times: all plain numbers, or all durations such as 12:30."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple, NoReturn

from finitepool._study.files import folded
from finitepool._study.samples.column import Column
from finitepool._study.samples.durations import seconds_named
from finitepool._study.samples.invalid import BadRow, Flaw, absence, settle, sign_flaw
from finitepool._study.samples.lookalike import check_not_times_of_day, refuse_time_of_day
from finitepool._study.samples.notation import is_number, read_numbers
from finitepool._study.samples.recipe import Recipe, setting
from finitepool._study.samples.sheet import Field, HoursAndMinutes, Unusable, quoted, refuse
from finitepool._study.samples.stamps import to_stamp
from finitepool._study.units import converted, seconds_in, unit_named_in, words_of
from finitepool_kernels import InputError

DURATION = re.compile(r"(-?)(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d{1,30})?)")
FEWEST_WITH_TOTAL = 6  # rows; in fewer, the last may be the sum of the others by chance
TOTAL_TOLERANCE = Fraction(1, 10**9)


class Sample(NamedTuple):
    values: tuple[Fraction, ...]
    heading: str | None
    time_unit: str | None  # that given; else the file's own, where it is known
    skipped: Mapping[int, Flaw]  # by the number of the row


def read_times(column: Column, recipe: Recipe, time_unit: str | None, notices: list[str]) -> Sample:
    """A field that repeats is read once, at its first row."""
    first_places: dict[Field, tuple[int, Field]] = {}
    for place in column.fields:
        first_places.setdefault(place[1], place)
    flaws = {field: flaw for field in first_places if (flaw := absence(field))}
    distinct = column._replace(fields=[place for field, place in first_places.items() if field not in flaws])

    if (times := _numbers(distinct)) is None:
        present = column._replace(fields=[place for place in column.fields if place[1] not in flaws])
        times, unit = _durations(distinct, present, recipe.unit, notices), "seconds"
        if time_unit is None and recipe.unit is None:
            _check_seconds_are_wanted(distinct)
            notices.append("durations are read as seconds, since no time unit is named")
        time_unit = time_unit or recipe.unit or unit
    else:
        unit = recipe.unit or ""
        _check_heading(column.heading, recipe.unit, time_unit, notices)
        if recipe.unit and time_unit is None:
            notices.append(f"the times stay in {recipe.unit}, since no time unit is named")
        time_unit = time_unit or recipe.unit
    if unit and (scale := converted(unit, time_unit)) != 1:
        times = [time * scale for time in times]

    time_of = {field: time for (_, field), time in zip(distinct.fields, times, strict=True)}
    flaws |= {field: flaw for field, time in time_of.items() if (flaw := sign_flaw(time))}
    usable = column.fields
    bad = [_bad_row(row, field, flaws[field]) for row, field in column.fields if field in flaws] if flaws else []
    if bad:
        settle(bad, len(column.fields), recipe.skip_invalid, "a service time must be positive", notices)
        usable = [place for place in column.fields if place[1] not in flaws]
    values = tuple(time_of[field] for _, field in usable)
    if _ends_with_total(values):
        refuse(*usable[-1], "that is the sum of the rows above; delete it, or move it up if it is a real time")
    return Sample(values, column.heading, time_unit, {row.number: row.flaw for row in bad})


def _bad_row(row: int, field: Field, flaw: Flaw) -> BadRow:
    return BadRow(row, flaw, "has no time" if flaw is Flaw.BLANK else f"is {quoted(field)}")


def _numbers(column: Column) -> list[Fraction] | None:
    """None where every field is a duration."""
    try:
        return read_numbers(column)
    except InputError:
        numeric = [is_number(field) for _, field in column.fields]
        if all(numeric):
            raise
    for (row, field), is_numeric in zip(column.fields, numeric, strict=True):
        if not is_numeric and not _is_duration(field):
            _refuse_other(row, field)
    if any(numeric):
        first_row, first = column.fields[0]
        odd_one = column.fields[numeric.index(not numeric[0])]
        refuse(*odd_one, f"row {first_row} is {quoted(first)}; write all as numbers, or all as durations")
    return None


def _refuse_other(row: int, field: Field) -> NoReturn:
    if isinstance(field, Unusable):
        refuse(row, field, field.cause)
    if isinstance(field, datetime):
        refuse_time_of_day(row, field, "; if it is not a date, format the cell as [h]:mm:ss, and check its value")
    if to_stamp(field):
        refuse_time_of_day(row, field)
    refuse(row, field, "it must be a number, or a duration such as 5:30, 0:05:30 or 5 min; mend or delete it")


def _is_duration(field: Field) -> bool:
    if isinstance(field, str):
        return bool(DURATION.fullmatch(field)) or _names_its_units(field)
    return isinstance(field, timedelta | HoursAndMinutes)


def _names_its_units(field: Field) -> bool:
    return isinstance(field, str) and not DURATION.fullmatch(field) and seconds_named(field) is not None


def _durations(distinct: Column, every: Column, unit: str | None, notices: list[str]) -> list[Fraction]:
    """In seconds. A `unit` of hours or minutes is that of the first part of each, and vouches that they are lengths."""
    in_hours = seconds_in(unit) == 3600 or re.search(r"h:m+\b(?!:)", folded(distinct.heading or "")) is not None
    has_hours = in_hours or all(_has_three_parts(field) for _, field in distinct.fields)
    are_named = [_names_its_units(field) for _, field in distinct.fields]
    if seconds_in(unit) != (3600 if has_hours else 60) and not any(are_named):
        check_not_times_of_day(every, has_hours, notices)
    is_unclear = not in_hours and seconds_in(unit) != 60 and not all(are_named)
    words = words_of(distinct.heading)
    if is_unclear and not has_hours and any(seconds_in(word) == 3600 for word in words) and "ss" not in words:
        notices.append(f"{distinct.heading!r} is read as mm:ss; for hours and minutes, add {setting('unit', 'hours')}")
    for row, field in distinct.fields:
        if is_unclear and isinstance(field, HoursAndMinutes):
            refuse(
                row,
                field,
                "the workbook holds it as hours and minutes, which may have been meant as mm:ss; "
                f"add {setting('unit', 'hours')} if hours are right, and minutes if not",
            )
    return [_seconds(field, in_hours) for _, field in distinct.fields]


def _has_three_parts(field: Field) -> bool:
    return isinstance(field, timedelta) or (isinstance(field, str) and field.count(":") == 2)


def _seconds(field: Field, in_hours: bool) -> Fraction:
    if isinstance(field, HoursAndMinutes):
        field = field.length if in_hours else field.length / 60
    if isinstance(field, timedelta):
        return Fraction(field // timedelta(microseconds=1), 10**6)
    if not (parts := DURATION.fullmatch(str(field))):
        return seconds_named(str(field)) or Fraction(0)
    minus, hours, minutes, seconds = parts.groups()
    total = 3600 * int(hours or 0) + 60 * int(minutes) + Fraction(Decimal(seconds.replace(",", ".")))
    return (-1 if minus else 1) * (60 * total if in_hours and not hours else total)


def _check_seconds_are_wanted(column: Column) -> None:
    """The heading may suggest that the rest of the study is in something else."""
    if seconds_in(unit_named_in(column.heading)) not in (None, 1):
        refuse(
            *column.fields[0],
            f"under the heading {column.heading!r} it is unclear which unit is wanted; "
            f"name it, as {setting('time_unit', 'minutes')}",
        )


def _check_heading(heading: str | None, unit: str | None, time_unit: str | None, notices: list[str]) -> None:
    named, taken = unit_named_in(heading), unit or time_unit
    if named and seconds_in(taken) not in (None, seconds_in(named)):
        notices.append(
            f"the heading {heading!r} names another unit, but its numbers are read as {taken}; "
            f"to convert them, set {setting('unit', named)}"
        )


def _ends_with_total(values: tuple[Fraction, ...]) -> bool:
    if len(values) < FEWEST_WITH_TOTAL:
        return False
    low, high = values[-1] * (1 - TOTAL_TOLERANCE), values[-1] * (1 + TOTAL_TOLERANCE)
    for total in accumulate(values[:-1]):
        if total >= high:
            return False
    return total > low
