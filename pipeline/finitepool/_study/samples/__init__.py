"""Service times from a spreadsheet. A file is read right, or refused with the row and the cause.

`delimited` or `workbook` turns the file into sheets of rows, `column` finds the times among them, and `times` reads
those as exact numbers. `lattice` finds the resolution that they need.
"""

from __future__ import annotations

import logging
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from finitepool._study.bulk import in_bulk
from finitepool._study.files import decode, read_bytes
from finitepool._study.samples.column import find_column
from finitepool._study.samples.delimited import read_delimited
from finitepool._study.samples.times import read_times
from finitepool._study.samples.workbook import is_workbook, read_workbook
from finitepool_kernels import InputError

__all__ = ["Sample", "read_sample"]

MAX_SAMPLE_BYTES = 50 * 10**6


class Sample(NamedTuple):
    values: tuple[Fraction, ...]
    heading: str | None
    time_unit: str | None  # that given; else seconds, where the file holds durations


@in_bulk()
def read_sample(path: Path, column: str | None = None, time_unit: str | None = None) -> Sample:
    """The times in one column. Durations such as 1:30 are converted to `time_unit`; plain numbers never are."""
    try:
        data = read_bytes(path, MAX_SAMPLE_BYTES)
        sheets = read_workbook(data) if is_workbook(data) else [read_delimited(decode(data, column), column)]
        found = find_column(sheets, column)
        values, unit = read_times(found, time_unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    log = logging.getLogger("finitepool")
    for notice in found.notices:
        log.warning("%s: %s", path, notice)
    if unit != time_unit:
        log.warning("%s: durations are read as %s, since no time unit is named", path, unit)
    return Sample(values, found.heading, unit)
