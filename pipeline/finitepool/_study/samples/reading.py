"""From a file and a recipe to a sample or a log."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from finitepool._study.bulk import in_bulk
from finitepool._study.files import decode, read_bytes
from finitepool._study.samples.column import Records, find_table
from finitepool._study.samples.delimited import read_delimited
from finitepool._study.samples.events import by_customer, heading_of_events, refuse_events
from finitepool._study.samples.recipe import LogRecipe, Recipe
from finitepool._study.samples.sheet import Sheet
from finitepool._study.samples.spans import read_spans
from finitepool._study.samples.stamps import to_stamp
from finitepool._study.samples.times import Sample, read_times
from finitepool._study.samples.visits import Log, Visits, read_visits
from finitepool._study.samples.where import matching
from finitepool._study.samples.workbook import is_workbook, read_workbook
from finitepool_kernels import InputError

MAX_SAMPLE_BYTES = 50 * 10**6


def read_sample(path: Path, recipe: Recipe, time_unit: str | None = None) -> Sample:
    """The service times, in `time_unit` wherever the file's own unit is known."""
    with _reading(path) as notices:
        table, _ = _tables(path, recipe, recipe.columns, notices)
        if recipe.start:
            return read_spans(table.column(recipe.start), table.column(recipe.end), recipe, time_unit, notices)
        return read_times(table.column(), recipe, time_unit, notices)


def read_log(path: Path, recipe: LogRecipe, time_unit: str | None = None) -> Log:
    """Each arrival, with as much of its wait and its service as the recipe's columns tell."""
    with _reading(path) as notices:
        names = [recipe.arrivals, *recipe.service.columns, *([recipe.left] if recipe.left else [])]
        table, whole = _tables(path, recipe.service, names, notices)
        return read_visits(table, whole, recipe, time_unit, notices)


def read_services(path: Path, recipe: Recipe) -> Visits | None:
    """The starts and ends of a sample that has been read already, as visits with no wait. None if they lack dates."""
    names = recipe.columns
    try:
        with in_bulk():
            log = read_visits(*_tables(path, recipe, names, []), LogRecipe(names[0], service=recipe), "seconds", [])
    except InputError:
        return None
    return log.visits.only(np.isfinite(log.visits.service)) if log.dates else None


def _tables(path: Path, recipe: Recipe, names: Sequence[str], notices: list[str]) -> tuple[Records, Records]:
    """The table that has these columns, with a row for each customer: those that are selected, and all."""
    sheets = _sheets(path, recipe.sheet, names[0] if names else None)
    events = heading_of_events(sheets, names[0]) if names else None
    whole = find_table(sheets, [events] if events else names or [None], notices)
    table = matching(whole, recipe.where, notices)
    if hidden := [row.number for row in table.rows if row.is_hidden]:
        notices.append(
            f"{len(hidden):,} row(s) are hidden, as by a filter, the first being row {hidden[0]}. They are read like "
            "the rest; to leave them out, select rows with the key where (or --where HEADING=VALUE)"
        )
    if events:
        table = whole = by_customer(table, names, notices)
    elif len(names) == 1 and (not recipe.column or to_stamp(table.column().fields[0][1])):
        refuse_events(table)
    return table, whole


@contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """Put the file's name before an error, or else before each notice that is added to the list."""
    notices: list[str] = []
    try:
        with in_bulk():
            yield notices
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for notice in dict.fromkeys(notices):
        logging.getLogger("finitepool").warning("%s: %s", path, notice)


def _sheets(path: Path, sheet: str | None, heading: str | None) -> list[Sheet]:
    data = read_bytes(path, MAX_SAMPLE_BYTES)
    if is_workbook(data):
        return read_workbook(data, sheet)
    if sheet is not None:
        raise InputError(f"it is not a workbook, so it has no sheet {sheet!r}; name no sheet")
    return [read_delimited(decode(data, heading), heading)]
