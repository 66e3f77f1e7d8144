"""The dates in a log. One order of day and month must hold for all of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import TypeAlias, TypeVar

from finitepool._study.samples.recipe import setting
from finitepool_kernels import InputError

Day: TypeAlias = date | str  # as a workbook holds it, or as it is written
Calendar: TypeAlias = Mapping[Day, int]  # the number of each day
Reading = TypeVar("Reading")

USUAL_ORDERS = {"dmy": "day first", "mdy": "month first"}
DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)  # a whole date is the same whichever fills its gaps
IN_FIGURES = re.compile(r"(?<!\w)(\d+)([-/. ]) ?(\d+)\2 ?(\d+)(?!\w)")
YEAR_FIRST = re.compile(r"\D*\d{4}")
SIX_FIGURES = re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)(?!\d)")
EIGHT_FIGURES = re.compile(r"(?<!\d)(\d\d)(\d\d)((?:19|20)\d\d)(?!\d)")  # with the year last
MAX_LENGTH = 60


def fitting_calendars(first_rows: Mapping[Day, int], order: str | None) -> list[Calendar]:
    """One for each order that fits all the days. That in which they lie closest together comes first."""
    has_six_figures = any(isinstance(day, str) and SIX_FIGURES.fullmatch(day) for day in first_rows)
    orders = [order] if order else [*USUAL_ORDERS, *(["ymd"] if has_six_figures else [])]
    calendars = {own: {day: day_number(day, own) for day in first_rows} for own in orders}
    misfits = {own: [day for day, number in days.items() if not number] for own, days in calendars.items()}
    fitting: list[Calendar] = [days for own, days in calendars.items() if not misfits[own]]
    if not fitting:
        raise InputError(_no_order(first_rows, misfits))
    return sorted(fitting, key=lambda days: max(days.values(), default=0) - min(days.values(), default=0))


def by_calendar(
    first_rows: Mapping[Day, int], order: str | None, read: Callable[[Calendar], list[Reading]]
) -> list[Reading]:
    """What `read` makes of the days, which must be the same in every order that fits them."""
    likeliest, *others = fitting_calendars(first_rows, order)
    reading = read(likeliest)
    for other in others:
        if other != likeliest and read(other) != reading:
            day = next(day for day in first_rows if likeliest[day] != other[day])
            raise InputError(
                f"day and month cannot be told apart in dates such as {day!r} in row {first_rows[day]}, and it matters "
                f"where the date changes; add {setting('date_order', 'dmy')} for the day first, mdy for the month "
                "first, or ymd for the year first"
            )
    return reading


def day_number(day: Day, order: str) -> int:
    """0 for what is no whole date in that order. A year of four figures may always come first."""
    if isinstance(day, date):
        return day.toordinal()
    if len(day) > MAX_LENGTH or ":" in day:
        return 0
    from dateutil import parser

    day = EIGHT_FIGURES.sub(r"\1/\2/\3", SIX_FIGURES.sub(r"\1/\2/\3", day))
    order = "ymd" if YEAR_FIRST.match(day) else order
    try:
        one, other = (
            parser.parse(day, default=default, dayfirst=order == "dmy", yearfirst=order == "ymd", ignoretz=True)
            for default in DEFAULTS
        )
    except (ValueError, OverflowError):
        return 0
    if figures := IN_FIGURES.search(day):  # the parser takes an order as a hint, and swaps what does not fit it
        written = dict(zip(order, map(int, figures.group(1, 3, 4)), strict=True))
        if (written["d"], written["m"]) != (one.day, one.month):
            return 0
    return one.toordinal() if one == other else 0


def _no_order(first_rows: Mapping[Day, int], misfits: Mapping[str, list[Day]]) -> str:
    in_none = set.intersection(*map(set, misfits.values()))
    if in_none:
        day = min(in_none, key=first_rows.__getitem__)
        return (
            f"row {first_rows[day]} has {str(day)[:MAX_LENGTH]!r} beside its time, which is no whole date in the order "
            f"{' or '.join(misfits)}; write one such as 2024-03-31"
        )
    firsts = {words: misfits[own][0] for own, words in USUAL_ORDERS.items()}
    clashes = (f"{day!r} in row {first_rows[day]} cannot be {words}" for words, day in firsts.items())
    return f"{', and '.join(clashes)}; write all dates in one order"
