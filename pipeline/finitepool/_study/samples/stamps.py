"""Fields that say when something happened: a time of day, with or without a date and a zone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from finitepool._study.clock import seconds_of_day
from finitepool._study.samples.column import Column
from finitepool._study.samples.dates import Day
from finitepool._study.samples.invalid import Flaw, absence
from finitepool._study.samples.sheet import Field, HoursAndMinutes, Unusable, refuse
from finitepool._study.units import DAY

TICKS = 10**9  # in a second; whole numbers are far quicker than Fractions
DAY_TICKS = DAY * TICKS
STAMP = re.compile(
    r"(?P<before>[^:]*?)(?<![\d:])"
    r"(?P<time>\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?<!\d\.\d\d)(?=\s*[aApP]\.?[mM]))(?i:\s*[ap]\.?\s?m\b\.?)?)"
    r"(?:\s*(?:Uhr|hrs|h)\b)?"
    r"(?:\s*(?:(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?|(?P<zone>Z|[A-Z]{2,4}T|UTC))\b)?"
    r"(?P<after>(?:[\s,\"][^:]*)?)"
)
COMPACT = re.compile(r"(\d{8}T\d\d)(\d\d)(\d\d)")  # ISO 8601 with no separators
PADDING = re.compile(r"""^[\s,="']+|(?:[\s,@_"-]|(?<=\d)T|\bat)+$""")
UNIVERSAL = ("Z", "UTC", "GMT")
MAX_LENGTH = 100


class Stamp(NamedTuple):
    day: Day | None
    ticks: int  # since midnight, as written
    zone: int | str | None = None  # the ticks by which it is ahead of UTC, or else its name


class Stamps(NamedTuple):
    """A column, with what each field says."""

    column: Column
    stamps: list[Stamp | Flaw]

    @property
    def rows(self) -> list[int]:
        return [row for row, _ in self.column.fields]

    def only(self, kept: Sequence[bool]) -> Stamps:
        return Stamps(self.column.only(kept), list(compress(self.stamps, kept)))


def read_stamps(column: Column) -> Stamps:
    stamps: list[Stamp | Flaw] = []
    for row, field in column.fields:
        stamp = to_stamp(field) or absence(field)
        if stamp is None:
            cause = f"{column.heading!r} must hold times of day such as 14:30 or 2:30 pm, with or without a date"
            refuse(row, field, field.cause if isinstance(field, Unusable) else f"{cause}; mend or delete it")
        stamps.append(stamp)
    return Stamps(column, stamps)


def first_rows_of_days(*columns: Iterable[tuple[int, Stamp | Flaw]]) -> dict[Day, int]:
    first_rows: dict[Day, int] = {}
    for column in columns:
        for row, stamp in column:
            if isinstance(stamp, Stamp) and stamp.day:
                first_rows.setdefault(stamp.day, row)
    return first_rows


def to_stamp(field: Field) -> Stamp | None:
    if isinstance(field, str):
        return _parse(field) if len(field) <= MAX_LENGTH else None
    if isinstance(field, datetime):
        midnight, offset = field.replace(hour=0, minute=0, second=0, microsecond=0), field.utcoffset()
        return Stamp(field.date(), _ticks(field - midnight), None if offset is None else _ticks(offset))
    if isinstance(field, Decimal | Unusable):
        return None
    length = field.length if isinstance(field, HoursAndMinutes) else field
    return Stamp(None, _ticks(length)) if timedelta(0) <= length <= timedelta(days=1) else None


def _parse(text: str) -> Stamp | None:
    match = STAMP.fullmatch(text) or STAMP.fullmatch(COMPACT.sub(r"\1:\2:\3", text))
    if not match or (ticks := _ticks_of_day(match["time"])) is None:
        return None
    zone = 0 if match["zone"] in UNIVERSAL else match["zone"]
    if match["sign"]:
        zone = int(f"{match['sign']}1") * (60 * int(match["hours"]) + int(match["minutes"] or 0)) * 60 * TICKS
    return Stamp(_day(match["before"], match["after"]), ticks, zone)


@lru_cache(maxsize=DAY)
def _ticks_of_day(text: str) -> int | None:
    seconds = seconds_of_day(text)
    return None if seconds is None or seconds > DAY else int(seconds * TICKS)


@lru_cache(maxsize=1024)
def _day(before: str, after: str) -> str | None:
    return PADDING.sub("", f"{PADDING.sub('', before)} {after}") or None


def _ticks(length: timedelta) -> int:
    return length // timedelta(microseconds=1) * (TICKS // 10**6)
