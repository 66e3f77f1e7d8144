"""A column's fields as exact times. One notation must hold for the whole column."""

from __future__ import annotations

import re
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NoReturn

from finitepool._study.files import folded
from finitepool._study.samples.column import Column
from finitepool._study.samples.sheet import Field, HoursAndMinutes, Unusable
from finitepool_kernels import InputError

SECONDS_IN = {
    name: Fraction(milliseconds, 1000)
    for names, milliseconds in {
        "ms millisecond milliseconds": 1,
        "s sec secs second seconds": 1000,
        "min mins minute minutes": 60_000,
        "h hr hrs hour hours": 3_600_000,
        "d day days": 86_400_000,
    }.items()
    for name in names.split()
}
DURATION = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d{1,30})?)")
NUMBERS = {  # by decimal mark
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other}'’ \u00a0\u202f])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
MAX_LENGTH = 200


def read_times(column: Column, time_unit: str | None) -> tuple[tuple[Fraction, ...], str | None]:
    """The times, and their unit where it is known."""
    for row, field in column.fields:
        if isinstance(field, Unusable):
            _refuse(row, field, field.cause)
        if field == "":
            raise InputError(f"row {row} has no time in the column {column.heading!r}; fill it in, or delete the row")
        if isinstance(field, str) and not _is_duration(field) and all(_number(field, mark) is None for mark in NUMBERS):
            _refuse(
                row, field, "it must be a number with no unit, or a duration as mm:ss or h:mm:ss; mend or delete it"
            )
    first_row, first = column.fields[0]
    for row, field in column.fields:
        if _is_duration(field) != _is_duration(first):
            _refuse(row, field, f"row {first_row} is {_shown(first)}; write all as numbers, or all as durations")
    if _is_duration(first):
        time_unit = time_unit or _default_unit(column)
        if folded(time_unit) not in SECONDS_IN:
            _refuse(first_row, first, f"it cannot be converted to {time_unit!r}; use seconds, minutes, hours or days")
        in_hours = re.search(r"h:m+\b(?!:)", folded(column.heading or "")) is not None
        values = [_seconds(row, field, in_hours) / SECONDS_IN[folded(time_unit)] for row, field in column.fields]
    else:
        values = _numbers(column)
    for (row, field), value in zip(column.fields, values, strict=True):
        if value <= 0:
            _refuse(row, field, "a service time must be positive; mend or delete it")
    if len(values) > 5 and abs(sum(values[:-1]) / values[-1] - 1) < Fraction(1, 10**9):
        _refuse(*column.fields[-1], "that is the sum of the rows above; delete it, or move it up if it is a real time")
    return tuple(values), time_unit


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


def _numbers(column: Column) -> list[Fraction]:
    readings = {mark: [_number(field, mark) for _, field in column.fields] for mark in NUMBERS}
    marks = [mark for mark, reading in readings.items() if all(value is not None for value in reading)]
    if not marks:
        first, second = sorted(
            (column.fields[reading.index(None)] for reading in readings.values()), key=lambda c: c[0]
        )
        _refuse(*second, f"row {first[0]} is {_shown(first[1])}; use one decimal mark throughout")
    mark = marks[0] if len(marks) == 1 or readings["."] == readings[","] else _likely_mark(column, readings)
    return [Fraction(value) for value in readings[mark] if value is not None]


def _likely_mark(column: Column, readings: dict[str, list[Decimal | None]]) -> str:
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
