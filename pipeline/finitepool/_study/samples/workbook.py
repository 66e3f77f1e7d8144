"""The sheets of an xlsx file."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING

from finitepool._study.files import folded
from finitepool._study.samples.sheet import MAX_ROWS, Field, HoursAndMinutes, Row, Sheet, Unusable
from finitepool_kernels import InputError

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_UNPACKED_BYTES = 300 * 10**6
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b[^<>]*\shidden=["'](?:1|true)["'][^<>]*>""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLD_EXCEL))


def read_workbook(data: bytes, sheet: str | None) -> list[Sheet]:
    """The one that is named, or else all."""
    if data.startswith(OLD_EXCEL):
        raise InputError("it is an xls workbook, or one with a password; save it as plain xlsx or CSV")
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; save just the times as CSV")
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),  # about styles and extensions
            closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as results,
            closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as formulas,
        ):
            names = _chosen([own.title for own in results.worksheets], sheet)
            return [_sheet(results[name], formulas[name]) for name in names]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"it is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None


def _chosen(names: list[str], sheet: str | None) -> list[str]:
    chosen = [name for name in names if sheet is None or folded(name) == folded(sheet)]
    if sheet is not None and not chosen:
        raise InputError(f"it has no sheet {sheet!r}; its sheets are {', '.join(map(repr, names))}")
    return [sheet] if sheet in chosen else chosen


def _sheet(results: ReadOnlyWorksheet, formulas: ReadOnlyWorksheet) -> Sheet:
    """Both views are needed: a formula that was never calculated looks like an empty cell among the results."""
    results.reset_dimensions()  # some writers state too few rows
    formulas.reset_dimensions()
    rows, hidden = [], _hidden_rows(results)
    for number, pair in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if number > MAX_ROWS:
            raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the limit; use a part of it")
        fields = [_field(*views) for views in zip(*pair, strict=True)]
        if any(field != "" for field in fields):
            rows.append(Row(number, fields, number in hidden))
    return Sheet(rows, name=results.title)


def _hidden_rows(sheet: ReadOnlyWorksheet) -> set[int]:
    """A sheet that is opened only to read does not tell, so look at its XML."""
    with sheet._get_source() as source:
        tags = HIDDEN_ROW.findall(source.read())
    return {int(number[1]) for tag in tags if (number := re.search(rb"""\sr=["'](\d+)""", tag))}


def _field(result: ReadOnlyCell, formula: ReadOnlyCell) -> Field:
    value = result.value
    if value is None:
        if formula.data_type == "f" and result.data_type not in ("s", "str"):
            return Unusable(str(formula.value), "the formula has no saved result; open the workbook and save it again")
        return ""
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        codes = re.sub(r'"[^"]*"|\[\$[^]]*]', "", result.number_format).lower()
        return value if "s" in codes else HoursAndMinutes(value)
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    if isinstance(value, bool):
        return Unusable(str(value).upper(), "it must be a number or a duration")
    return Decimal(repr(value)) if isinstance(value, int | float) else str(value).strip()
