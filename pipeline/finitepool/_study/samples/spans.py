"""Service times as the spans between a column of starts and a column of ends."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from statistics import median_low

from finitepool._study.clock import NIGHT
from finitepool._study.samples.column import Column
from finitepool._study.samples.dates import Calendar, by_calendar
from finitepool._study.samples.invalid import BadRow, Flaw, absence, settle, sign_flaw
from finitepool._study.samples.numerals import holds_numbers, numbers_in, refuse_plain_number, with_colons
from finitepool._study.samples.recipe import Recipe
from finitepool._study.samples.sheet import quoted
from finitepool._study.samples.stamps import DAY_TICKS, TICKS, Stamp, Stamps, first_rows_of_days, read_stamps
from finitepool._study.samples.times import Sample
from finitepool._study.units import converted
from finitepool_kernels import InputError

RULE = "a service needs a start and a later end (with am or pm on a 12-hour clock)"
OUTLIER = 20  # times the median: a service that long, and of half a day, is likely a slip in a date


def read_spans(starts: Column, ends: Column, recipe: Recipe, time_unit: str | None, notices: list[str]) -> Sample:
    starts, ends = with_colons([starts, ends], recipe.unit, notices)
    if not holds_numbers(starts):
        return stamped_spans(read_stamps(starts), read_stamps(ends), recipe, time_unit, notices)
    if recipe.unit is None:
        refuse_plain_number(starts)
    spans = _differences(starts, ends)
    scale = converted(recipe.unit, time_unit)
    return _as_sample(starts, ends, spans, scale, time_unit or recipe.unit, recipe.skip_invalid, notices)


def stamped_spans(starts: Stamps, ends: Stamps, recipe: Recipe, time_unit: str | None, notices: list[str]) -> Sample:
    spans = elapsed(starts, ends, recipe.date_order)
    notices += _oddities(starts, ends, spans)
    if time_unit is None:
        notices.append("durations are read as seconds, since no time unit is named")
    scale = converted("seconds", time_unit) / TICKS
    return _as_sample(starts.column, ends.column, spans, scale, time_unit or "seconds", recipe.skip_invalid, notices)


def elapsed(starts: Stamps, ends: Stamps, date_order: str | None) -> list[int | Flaw]:
    """The ticks from each stamp to that beside it, which may be none or fewer."""
    rows = starts.rows
    days = first_rows_of_days(zip(rows, starts.stamps, strict=True), zip(rows, ends.stamps, strict=True))
    pairs = list(zip(rows, starts.stamps, ends.stamps, strict=True))
    return by_calendar(days, date_order, lambda calendar: [_span(*pair, calendar) for pair in pairs])


def _as_sample(
    starts: Column,
    ends: Column,
    spans: Sequence[Fraction | int | Flaw],
    scale: Fraction,
    time_unit: str,
    skip_invalid: bool,
    notices: list[str],
) -> Sample:
    bad: list[BadRow] = []
    good: list[Fraction | int] = []
    for (row, start), (_, end), span in zip(starts.fields, ends.fields, spans, strict=True):
        if not isinstance(span, Flaw):
            span = sign_flaw(span) or span
        if isinstance(span, Flaw):
            is_empty = start == end == ""
            bad.append(
                BadRow(row, span, "has no stamps" if is_empty else f"runs from {quoted(start)} to {quoted(end)}")
            )
        else:
            good.append(span)
    settle(bad, len(spans), skip_invalid, RULE, notices)
    time_of = {span: span * scale for span in set(good)}
    values = tuple(map(time_of.__getitem__, good))
    return Sample(values, f"{starts.heading} to {ends.heading}", time_unit, {row.number: row.flaw for row in bad})


def _differences(starts: Column, ends: Column) -> list[Fraction | Flaw]:
    """Of plain numbers, such as Unix times."""
    number_of = numbers_in([starts, ends])
    return [
        absence(start) or absence(end) or number_of[end] - number_of[start]
        for (_, start), (_, end) in zip(starts.fields, ends.fields, strict=True)
    ]


def _oddities(starts: Stamps, ends: Stamps, spans: Sequence[int | Flaw]) -> Iterator[str]:
    services = zip(spans, starts.rows, starts.stamps, ends.stamps, strict=True)
    lasting = [(span, row, start, end) for span, row, start, end in services if isinstance(span, int) and span > 0]
    if overnight := [row for _, row, start, end in lasting if _passes_midnight(start, end)]:
        yield f"{len(overnight):,} service(s) are taken to run past midnight, the first in row {overnight[0]}"
    if lasting:
        longest, row, _, _ = max(lasting, key=lambda service: service[0])
        if longest >= max(NIGHT * TICKS, OUTLIER * median_low(service[0] for service in lasting)):
            yield f"the service in row {row} lasts {longest / TICKS / 3600:,.1f} hours; check its stamps"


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
        return span + (calendar[end.day] - calendar[start.day]) * DAY_TICKS
    return span + DAY_TICKS if span + DAY_TICKS < NIGHT * TICKS else span


def _passes_midnight(start: Stamp | Flaw, end: Stamp | Flaw) -> bool:
    """Whether that was assumed, for want of dates."""
    return (
        isinstance(start, Stamp) and isinstance(end, Stamp) and end.ticks < start.ticks and not (start.day and end.day)
    )
