"""A column's fields as exact times. One notation must hold for the whole column."""

from __future__ import annotations

import operator
import re
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, compress
from typing import NoReturn

from finitepool._study.files import folded
from finitepool._study.samples.column import Column
from finitepool._study.samples.sheet import Field, HoursAndMinutes, Unusable
from finitepool._study.units import SECONDS_IN
from finitepool_kernels import InputError

DURATION = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d{1,30})?)")
NUMBERS = {  # by decimal mark
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other}'’ \u00a0\u202f])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
MAX_LENGTH = 200
FEWEST_WITH_TOTAL = 6  # rows; in fewer, the last may be the sum of the others by chance
TOTAL_TOLERANCE = Fraction(1, 10**9)

Readings = dict[str, list[Decimal | None]]  # the fields as numbers, under each decimal mark


def read_times(column: Column, time_unit: str | None) -> tuple[tuple[Fraction, ...], str | None]:
    """The times, and their unit where it is known. A field that repeats is read once, at its first row."""
    first_rows: dict[Field, int] = {}
    for row, field in column.fields:
        first_rows.setdefault(field, row)
    distinct = column._replace(fields=[(row, field) for field, row in first_rows.items()])
    readings = {mark: [_number(field, mark) for field in first_rows] for mark in NUMBERS}

    if _holds_durations(distinct, readings):
        time_unit = time_unit or _default_unit(distinct)
        times = _durations(distinct, time_unit)
    else:
        times = _numbers(distinct, readings)
    time_of = dict(zip(first_rows, times, strict=True))
    for field, time in time_of.items():
        if time.numerator <= 0:
            _refuse(first_rows[field], field, "a service time must be positive; mend or delete it")

    values = tuple(time_of[field] for _, field in column.fields)
    if _ends_with_total(values):
        _refuse(*column.fields[-1], "that is the sum of the rows above; delete it, or move it up if it is a real time")
    return values, time_unit


def _holds_durations(column: Column, readings: Readings) -> bool:
    """Every field must be a duration, or every one a number."""
    is_number = [point is not None or comma is not None for point, comma in zip(*readings.values(), strict=True)]
    for row, field in compress(column.fields, map(operator.not_, is_number)):
        if isinstance(field, Unusable):
            _refuse(row, field, field.cause)
        if field == "":
            raise InputError(f"row {row} has no time in the column {column.heading!r}; fill it in, or delete the row")
        if not _is_duration(field):
            _refuse(
                row, field, "it must be a number with no unit, or a duration as mm:ss or h:mm:ss; mend or delete it"
            )
    if any(is_number) and not all(is_number):
        first_row, first = column.fields[0]
        odd_one = column.fields[is_number.index(not is_number[0])]
        _refuse(*odd_one, f"row {first_row} is {_shown(first)}; write all as numbers, or all as durations")
    return not is_number[0]


def _durations(column: Column, time_unit: str) -> list[Fraction]:
    if folded(time_unit) not in SECONDS_IN:
        _refuse(*column.fields[0], f"it cannot be converted to {time_unit!r}; use seconds, minutes, hours or days")
    unit = SECONDS_IN[folded(time_unit)]
    in_hours = re.search(r"h:m+\b(?!:)", folded(column.heading or "")) is not None
    return [_seconds(row, field, in_hours) / unit for row, field in column.fields]


def _ends_with_total(values: tuple[Fraction, ...]) -> bool:
    if len(values) < FEWEST_WITH_TOTAL:
        return False
    low, high = values[-1] * (1 - TOTAL_TOLERANCE), values[-1] * (1 + TOTAL_TOLERANCE)
    for total in accumulate(values[:-1]):
        if total >= high:
            return False
    return total > low


def _shown(field: Field) -> str:
    if isinstance(field, HoursAndMinutes):
        return str(field.length).removesuffix(":00")
    if isinstance(field, Unusable):
        field = field.shown
    return repr(field[:60]) if isinstance(field, str) else str(field)


def _refuse(row: int, field: Field, remedy: str) -> NoReturn:
    raise InputError(f"row {row} is {_shown(field)}; {remedy}")


def _is_duration(field: Field) -> bool:
    return isinstance(field, timedelta | HoursAndMinutes) or (
        isinstance(field, str) and bool(DURATION.fullmatch(field))
    )


def _default_unit(column: Column) -> str:
    """Seconds, unless the heading suggests that the rest of the study is in something else."""
    words = re.findall(r"[a-z]{3,}", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.heading or "").lower())
    named = {SECONDS_IN[word] for word in words if word in SECONDS_IN}
    if named and 1 not in named:
        _refuse(
            *column.fields[0],
            f"under the heading {column.heading!r} it is unclear which unit is wanted; "
            'name it, as time_unit = "minutes" in a study or --time-unit minutes for fit',
        )
    return "seconds"


def _seconds(row: int, field: Field, in_hours: bool) -> Fraction:
    if isinstance(field, HoursAndMinutes):
        if not in_hours:
            _refuse(
                row,
                field,
                "the workbook holds it as hours and minutes, which may have been meant as mm:ss; "
                "if hours are right, format the column as h:mm:ss, and if not, save the sheet as CSV",
            )
        field = field.length
    if isinstance(field, timedelta):
        return Fraction(field // timedelta(microseconds=1), 10**6)
    hours, minutes, seconds = DURATION.findall(str(field))[0]
    total = 3600 * int(hours or 0) + 60 * int(minutes) + Fraction(Decimal(seconds.replace(",", ".")))
    return 60 * total if in_hours and not hours else total


def _number(field: Field, mark: str) -> Decimal | None:
    """The field's value where `mark` is the decimal mark; None if it is then no number."""
    if isinstance(field, Decimal):
        return field if field.is_finite() else None
    if not isinstance(field, str) or len(field) > MAX_LENGTH or not (match := NUMBERS[mark].fullmatch(field)):
        return None
    return Decimal((field.replace(match["group"], "") if match["group"] else field).replace(mark, "."))


def _numbers(column: Column, readings: Readings) -> list[Fraction]:
    misfits = {mark: next((i for i, x in enumerate(own) if x is None), None) for mark, own in readings.items()}
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        (first_row, first), second = (column.fields[i] for i in sorted(i for i in misfits.values() if i is not None))
        _refuse(*second, f"row {first_row} is {_shown(first)}; use one decimal mark throughout")
    is_clear = len(marks) == 1 or readings["."] == readings[","]
    mark = marks[0] if is_clear else _likely_mark(column, readings)
    return [Fraction(*value.as_integer_ratio()) for value in readings[mark] if value is not None]


def _likely_mark(column: Column, readings: Readings) -> str:
    """Where every mark is followed by just three digits, it may separate thousands.

    It is taken as a decimal mark only if it is the usual one for the file's separator, and no whole number in the
    hundreds stands beside it.
    """
    pairs = list(zip(column.fields, readings["."], readings[","], strict=True))
    unclear = [(place, point, comma) for place, point, comma in pairs if point != comma]
    mark = "," if column.delimiter == ";" else "."
    in_hundreds = any(point is not None and point == comma and 100 <= point < 1000 for _, point, comma in pairs)
    for (row, field), point, comma in unclear:
        if in_hundreds or mark not in str(field):
            _refuse(
                row,
                field,
                f"that may mean {point} or {comma}; save the file with no thousands separators, "
                "or with four decimals, or as xlsx with the times as numbers",
            )
    return mark
