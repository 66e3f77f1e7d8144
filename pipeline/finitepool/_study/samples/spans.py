"""Service times as the spans between a column of starts and a column of ends."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from statistics import median_low
from typing import TypeVar

from finitepool._study.clock import NIGHT
from finitepool._study.samples.column import Column
from finitepool._study.samples.dates import Calendar, by_calendar
from finitepool._study.samples.invalid import BadRow, Flaw, absence, settle, sign_flaw
from finitepool._study.samples.notation import is_number, read_numbers
from finitepool._study.samples.recipe import Recipe, setting
from finitepool._study.samples.sheet import Field, quoted, refuse
from finitepool._study.samples.stamps import DAY_TICKS, TICKS, Stamp, first_rows_of_days, read_stamps
from finitepool._study.samples.times import Sample
from finitepool._study.units import converted
from finitepool_kernels import InputError

Span = TypeVar("Span", int, Fraction)
RULE = "a service needs a start and a later end (with am or pm on a 12-hour clock)"
OUTLIER = 20  # times the median: a service that long, and of half a day, is likely a slip in a date


def read_spans(starts: Column, ends: Column, recipe: Recipe, time_unit: str | None, notices: list[str]) -> Sample:
    first = next((place for place in starts.fields if not absence(place[1])), None)
    spans: Sequence[Fraction | int | Flaw]
    if first and is_number(first[1]):
        if recipe.unit is None:
            remedy = f"if it counts seconds or days from some moment, say which, as {setting('unit', 'seconds')}"
            refuse(*first, f"that is a plain number, and no time of day such as 14:30; {remedy}")
        spans, unit, per_unit = _differences(starts, ends), recipe.unit, 1
    else:
        spans, unit, per_unit = _elapsed(starts, ends, recipe.date_order, notices), "seconds", TICKS
        if time_unit is None:
            notices.append("durations are read as seconds, since no time unit is named")

    bad: list[BadRow] = []
    good: list[Fraction | int] = []
    for (row, start), (_, end), span in zip(starts.fields, ends.fields, spans, strict=True):
        if isinstance(span, Flaw):
            is_empty = start == end == ""
            bad.append(
                BadRow(row, span, "has no stamps" if is_empty else f"runs from {quoted(start)} to {quoted(end)}")
            )
        else:
            good.append(span)
    settle(bad, len(spans), recipe.skip_invalid, RULE, notices)
    scale = converted(unit, time_unit) / per_unit
    time_of = {span: span * scale for span in set(good)}
    return Sample(tuple(map(time_of.__getitem__, good)), f"{starts.heading} to {ends.heading}", time_unit or unit)


def _differences(starts: Column, ends: Column) -> list[Fraction | Flaw]:
    """Of plain numbers, such as Unix times."""
    both = [place for place in (*starts.fields, *ends.fields) if not absence(place[1])]
    numbers = read_numbers(starts._replace(fields=both))
    number_of = {field: number for (_, field), number in zip(both, numbers, strict=True)}

    def difference(start: Field, end: Field) -> Fraction | Flaw:
        return absence(start) or absence(end) or _positive(number_of[end] - number_of[start])

    return [difference(start, end) for (_, start), (_, end) in zip(starts.fields, ends.fields, strict=True)]


def _elapsed(starts: Column, ends: Column, date_order: str | None, notices: list[str]) -> list[int | Flaw]:
    """In ticks."""
    rows = [row for row, _ in starts.fields]
    begun, ended = read_stamps(starts), read_stamps(ends)
    days = first_rows_of_days(zip(rows, begun, strict=True), zip(rows, ended, strict=True))
    services = list(zip(rows, begun, ended, strict=True))
    spans = by_calendar(days, date_order, lambda calendar: [_span(*service, calendar) for service in services])

    lasting = [(span, service) for span, service in zip(spans, services, strict=True) if isinstance(span, int)]
    if overnight := [row for _, (row, start, end) in lasting if _passes_midnight(start, end)]:
        notices.append(f"{len(overnight):,} service(s) are taken to run past midnight, the first in row {overnight[0]}")
    if lasting:
        longest, (row, _, _) = max(lasting, key=lambda pair: pair[0])
        if longest >= max(NIGHT * TICKS, OUTLIER * median_low(span for span, _ in lasting)):
            notices.append(f"the service in row {row} lasts {longest / TICKS / 3600:,.1f} hours; check its stamps")
    return spans


def _span(row: int, start: Stamp | Flaw, end: Stamp | Flaw, calendar: Calendar) -> int | Flaw:
    """With no dates, an end before its start is on the next day, if that makes the service under 12 hours."""
    if isinstance(start, Flaw):
        return start
    if isinstance(end, Flaw):
        return end
    span = end.ticks - start.ticks
    if isinstance(start.zone, int) and isinstance(end.zone, int):
        span -= end.zone - start.zone
    elif start.zone != end.zone:
        raise InputError(f"row {row} starts and ends in different time zones; give both an offset, such as +01:00")
    if start.day and end.day:
        return _positive(span + (calendar[end.day] - calendar[start.day]) * DAY_TICKS)
    return _positive(span + DAY_TICKS if span + DAY_TICKS < NIGHT * TICKS else span)


def _positive(span: Span) -> Span | Flaw:
    return sign_flaw(span) or span


def _passes_midnight(start: Stamp | Flaw, end: Stamp | Flaw) -> bool:
    """Whether that was assumed, for want of dates."""
    return (
        isinstance(start, Stamp) and isinstance(end, Stamp) and end.ticks < start.ticks and not (start.day and end.day)
    )
