"""A column of arrival stamps, sorted into the days on which the queue was open. Such a day may run past midnight."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import datetime
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from finitepool._study.samples.column import Column, columns_beside
from finitepool._study.samples.dates import USUAL_ORDERS, Calendar, by_calendar, day_number
from finitepool._study.samples.invalid import BadRow, Flaw, absence, settle
from finitepool._study.samples.recipe import Recipe
from finitepool._study.samples.sheet import Field, Sheet, quoted, refuse
from finitepool._study.samples.stamps import DAY_TICKS, TICKS, Stamp, first_rows_of_days, read_stamps, to_stamp
from finitepool._study.units import words_of
from finitepool_kernels import InputError

HOUR = 3600 * TICKS
CLOSED = 4 * HOUR  # with no gap as long in its arrivals, a queue is open around the clock
MOST_BACKWARD = 0.25  # of the steps from row to row, in a log that is kept in order
OF_BIRTHS = re.compile(r"birth|born|dob", re.IGNORECASE)
OF_DAYS = (["date"], ["day"], ["datum"], ["session"])


class Days(NamedTuple):
    seconds: list[Fraction]  # of each arrival, since the midnight before its day's opening
    counts: list[int]  # of the arrivals on each day


class Arrival(NamedTuple):
    row: int
    stamp: Stamp
    label: Field  # in the column of days


def date_heading(sheets: list[Sheet], column: str) -> str | None:
    """The column beside that one which names each row's day, by its heading or by its first field."""
    beside = columns_beside(sheets, column)
    if (stamp := to_stamp(beside.pop(column, ""))) and stamp.day:
        return None
    named = [heading for heading in beside if words_of(heading) in OF_DAYS]
    dated = [heading for heading, field in beside.items() if _is_date(field) and not OF_BIRTHS.search(heading)]
    likeliest = [heading for heading in dated if heading in named] or dated or named
    if len(likeliest) > 1:
        raise InputError(f"the columns {', '.join(map(repr, likeliest))} may each give the day; name one with --date")
    return likeliest[0] if likeliest else None


def read_days(column: Column, labels: Column | None, recipe: Recipe, notices: list[str]) -> Days:
    arrivals = _arrivals(column, labels, recipe.skip_invalid, notices)
    _check_half_days(column, arrivals)
    dawn = _dawn([arrival.stamp.ticks % DAY_TICKS for arrival in arrivals])
    is_late = [arrival.stamp.ticks < dawn for arrival in arrivals]  # past midnight, and so of the day before
    ticks = [arrival.stamp.ticks + late * DAY_TICKS for arrival, late in zip(arrivals, is_late, strict=True)]
    if min(ticks) == max(ticks):
        raise InputError(f"every arrival in {column.heading!r} is at the same time of day; name a column of stamps")

    undated = [arrival.row for arrival in arrivals if not arrival.stamp.day]
    if not undated:
        counts, how = _by_dates(arrivals, is_late, recipe.date_order), "by their dates"
    elif len(undated) < len(arrivals):
        refuse(undated[0], dict(column.fields)[undated[0]], "other rows have a date as well; add it")
    elif labels:
        counts, how = _by_labels(arrivals, is_late), f"by the column {labels.heading!r}"
    else:
        counts, how = _by_order(ticks), "by the order of the rows alone; if that is wrong, name the days with --date"
    notices.append(f"{len(ticks):,} arrivals on {len(counts):,} day(s), {how}")
    return Days([Fraction(own, TICKS) for own in ticks], counts)


def _is_date(field: Field) -> bool:
    if isinstance(field, datetime):
        return field.time() == datetime.min.time()
    return isinstance(field, str) and not field.isdigit() and any(day_number(field, order) for order in USUAL_ORDERS)


def _arrivals(column: Column, labels: Column | None, skip_invalid: bool, notices: list[str]) -> list[Arrival]:
    """A day's label may be written only on its first row."""
    named: list[Field] = [field for _, field in labels.fields] if labels else [""] * len(column.fields)
    arrivals, bad = [], []
    label: Field = ""
    for (row, field), stamp, written in zip(column.fields, read_stamps(column), named, strict=True):
        label = label if absence(written) else written
        if isinstance(stamp, Flaw):
            bad.append(BadRow(row, stamp, f"has {quoted(field)} under {column.heading!r}"))
        else:
            arrivals.append(Arrival(row, stamp, label))
    settle(bad, len(column.fields), skip_invalid, "an arrival needs a time", notices)
    return arrivals


def _check_half_days(column: Column, arrivals: Sequence[Arrival]) -> None:
    """With no am or pm, an afternoon looks like the small hours of the same day."""
    hours = [arrival.stamp.ticks // HOUR for arrival in arrivals]
    if min(hours) >= 1 and max(hours) <= 12:
        for (before, after), arrival in zip(pairwise(hours), arrivals[1:], strict=True):
            if before >= 11 and after <= 3:
                remedy = "the clock seems to start again after noon; add am and pm, or use 24 hours"
                refuse(arrival.row, dict(column.fields)[arrival.row], remedy)


def _dawn(ticks: Sequence[int]) -> int:
    """The time of day at which one day of the queue gives way to the next: midnight, or the end of a closed spell."""
    rising = sorted(set(ticks))
    if rising[0] + DAY_TICKS - rising[-1] >= CLOSED:
        return 0
    gap, dawn = max((after - before, after) for before, after in pairwise(rising))
    return dawn if gap >= CLOSED else 0


def _by_dates(arrivals: Sequence[Arrival], is_late: Sequence[bool], date_order: str | None) -> list[int]:
    def counts(calendar: Calendar) -> list[int]:
        days = (calendar[arrival.stamp.day or ""] - late for arrival, late in zip(arrivals, is_late, strict=True))
        return list(Counter(days).values())

    return by_calendar(first_rows_of_days((arrival.row, arrival.stamp) for arrival in arrivals), date_order, counts)


def _by_labels(arrivals: Sequence[Arrival], is_late: Sequence[bool]) -> list[int]:
    """One who comes after midnight may bear either day's label, and is counted with the row above."""
    days: list[Hashable] = []
    for arrival, late in zip(arrivals, is_late, strict=True):
        stamp = to_stamp(arrival.label)
        days.append(days[-1] if late and days else stamp.day if stamp and stamp.day else arrival.label)
    if not any(re.search(r"\d", str(day)) for day in set(days)):  # names, such as Monday, which come round again
        return [len(list(rows)) for _, rows in groupby(days)]
    return list(Counter(days).values())


def _by_order(ticks: Sequence[int]) -> list[int]:
    """A new day starts where the clock jumps back by a third of the day. Rows in no order are all of one day."""
    steps = [after - before for before, after in pairwise(ticks)]
    if sum(step < 0 for step in steps) > len(steps) / 2:  # the latest comes first
        steps = [-step for step in steps]
    if sum(step < 0 for step in steps) > max(1, MOST_BACKWARD * len(steps)):
        return [len(ticks)]
    jump = (max(ticks) - min(ticks)) / 3
    return list(Counter(accumulate((step < -jump for step in steps), initial=0)).values())
