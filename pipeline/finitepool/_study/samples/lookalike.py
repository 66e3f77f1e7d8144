"""Times of day in a column that should hold durations. Both are written like 9:04:00, so only the pattern tells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NoReturn

from finitepool._study.samples.column import Column
from finitepool._study.samples.recipe import setting
from finitepool._study.samples.sheet import Field, refuse
from finitepool._study.samples.stamps import TICKS, to_stamp
from finitepool._study.units import words_of

HOUR = 3600 * TICKS
MORNING = 5 * HOUR  # few logs start earlier, and few services last longer
IN_ORDER = 0.8  # of the steps from row to row; a log of many days falls back once a day
FEWEST_IN_ORDER = 3  # rows
FEWEST_FOR_NOTICE = 10
OF_MOMENTS = re.compile(
    r"\b(start(ed)?|beg[iu]n|end(ed)?|finish(ed)?|arriv\w*|depart\w*|(time)?stamp|clock|time of day)\b"
)
OF_LENGTHS = re.compile(r"\b(duration|length|elapsed|took|taken|gap|between|inter|to|mm ss)\b")


def check_not_times_of_day(column: Column, has_hours: bool, notices: list[str]) -> None:
    """Every field is written as a duration. Where it `has_hours`, its first part counts those, and else minutes."""
    ticks_of = {}
    for field in {field for _, field in column.fields}:
        if not (stamp := to_stamp(field)):
            return
        ticks_of[field] = stamp.ticks
    ticks = [ticks_of[field] for _, field in column.fields]
    heading = " ".join(words_of(column.heading))
    steps = _steps_in_order(ticks)
    earliest = ticks[0] if not steps or median_low(steps) > 0 else ticks[-1]
    if has_hours:
        runs_like_a_log = bool(steps) and (earliest >= HOUR or max(ticks) >= MORNING)
    else:
        runs_like_a_log = bool(steps) and earliest >= MORNING and abs(median_low(steps)) < HOUR
    is_suspect = OF_MOMENTS.search(heading) or (has_hours and median_low(ticks) >= MORNING)
    form, unit = ("h:mm:ss", "hours") if has_hours else ("mm:ss", "minutes")
    remedy = f"if they are durations in {form}, add {setting('unit', unit)}"
    if runs_like_a_log or (is_suspect and not OF_LENGTHS.search(heading)):
        refuse_time_of_day(*column.fields[0], f"; {remedy}")
    if steps and len(ticks) >= FEWEST_FOR_NOTICE and not OF_LENGTHS.search(heading):
        notices.append(f"the rows are in order, as times of day would be, which need start and end; {remedy}")


def refuse_time_of_day(row: int, field: Field, otherwise: str = "") -> NoReturn:
    refuse(
        row,
        field,
        "the column seems to hold times of day, and not durations; in its place, name the columns of each service's "
        f"start and end, with the keys start and end (or --start and --end){otherwise}",
    )


def _steps_in_order(ticks: Sequence[int]) -> list[int]:
    """The changes from row to row, if nearly all go one way."""
    steps = [after - before for before, after in pairwise(ticks) if after != before]
    rising = sum(step > 0 for step in steps)
    one_way = max(rising, len(steps) - rising)
    return steps if len(steps) + 1 >= FEWEST_IN_ORDER and one_way >= IN_ORDER * len(steps) else []
