"""Finding columns, under any title, and taking every field of them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from finitepool._study.samples.sheet import Field, Row, Sheet, first_data, is_value, positions
from finitepool_kernels import InputError

SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|mean|average|avg|median|summe|gesamt|mittelwert|totaal|somme|moyenne)\s*:?",
    re.IGNORECASE,
)
CHOOSE_SHEET = "name the one to read, with the key sheet (or --sheet)"
TOP_ROWS = 20  # among which headings are sought, in a sheet with no values


class Column(NamedTuple):
    heading: str | None
    fields: list[tuple[int, Field]]  # each with the number of its row
    delimiter: str | None

    def only(self, kept: Sequence[bool]) -> Column:
        return self._replace(fields=list(compress(self.fields, kept)))


class Place(NamedTuple):
    """Where the times are."""

    sheet: Sheet
    header: int | None  # the index of the row of headings, if there is one
    position: int  # in each row


class Records(NamedTuple):
    top: Row | None  # the headings
    rows: list[Row]
    position: int  # of the column by which it was found
    delimiter: str | None

    @property
    def headings(self) -> list[str]:
        return [str(field) for field in self.top.fields] if self.top else []

    def column(self, name: str | None = None) -> Column:
        """With no name, the one by which the table was found."""
        if self.top is None and name is not None:
            raise _no_column(name, [])
        position = _position_in(self.top, name) if self.top and name is not None else self.position
        heading = str(field_at(self.top, position)) if self.top else None
        return Column(heading, [(row.number, field_at(row, position)) for row in self.rows], self.delimiter)


def find_table(sheets: list[Sheet], names: Sequence[str | None], notices: list[str]) -> Records:
    """That which the first name finds. The notices are of rows that might have been data."""
    sheet, header, position = _place(sheets, names[0])
    top, rows = (None, sheet.rows) if header is None else (sheet.rows[header], sheet.rows[header + 1 :])
    if top and header is not None:
        places = [position, *(_position_in(top, str(name)) for name in names[1:])]
        if not rows:
            raise InputError(f"there are no times below {field_at(top, position)!r} in row {top.number}; add them")
        if sheet.delimiter:
            _check_widths(top, rows, max(places), sheet.delimiter)
        notices += _title_notice(sheet, header, position, named=names[0] is not None)
    _refuse_summaries(rows)
    notices += _blank_notice(sheet.rows[header:])
    return Records(top, rows, position, sheet.delimiter)


def _place(sheets: list[Sheet], name: str | None) -> Place:
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError("it is empty; it should hold one service time to a row")
    return _unnamed(sheets) if name is None else _named(sheets, name)


def _position_in(top: Row, name: str) -> int:
    places = positions(top, name)
    if not places:
        raise _no_column(name, [str(field) for field in top.fields if field != ""])
    if len(places) > 1:
        raise InputError(f"row {top.number} has {len(places)} columns headed {name!r}; rename one")
    return places[0]


def _no_column(name: str, headings: list[str]) -> InputError:
    close = "".join(f"did you mean {h!r}? " for h in difflib.get_close_matches(name, headings, n=1))
    remedy = f"{close}its headings are {listed(headings)}" if headings else "add it as a heading, or name no column"
    return InputError(f"it has no column {name!r}; {remedy}")


def _refuse_summaries(rows: list[Row]) -> None:
    for row in rows:
        for label in row.fields:
            if isinstance(label, str) and SUMMARY.fullmatch(label) and not _is_category(label, row, rows):
                raise InputError(
                    f"row {row.number} is labelled {label!r}, so it seems to be a summary; delete that row"
                )


def _title_notice(sheet: Sheet, header: int, position: int, named: bool) -> Iterator[str]:
    """Unless the user named it, the heading is a guess: it could be a first entry that is no clean number."""
    above, row = sheet.rows[:header], sheet.rows[header]
    heading = str(field_at(row, position))
    suspect = not named and re.search(r"(?<![\w.])\d", heading)
    if suspect and above:
        raise InputError(
            f"row {row.number} is {heading!r}, which may be a heading or a mistyped time; mend it, or name the column"
        )
    if suspect or (above and not named) or any(is_value(field_at(title, position)) for title in above):
        yield f"{heading!r} in row {row.number} is taken as the heading, and the times start below it"


def _blank_notice(rows: list[Row]) -> Iterator[str]:
    """In a lone column, a blank row may be a time that was left out."""
    blanks = rows[-1].number - rows[0].number + 1 - len(rows)
    if blanks and all(len(row.fields) == 1 for row in rows):
        first = next(row.number + 1 for row, below in pairwise(rows) if below.number > row.number + 1)
        yield f"{blanks} blank row(s) among the times are passed over, the first being row {first}"


def field_at(row: Row, position: int) -> Field:
    return row.fields[position] if position < len(row.fields) else ""


def _is_category(label: str, row: Row, rows: list[Row]) -> bool:
    """Whether a word like "average" is a rating in a full row amid the data, and not the label of a summary."""
    return label.lower() in ("average", "avg", "mean") and row is not rows[-1] and all(c != "" for c in row.fields[:3])


def _named(sheets: list[Sheet], name: str) -> Place:
    found = []
    for sheet in sheets:
        header = next((i for i, row in enumerate(sheet.rows) if positions(row, name)), None)
        if header is not None:
            while header + 1 < len(sheet.rows) and positions(sheet.rows[header + 1], name):
                header += 1  # the title was the same word
            found.append((sheet, header))
    if not found:
        raise _no_column(name, [heading for sheet in sheets for heading in _headings(sheet)])
    if len(found) > 1:
        names = [str(sheet.name) for sheet, _ in found]
        raise InputError(f"the sheets {listed(names)} each have a column {name!r}; {CHOOSE_SHEET}")
    sheet, header = found[0]
    return Place(sheet, header, _position_in(sheet.rows[header], name))


def _unnamed(sheets: list[Sheet]) -> Place:
    with_values = [sheet for sheet in sheets if first_data(sheet.rows) < len(sheet.rows)]
    if not with_values:
        row = sheets[0].rows[-1]
        raise InputError(f"it holds no times (row {row.number} is {listed(row.fields)}); give one number to a row")
    if len(with_values) > 1:
        names = listed([str(sheet.name) for sheet in with_values])
        raise InputError(f"it has the sheets {names}; {CHOOSE_SHEET}")
    sheet = with_values[0]
    start = first_data(sheet.rows)
    filled = {i for row in sheet.rows[start:] for i, field in enumerate(row.fields) if field != ""}
    headings = _headings(sheet)
    if len(headings) > 1:
        raise InputError(
            f"it has the columns {listed(headings)}; name the column that holds the times, or those of start and end"
        )
    if len(filled) > 1:
        row = next((row for row in sheet.rows[start:] if sum(c != "" for c in row.fields) > 1), sheet.rows[start])
        raise InputError(
            f"row {row.number} has the cells {listed(row.fields)}, so it is unclear which is the time; "
            "put a heading above each column, and name the one that holds the times"
        )
    return Place(sheet, start - 1 if start else None, min(filled))


def _headings(sheet: Sheet) -> list[str]:
    """The fields of the fullest row of text near the top; of equally full ones, that nearest to the data."""
    top = [row for row in sheet.rows[:TOP_ROWS] if not any(map(is_value, row.fields))]
    start = first_data(sheet.rows)
    rows = sheet.rows[start - 1 : start] if 0 < start < len(sheet.rows) else top
    return max(([str(field) for field in row.fields if field != ""] for row in reversed(rows)), key=len, default=[])


def _check_widths(header: Row, rows: list[Row], position: int, delimiter: str) -> None:
    """A separator inside a field, such as an unquoted decimal comma, would cut a time or shift it."""
    width = len(header.fields)
    ragged = len({len(row.fields) for row in rows}) > 1
    for row in rows:
        extra = any(row.fields[width:]) or (delimiter == "," and ragged and len(row.fields) > width)
        split = delimiter == "," and field_at(header, position + 1) == "" and str(field_at(row, position + 1)).isdigit()
        if extra or split:
            raise InputError(
                f"row {row.number} has more cells ({listed(row.fields)}) than row {header.number} has headings; "
                f"give each column a heading, and put quotes around any cell that holds {delimiter!r}"
            )


def listed(fields: list[Field] | list[str]) -> str:
    return ", ".join([*(repr(str(field)[:40]) for field in fields[:12]), *(["..."] if len(fields) > 12 else [])])
