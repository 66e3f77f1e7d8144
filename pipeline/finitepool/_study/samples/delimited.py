"""CSV and TSV text, with whichever separator it was saved."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from finitepool._study.samples.sheet import MAX_ROWS, Field, Row, Sheet, first_data, positions
from finitepool_kernels import InputError

DELIMITERS = "\t;|,"  # the comma comes last, since it may be a decimal mark
ONE_COLUMN = "\x1f"  # a separator that no file has
SNIFFED_ROWS = 200


def read_delimited(text: str, column: str | None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _delimiter(text, column)
    rows = list(islice(_rows(text, delimiter, strict=True), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the limit; use a part of it")
    return Sheet(rows, delimiter=delimiter)


def _delimiter(text: str, column: str | None) -> str:
    """Of the separators that give the named column, that under which most rows are equally wide."""
    merits: dict[str, tuple[bool, int]] = {}
    for delimiter in (ONE_COLUMN, *DELIMITERS):
        rows = list(islice(_rows(text, delimiter, strict=False), SNIFFED_ROWS))
        named = [row for row in rows if column is not None and positions(row, column)]
        header = named[-1:] or rows[: first_data(rows)][-1:] or rows[:1]
        widths = Counter(len(row.fields) for row in rows if len(row.fields) > 1)
        agreeing = max(widths.values(), default=0)
        is_decimal_mark = delimiter == "," and all(len(row.fields) == 1 for row in header)
        if delimiter == ONE_COLUMN or (agreeing and not is_decimal_mark):
            merits[delimiter] = bool(named), agreeing
    return max(merits, key=merits.__getitem__)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)
    number = 1
    try:
        for texts in reader:
            fields: list[Field] = [text.strip().strip("\u200b\ufeff") for text in texts]
            if any(fields):
                yield Row(number, fields)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"row {number} cannot be split into cells ({error}); check its quotation marks") from None
