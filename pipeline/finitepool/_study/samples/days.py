"""A column of arrival stamps, sorted into the days on which the queue was open. Such a day may run past midnight."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import accumulate, pairwise
from typing import NamedTuple

from finitepool._study.samples.column import Column, Records
from finitepool._study.samples.dates import USUAL_ORDERS, Calendar, Day, by_calendar, day_number, fitting_calendars
from finitepool._study.samples.invalid import BadRow, Flaw, absence, settle
from finitepool._study.samples.recipe import Recipe
from finitepool._study.samples.sheet import Field, quoted, refuse
from finitepool._study.samples.stamps import DAY_TICKS, TICKS, Stamp, Stamps, first_rows_of_days, to_stamp
from finitepool._study.units import words_of
from finitepool_kernels import InputError

HOUR = 3600 * TICKS
CLOSED = 4 * HOUR  # with no gap as long in its arrivals, a queue is open around the clock
MOST_WHEN_CLOSED = 0.001  # of all arrivals, in one hour of such a gap
MOST_BACKWARD = 0.25  # of the steps from row to row, in a log that is kept in order
OF_BIRTHS = re.compile(r"birth|born|dob", re.IGNORECASE)
OF_DAYS = (["date"], ["day"], ["datum"], ["session"])


class Days(NamedTuple):
    """The arrivals, each in its day."""

    rows: list[int]
    seconds: list[float]  # since the midnight before the day's opening
    days: list[int]  # counted from 0, in the order of the rows
    dates: list[date]  # of each day, or none


class Arrival(NamedTuple):
    row: int
    stamp: Stamp
    label: Field  # in the column of days


def date_heading(table: Records, column: str) -> str | None:
    """The column beside that one which names each row's day, by its heading or by its first field."""
    own = table.column(column).heading
    beside = {heading: field for heading, field in zip(table.headings, table.rows[0].fields, strict=False) if heading}
    beside.pop(own or "", None)
    named = [heading for heading in beside if words_of(heading) in OF_DAYS]
    dated = [heading for heading, field in beside.items() if _is_date(field) and not OF_BIRTHS.search(heading)]
    likeliest = [heading for heading in dated if heading in named] or dated or named
    if len(likeliest) > 1:
        raise InputError(f"the columns {', '.join(map(repr, likeliest))} may each give the day; name one with --date")
    return likeliest[0] if likeliest else None


def labels_of_days(column: Column) -> Column:
    """A day's label may be written only on its first row."""
    labels: list[tuple[int, Field]] = []
    for row, field in column.fields:
        labels.append((row, labels[-1][1] if labels and absence(field) else field))
    return column._replace(fields=labels)


def read_days(stamps: Stamps, labels: Column | None, recipe: Recipe, zone: tzinfo | None, notices: list[str]) -> Days:
    column = stamps.column
    arrivals = _arrivals(stamps, labels, recipe.skip_invalid, notices)
    if zone:
        arrivals = _in_local_time(arrivals, zone, recipe.date_order)
    _check_half_days(column, arrivals)
    dawn = _dawn([arrival.stamp.ticks % DAY_TICKS for arrival in arrivals])
    is_late = [arrival.stamp.ticks < dawn for arrival in arrivals]  # past midnight, and so of the day before
    ticks = [arrival.stamp.ticks + late * DAY_TICKS for arrival, late in zip(arrivals, is_late, strict=True)]
    if min(ticks) == max(ticks):
        raise InputError(f"every arrival in {column.heading!r} is at the same time of day; name a column of stamps")

    undated = [arrival.row for arrival in arrivals if not arrival.stamp.day]
    dates: list[date] = []
    if not undated:
        (days, dates), how = _by_dates(arrivals, is_late, recipe.date_order), "by their dates"
    elif len(undated) < len(arrivals):
        refuse(undated[0], dict(column.fields)[undated[0]], "other rows have a date as well; add it")
    elif labels:
        (days, dates), how = _by_labels(arrivals, is_late, recipe.date_order), f"by the column {labels.heading!r}"
    else:
        days, how = _by_order(ticks), "by the order of the rows alone; if that is wrong, name the days with --date"
    notices.append(f"{len(ticks):,} arrivals on {max(days) + 1:,} day(s), {how}")
    return Days([arrival.row for arrival in arrivals], [own / TICKS for own in ticks], days, dates)


def _is_date(field: Field) -> bool:
    if isinstance(field, datetime):
        return field.time() == datetime.min.time()
    return isinstance(field, str) and not field.isdigit() and any(day_number(field, order) for order in USUAL_ORDERS)


def _arrivals(stamps: Stamps, labels: Column | None, skip_invalid: bool, notices: list[str]) -> list[Arrival]:
    column, label_of = stamps.column, dict(labels.fields if labels else ())
    arrivals, bad = [], []
    for (row, field), stamp in zip(column.fields, stamps.stamps, strict=True):
        if isinstance(stamp, Flaw):
            bad.append(BadRow(row, stamp, f"has {quoted(field)} under {column.heading!r}"))
        else:
            arrivals.append(Arrival(row, stamp, label_of.get(row, "")))
    settle(bad, len(column.fields), skip_invalid, "an arrival needs a time", notices)
    return arrivals


