"""A store's values as tidy CSV, or as netCDF."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from decimal import Context
from fractions import Fraction
from functools import cache
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import TextIO

from finitepool._reports.reader import Reader
from finitepool._reports.selection import Places
from finitepool._store.layout import is_derived
from finitepool._store.values import ArrayPaths
from finitepool._study.clock import Clock
from finitepool._study.text import unit_of
from finitepool_kernels import QUANTITIES, InputError

FORMULA_STARTS = ("=", "+", "-", "@")
FLOAT_DIGITS = 17


def write_csv(file: TextIO, reader: Reader, names: Sequence[str], places: Places) -> None:
    """One row to a value. A dimension that its quantity lacks is left empty. With a clock, t is also a time of day."""
    dims = list(dict.fromkeys(dim for name in names for dim in reader.dims(name)))
    writer = csv.writer(file, lineterminator="\n")
    clock = reader.manifest.clock if "t" in dims else None
    writer.writerow(["quantity", *dims, "value", "error", "status", "unit", *(["clock"] if clock else [])])
    for name in names:
        rows = _rows(reader, name, dims, places)
        writer.writerows(_with_clock(rows, 1 + dims.index("t"), clock) if clock else rows)


def write_netcdf(path: Path, reader: Reader, names: Sequence[str], places: Places) -> None:
    """The store's root and its group `decimal`, a quantity at a time."""
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError('netCDF needs h5netcdf; run `pip install h5netcdf h5py`, or install ".[netcdf]"')
    import xarray as xr  # slow to import, and CSV does not need it

    from finitepool._reports import datasets

    floats, decimals = datasets.floats(reader), datasets.decimals(reader)
    xr.Dataset(attrs=floats.attrs).to_netcdf(path, engine="h5netcdf")
    for name in names:
        paths, chosen = ArrayPaths.of(name), reader.chosen(name, places)
        numbers = floats[[paths.floats, paths.error, paths.status]].isel(chosen).compute()
        numbers.attrs = {}
        numbers.to_netcdf(path, mode="a", engine="h5netcdf")
        texts = decimals[[name]].isel(chosen).compute().astype(object)
        texts.to_netcdf(path, mode="a", group=datasets.DECIMAL, engine="h5netcdf")


def _rows(reader: Reader, name: str, dims: Sequence[str], places: Places) -> Iterator[list[str]]:
    chosen = reader.chosen(name, places)
    unit = as_text(unit_of(reader.manifest.time_unit, QUANTITIES[name].unit_power))
    is_ragged = any(map(is_derived, chosen))  # so that places which a cell lacks would be many, and tell nothing
    points = product(*(_coordinates(reader, dim, at) for dim, at in chosen.items()))
    for point, entry in zip(points, reader.entries(name, chosen), strict=True):
        if entry.applies or not is_ragged:
            where = dict(zip(chosen, point, strict=True))
            value = (entry.text, error_bound(entry.log10_error)) if entry.has_value else ("", "")
            yield [name, *(where.get(dim, "") for dim in dims), *value, entry.status.name.lower(), unit]


def _with_clock(rows: Iterator[list[str]], t_column: int, clock: Clock) -> Iterator[list[str]]:
    time_of_day = cache(lambda t: clock.label(Fraction(t)) if t else "")
    return ([*row, time_of_day(row[t_column])] for row in rows)


def _coordinates(reader: Reader, dim: str, at: list[int]) -> list[str]:
    """The exact values; a ratio gets the study's digits, since 1/3 would read as a date."""
    axis, digits = reader.manifest.axis(dim), max(reader.manifest.accuracy.digits, FLOAT_DIGITS) + 2
    return [_decimal(axis[i], digits) for i in at]


def _decimal(exact: str, digits: int) -> str:
    numerator, is_ratio, denominator = exact.partition("/")
    return str(Context(prec=digits).divide(int(numerator), int(denominator))).lower() if is_ratio else exact


def as_text(cell: str) -> str:
    """A user's words, which a spreadsheet must not run as a formula."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def error_bound(log10_error: float) -> str:
    """The error, rounded up to two digits."""
    if not math.isfinite(log10_error):
        return "0" if log10_error < 0 else "inf"
    place = math.floor(log10_error)
    if place == log10_error:
        return f"1e{place}"
    return f"{math.ceil(10 ** (log10_error - place + 1) * (1 + 1e-12)) / 10}e{place}"
