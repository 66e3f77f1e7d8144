"""Service times and arrivals from a spreadsheet. A file is read right, or refused with the row and the cause.

A `recipe` says what to take. `delimited` or `workbook` turns the file into sheets of rows, and `column` finds the
columns among them. One column holds `times`, written as `notation` knows, and `lookalike` refuses times of day there.
Two columns hold `stamps` with their `dates`, and the services are the `spans` between them. `invalid` deals with rows
that have no time. `lattice` finds the resolution that the times need, and `days` sorts arrivals into their days.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from finitepool._study.bulk import in_bulk
from finitepool._study.files import decode, read_bytes
from finitepool._study.samples.column import find_columns
from finitepool._study.samples.days import Days, date_heading, read_days
from finitepool._study.samples.delimited import read_delimited
from finitepool._study.samples.recipe import Recipe
from finitepool._study.samples.sheet import Sheet
from finitepool._study.samples.spans import read_spans
from finitepool._study.samples.times import Sample, read_times
from finitepool._study.samples.workbook import is_workbook, read_workbook
from finitepool_kernels import InputError

__all__ = ["Days", "Recipe", "Sample", "read_arrivals", "read_sample"]

MAX_SAMPLE_BYTES = 50 * 10**6


def read_sample(path: Path, recipe: Recipe, time_unit: str | None = None) -> Sample:
    """The service times, in `time_unit` wherever the file's own unit is known."""
    with _reading(path) as notices:
        names = [recipe.start, recipe.end] if recipe.start else [recipe.column]
        columns = find_columns(_sheets(path, recipe.sheet, names[0]), names, notices)
        if recipe.start:
            return read_spans(columns[0], columns[1], recipe, time_unit, notices)
        return read_times(columns[0], recipe, time_unit, notices)


def read_arrivals(path: Path, column: str, date: str | None, recipe: Recipe) -> Days:
    """The stamps in one column. Where they lack dates, the column `date` may name each row's day."""
    with _reading(path) as notices:
        sheets = _sheets(path, recipe.sheet, column)
        date = date or date_heading(sheets, column)
        stamps, *labels = find_columns(sheets, [column, date] if date else [column], notices)
        return read_days(stamps, labels[0] if labels else None, recipe, notices)


@contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """Put the file's name before an error, or else before each notice that is added to the list."""
    notices: list[str] = []
    try:
        with in_bulk():
            yield notices
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for notice in notices:
        logging.getLogger("finitepool").warning("%s: %s", path, notice)


def _sheets(path: Path, sheet: str | None, heading: str | None) -> list[Sheet]:
    data = read_bytes(path, MAX_SAMPLE_BYTES)
    if is_workbook(data):
        return read_workbook(data, sheet)
    if sheet is not None:
        raise InputError(f"it is not a workbook, so it has no sheet {sheet!r}; name no sheet")
    return [read_delimited(decode(data, heading), heading)]