def _first_rows(arrivals: Sequence[Arrival]) -> dict[Day, int]:
    return first_rows_of_days((arrival.row, arrival.stamp) for arrival in arrivals)


def _in_local_time(arrivals: Sequence[Arrival], zone: tzinfo, date_order: str | None) -> list[Arrival]:
    """A stamp that has no offset is taken to be in UTC."""
    for row, stamp, _ in arrivals:
        if not stamp.day or isinstance(stamp.zone, str):
            raise InputError(
                f"a time zone is named, but the arrival in row {row} is no date and time in UTC, or with an offset; "
                "name none"
            )

    def moved(stamp: Stamp, calendar: Calendar) -> Stamp:
        midnight = datetime.fromordinal(calendar[stamp.day or ""]).replace(tzinfo=UTC)
        since = timedelta(seconds=(stamp.ticks - int(stamp.zone or 0)) / TICKS)
        return to_stamp((midnight + since).astimezone(zone)) or stamp

    stamps = by_calendar(_first_rows(arrivals), date_order, lambda days: [moved(own.stamp, days) for own in arrivals])
    return [arrival._replace(stamp=stamp) for arrival, stamp in zip(arrivals, stamps, strict=True)]


def _check_half_days(column: Column, arrivals: Sequence[Arrival]) -> None:
    """With no am or pm, an afternoon looks like the small hours of the same day."""
    hours = [arrival.stamp.ticks // HOUR for arrival in arrivals]
    if min(hours) >= 1 and max(hours) <= 12:
        for (before, after), arrival in zip(pairwise(hours), arrivals[1:], strict=True):
            if before >= 11 and after <= 3:
                remedy = "the clock seems to start again after noon; add am and pm, or use 24 hours"
                refuse(arrival.row, dict(column.fields)[arrival.row], remedy)


def _dawn(ticks: Sequence[int]) -> int:
    """The time of day at which one day of the queue gives way to the next: midnight, or amid a closed spell."""
    in_hour = Counter(own // HOUR for own in ticks)
    rising = sorted(own for own in set(ticks) if in_hour[own // HOUR] > MOST_WHEN_CLOSED * len(ticks))
    if rising[0] + DAY_TICKS - rising[-1] >= CLOSED:
        return 0
    gap, opening = max((after - before, after) for before, after in pairwise(rising))
    return opening - gap // 2 if gap >= CLOSED else 0


def _numbered(days: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(day, len(numbers)) for day in days]


def _by_dates(arrivals: Sequence[Arrival], is_late: Sequence[bool], order: str | None) -> tuple[list[int], list[date]]:
    def ordinals(calendar: Calendar) -> Iterator[int]:
        return (calendar[arrival.stamp.day or ""] - late for arrival, late in zip(arrivals, is_late, strict=True))

    first_rows = _first_rows(arrivals)
    days = by_calendar(first_rows, order, lambda calendar: _numbered(ordinals(calendar)))
    likeliest = fitting_calendars(first_rows, order)[0]
    return days, [date.fromordinal(max(own, 1)) for own in dict.fromkeys(ordinals(likeliest))]


def _by_labels(arrivals: Sequence[Arrival], is_late: Sequence[bool], order: str | None) -> tuple[list[int], list[date]]:
    """One who comes after midnight may bear either day's label, and is counted with the row above."""
    labels = {arrival.label for arrival in arrivals}
    day_of = {label: stamp.day if (stamp := to_stamp(label)) and stamp.day else str(label) for label in labels}
    days: list[Day] = []
    for arrival, late in zip(arrivals, is_late, strict=True):
        days.append(days[-1] if late and days else day_of[arrival.label])
    if not any(re.search(r"\d", str(day)) for day in set(days)):  # names, such as Monday, which come round again
        return list(accumulate((own != above for above, own in pairwise(days)), initial=0)), []
    try:
        calendar = fitting_calendars(dict.fromkeys(days, 0), order)[0]
    except InputError:  # they are no dates
        calendar = {}
    return _numbered(days), list(map(date.fromordinal, calendar.values()))


def _by_order(ticks: Sequence[int]) -> list[int]:
    """A new day starts where the clock jumps back by a third of the day. Rows in no order are all of one day."""
    steps = [after - before for before, after in pairwise(ticks)]
    if sum(step < 0 for step in steps) > len(steps) / 2:  # the latest comes first
        steps = [-step for step in steps]
    if sum(step < 0 for step in steps) > max(1, MOST_BACKWARD * len(steps)):
        return [0] * len(ticks)
    jump = (max(ticks) - min(ticks)) / 3
    return list(accumulate((step < -jump for step in steps), initial=0))
