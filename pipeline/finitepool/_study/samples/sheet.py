"""Rows of fields, whichever kind of file they came from. Messages call a field a cell, as spreadsheets do."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, NoReturn, TypeAlias

from finitepool._study.files import folded
from finitepool._study.samples.durations import seconds_named
from finitepool_kernels import InputError

MAX_ROWS = 1_100_000  # a full sheet, with room to spare
NOT_AVAILABLE = r"[-–—?.]+|#[A-Z/0]+[!?]?|<?n/?a>?|n\.a\.|nan|nat|null|\\N|none|missing|unknown"
# What stands where a time should, even a bad or missing one. Such a field is never taken for a heading.
VALUE = re.compile(
    rf"[-+−<>~≈(='\"\s]*[.,]?\d\S*(\s+\S{{1,7}}|\s+\d\d?:\d\d.*)?|{NOT_AVAILABLE}|-?inf",
    re.IGNORECASE,
)


class Unusable(NamedTuple):
    """A workbook's cell that holds no time."""

    shown: str
    cause: str


class HoursAndMinutes(NamedTuple):
    """A workbook's cell shown as h:mm, which is also what a typed mm:ss turns into."""

    length: timedelta


Field: TypeAlias = str | Decimal | datetime | timedelta | HoursAndMinutes | Unusable  # "" where empty


class Row(NamedTuple):
    number: int
    fields: list[Field]
    is_hidden: bool = False  # by a workbook's filter, or by hand


class Sheet(NamedTuple):
    rows: list[Row]  # none is blank
    name: str | None = None
    delimiter: str | None = None


def is_value(field: Field) -> bool:
    if not isinstance(field, str):
        return True
    return len(field) < 200 and (VALUE.fullmatch(field) is not None or seconds_named(field) is not None)


def quoted(field: Field) -> str:
    """As a message shows it."""
    if isinstance(field, HoursAndMinutes):
        return str(field.length).removesuffix(":00")
    if isinstance(field, Unusable):
        field = field.shown
    return repr(field[:60]) if isinstance(field, str) else str(field)


def refuse(row: int, field: Field, remedy: str) -> NoReturn:
    raise InputError(f"row {row} is {quoted(field)}; {remedy}")


def positions(row: Row, heading: str) -> list[int]:
    """Where a row holds this heading: as written, or else in any letter case."""
    texts = [(i, field) for i, field in enumerate(row.fields) if isinstance(field, str) and field]
    name = folded(heading)
    return [i for i, text in texts if text == heading] or [i for i, text in texts if folded(text) == name]


def first_data(rows: list[Row]) -> int:
    """The index of the first row with a value in it."""
    return next((i for i, row in enumerate(rows) if any(map(is_value, row.fields))), len(rows))
