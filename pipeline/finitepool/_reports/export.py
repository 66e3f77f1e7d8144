"""A store's values as tidy CSV, or as netCDF."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Context
from fractions import Fraction
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import TextIO

import xarray as xr

from finitepool._reports.reader import Reader
from finitepool._reports.selection import Places, label
from finitepool._study.text import unit_of
from finitepool_kernels import QUANTITIES, InputError, spell

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(file: TextIO, reader: Reader, names: Sequence[str], places: Places) -> None:
    """One row to a value. A dimension that its quantity lacks is left empty."""
    dims = list(dict.fromkeys(dim for name in names for dim in reader.dims(name)))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["quantity", *dims, "value", "error", "status", "unit"])
    for name in names:
        writer.writerows(_rows(reader, name, dims, places))


def write_netcdf(path: Path, reader: Reader, names: Sequence[str], places: Places) -> None:
    """The store's root and its group `decimal`, a quantity at a time."""
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError('netCDF needs h5netcdf; run `pip install h5netcdf h5py`, or install ".[netcdf]"')
    xr.Dataset(attrs=_attributes(reader.floats.attrs)).to_netcdf(path, engine="h5netcdf")
    for name in names:
        parts = {
            None: reader.floats[[name, f"{name}_log10_error", f"{name}_status"]],
            "decimal": reader.decimals[[name]],
        }
        for group, part in parts.items():
            part = part.isel(reader.chosen(name, places)).compute().drop_encoding()
            part = part.astype(object) if group else part
            part.attrs = {}
            for variable in part.variables.values():
                variable.attrs = _attributes(variable.attrs)
            part.to_netcdf(path, mode="a", group=group, engine="h5netcdf")


def _rows(reader: Reader, name: str, dims: Sequence[str], places: Places) -> Iterator[list[str]]:
    chosen = reader.chosen(name, places)
    unit = unit_of(reader.study.time_unit, QUANTITIES[name].unit_power)
    unit = f"'{unit}" if unit.startswith(FORMULA_STARTS) else unit  # or a spreadsheet would run it
    points = product(*(_coordinates(reader, dim, at) for dim, at in chosen.items()))
    for point, entry in zip(points, reader.entries(name, chosen), strict=True):
        if entry.applies:
            where = dict(zip(chosen, point, strict=True))
            value = (entry.text, _bound(entry.log10_error)) if entry.has_value else ("", "")
            yield [name, *(where.get(dim, "") for dim in dims), *value, entry.status.name.lower(), unit]


def _coordinates(reader: Reader, dim: str, at: list[int]) -> list[str]:
    """The exact values, where the study has them; a ratio gets the study's digits, since 1/3 would read as a date."""
    exact = {float(value): value for value in reader.study.grid.get(dim, ())}
    digits = max(reader.study.accuracy.digits, 17) + 2
    return [_decimal(exact[x], digits) if (x := reader.axes[dim][i]) in exact else label(x) for i in at]


def _decimal(value: Fraction, digits: int) -> str:
    text = spell(value)
    return str(Context(prec=digits).divide(value.numerator, value.denominator)).lower() if "/" in text else text


def _bound(log10_error: float) -> str:
    """The error, rounded up to two digits."""
    if not math.isfinite(log10_error):
        return "0" if log10_error < 0 else "inf"
    place = math.floor(log10_error)
    if place == log10_error:
        return f"1e{place}"
    return f"{math.ceil(10 ** (log10_error - place + 1) * (1 + 1e-12)) / 10}e{place}"


def _attributes(attributes: Mapping[Hashable, object]) -> dict[Hashable, object]:
    """netCDF takes text, numbers and lists of numbers; the rest becomes JSON."""

    def fits(value: object) -> bool:
        items = value if isinstance(value, list) and value else [value]
        return isinstance(value, str) or all(type(item) in (int, float) for item in items)

    return {key: value if fits(value) else json.dumps(value) for key, value in attributes.items()}
