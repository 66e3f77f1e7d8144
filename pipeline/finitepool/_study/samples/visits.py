"""A log's rows as visits: when each customer came, and how long the wait and the service took."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from finitepool._study.samples.column import Column, Records
from finitepool._study.samples.days import date_heading, labels_of_days, read_days
from finitepool._study.samples.invalid import Flaw, absence
from finitepool._study.samples.numerals import holds_numbers, with_colons, with_moments
from finitepool._study.samples.recipe import LogRecipe, Recipe
from finitepool._study.samples.spans import elapsed, read_spans, stamped_spans
from finitepool._study.samples.stamps import TICKS, Stamp, Stamps, read_stamps, to_stamp
from finitepool._study.samples.times import Sample, read_times
from finitepool._study.units import seconds_in, words_of

OF_LEAVING = re.compile(r"\b(left|leav\w*|abandon\w*|reneg\w*|h[au]ng ?up|gave up|exit\w*|depart\w*)\b")


@dataclass(frozen=True)
class Visits:
    """An entry for each arrival. Times are in seconds, and NaN where the log does not tell."""

    row: np.ndarray
    day: np.ndarray  # counted from 0
    arrival: np.ndarray  # since the midnight before the day's opening
    wait: np.ndarray  # until the start, or until leaving unserved
    service: np.ndarray
    is_unserved: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def only(self, kept: np.ndarray) -> Visits:
        return replace(self, **{own.name: getattr(self, own.name)[kept] for own in fields(self)})

    @property
    def has_waits(self) -> bool:
        return bool(np.isfinite(self.wait).any())

    @property
    def departure(self) -> np.ndarray:
        return np.asarray(self.arrival + self.wait + np.where(self.is_unserved, 0, self.service))


class Log(NamedTuple):
    visits: Visits
    dates: Sequence[date]  # of each day, or none
    sample: Sample | None  # the services, where the recipe names them
    recipe: LogRecipe  # with the columns that were found unasked


def read_visits(table: Records, whole: Records, recipe: LogRecipe, time_unit: str | None, notices: list[str]) -> Log:
    """`whole` also has the rows that `where` left out, on which a day's label may stand."""
    service = recipe.service
    has_service = _has_service(table, service)
    if service.start and not recipe.left and not all(has_service):
        recipe = recipe._replace(left=_heading_of_leaving(table, recipe, has_service))
    stamps = _stamps(table, recipe, notices)
    arrivals = stamps[recipe.arrivals]
    if not recipe.date and not any(isinstance(stamp, Stamp) and stamp.day for stamp in arrivals.stamps):
        recipe = recipe._replace(date=date_heading(whole, recipe.arrivals))
    labels = labels_of_days(whole.column(recipe.date)) if recipe.date else None
    days = read_days(arrivals, labels, service, recipe.zone, notices)

    sample = _sample(table, stamps, has_service, service, time_unit, notices)
    rows, is_unserved = np.array(arrivals.rows), ~np.array(has_service)
    waits, services = np.full((2, len(rows)), np.nan)
    if sample:
        unit = float(seconds_in(sample.time_unit) or np.nan)
        services[~is_unserved & ~np.isin(rows, list(sample.skipped))] = np.array(sample.values, float) * unit
        is_unserved |= np.isin(rows, [row for row, flaw in sample.skipped.items() if flaw is Flaw.ZERO])
    for name, who in ((service.start, ~is_unserved), (recipe.left, is_unserved)):
        if name:
            waits[who] = _seconds(elapsed(arrivals, stamps[name], service.date_order))[who]
    came = np.searchsorted(rows, days.rows)
    beside = (own[came] for own in (waits, services, is_unserved))
    return Log(Visits(rows[came], np.array(days.days), np.array(days.seconds), *beside), days.dates, sample, recipe)


def _has_service(table: Records, recipe: Recipe) -> list[bool]:
    """One who has no start, or no duration, left unserved. If nobody has one, the wrong column is named."""
    name = recipe.start or recipe.column
    given = [not absence(field) for _, field in table.column(name).fields] if name else []
    return given if any(given) else [True] * len(table.rows)


def _heading_of_leaving(table: Records, recipe: LogRecipe, has_service: Sequence[bool]) -> str | None:
    """A column with stamps for most of the unserved: the ends, or one that says so, or one that only they fill."""
    for heading in (recipe.service.end or "", *table.headings):
        if not heading or heading == table.column(recipe.arrivals).heading or table.headings.count(heading) > 1:
            continue
        column = table.column(heading)
        theirs = column.only([not own for own in has_service])
        filled = [field for _, field in theirs.fields if not absence(field)]
        are_stamps = all(map(to_stamp, filled)) or heading == recipe.service.end
        if are_stamps and 2 * len(filled) > len(theirs.fields):
            is_theirs_alone = all(absence(field) for _, field in column.only(has_service).fields)
            if heading == recipe.service.end or is_theirs_alone or OF_LEAVING.search(" ".join(words_of(heading))):
                return heading
    return None


def _stamps(table: Records, recipe: LogRecipe, notices: list[str]) -> dict[str, Stamps]:
    """By name. A `unit` is that of the durations, if there are any, and else of the stamps."""
    service = recipe.service
    names = list(dict.fromkeys(name for name in (recipe.arrivals, service.start, service.end, recipe.left) if name))
    unit = None if service.column else service.unit
    columns: Sequence[Column] = [table.column(name) for name in names]
    columns = with_moments(with_colons(columns, unit, notices), unit, notices)
    return dict(zip(names, map(read_stamps, columns), strict=True))


def _sample(
    table: Records,
    stamps: dict[str, Stamps],
    has_service: Sequence[bool],
    recipe: Recipe,
    time_unit: str | None,
    notices: list[str],
) -> Sample | None:
    """Just as a study will read it."""
    if recipe.column:
        return read_times(table.column(recipe.column).only(has_service), recipe, time_unit, notices)
    if not recipe.start or not recipe.end:
        return None
    starts, ends = (table.column(name).only(has_service) for name in (recipe.start, recipe.end))
    if holds_numbers(starts):
        return read_spans(starts, ends, recipe, time_unit, notices)
    begun, ended = (stamps[name].only(has_service) for name in (recipe.start, recipe.end))
    return stamped_spans(begun, ended, recipe, time_unit, notices)


def _seconds(spans: Sequence[int | Flaw]) -> np.ndarray:
    return np.array([np.nan if isinstance(span, Flaw) else span / TICKS for span in spans])
