"""A store's values as tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from finitepool._reports.digits import Printed, correct_digits, in_one_form
from finitepool._reports.labels import Labels
from finitepool._reports.reader import BLOCK, Entry, Reader
from finitepool._reports.resamples import Resampled, printed_interval
from finitepool._reports.selection import Places
from finitepool._store.layout import is_derived
from finitepool._store.values import Status
from finitepool._study.text import aligned, one_line
from finitepool_kernels import QUANTITIES

MAX_COLUMNS = 7
ROWS_AT_ONCE = 256  # that are read for a table which is cut short
NOTES = {
    Status.SHORT: "* fell short of the digits asked for; the true value lies within the ± shown",
    Status.PENDING: "pending: not computed yet; run the study again to finish it",
    Status.FAILED: "failed: `finitepool status` gives the reason",
    Status.OUTSIDE: "-: there is no such value, as for a customer past k + m, or the wait in a pool of nobody",
}


class TableColumn(NamedTuple):
    name: str  # of its quantity
    heading: str
    entries: Iterator[Entry]


class TableRow(NamedTuple):
    coordinates: tuple[str, ...]
    entries: list[Entry]


def tables(reader: Reader, names: Sequence[str], places: Places, digits: int, rows: int | None) -> Iterator[str]:
    """One table for each set of quantities that have the same dimensions."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        groups.setdefault(reader.dims(name), []).append(name)
    for group in groups.values():
        for start in range(0, len(group), MAX_COLUMNS):
            lines = _table(reader, group[start : start + MAX_COLUMNS], places, digits, rows)
            yield "\n".join(map(one_line, lines))


def _table(reader: Reader, names: Sequence[str], places: Places, digits: int, most: int | None) -> Iterator[str]:
    chosen, labels = reader.chosen(names[0], places), Labels(reader.manifest)
    for name in names:
        yield f"{labels.quantity(name)}: {QUANTITIES[name].description}"
    if empty := no_values(chosen):
        yield f"({empty})"
        return
    if fixed := {dim: reader.axes[dim][at[0]] for dim, at in chosen.items() if len(at) == 1}:
        yield f"at {labels.point(fixed)}"

    across = _dimension_across(names, chosen)
    down = {dim: at for dim, at in chosen.items() if len(at) > 1 and dim != across}
    columns = _columns(reader, labels, names, chosen, across, ROWS_AT_ONCE if most else BLOCK)
    rows = _rows(reader, labels, down, columns)
    shown = list(islice(rows, most))
    header = [*map(labels.dimension, down), *(column.heading for column in columns)]
    body = [[*row.coordinates, *[""] * len(columns)] for row in shown]
    entries = {place: row.entries for place, row in enumerate(shown, 1)}
    filled = with_values(labels, [header, *body], len(down), [own.name for own in columns], entries, digits)
    yield ""
    yield from aligned(filled, flush_right=range(len(down)))

    if next(rows, None):
        yield cut_short(len(shown), math.prod(map(len, down.values())))
    yield from legend(reader, (entry for row in shown for entry in row.entries))


def _dimension_across(names: Sequence[str], chosen: Places) -> str | None:
    """A lone quantity spreads its shortest dimension over the columns, if that fits and leaves one for the rows."""
    varying = [dim for dim in chosen if len(chosen[dim]) > 1]
    if len(names) > 1 or len(varying) < 2:
        return None
    shortest = min(varying, key=lambda dim: len(chosen[dim]))
    return shortest if len(chosen[shortest]) <= MAX_COLUMNS else None


def _columns(
    reader: Reader, labels: Labels, names: Sequence[str], chosen: Places, across: str | None, at_once: int
) -> list[TableColumn]:
    if across is None:
        return [TableColumn(name, labels.quantity(name), reader.entries(name, chosen, at_once)) for name in names]
    name, axis = names[0], reader.axes[across]
    return [
        TableColumn(name, labels.point({across: axis[i]}), reader.entries(name, {**chosen, across: [i]}, at_once))
        for i in chosen[across]
    ]


def _rows(reader: Reader, labels: Labels, down: Places, columns: Sequence[TableColumn]) -> Iterator[TableRow]:
    """Rows that have no place in their cell, such as a customer past k + m, are left out."""
    is_ragged = any(map(is_derived, down))
    points = product(*(reader.axes[dim][at].tolist() for dim, at in down.items()))
    for point, *entries in zip(points, *(column.entries for column in columns), strict=True):
        if not is_ragged or any(entry.applies for entry in entries):
            yield TableRow(tuple(map(labels.coordinate, down, point)), entries)


def with_values(
    labels: Labels,
    rows: list[list[str]],
    first: int,
    names: Sequence[str],
    entries: Mapping[int, Sequence[Entry]],
    digits: int,
) -> list[list[str]]:
    """Fill in each row's entries, from the column `first` on. An error of a whole column goes under its heading."""
    errors = [""] * len(rows[0])
    for i, name in enumerate(names):
        texts, errors[first + i] = _printed_column(labels, name, [own[i] for own in entries.values()], digits)
        for row, text in zip(entries, texts, strict=True):
            rows[row][first + i] = text
    return [rows[0], errors, *rows[1:]] if any(errors) else rows


def _printed_column(labels: Labels, name: str, entries: Sequence[Entry], digits: int) -> tuple[list[str], str]:
    """In one form, with any error that holds for them all. One that fell short keeps its own."""
    places = [i for i, entry in enumerate(entries) if entry.has_value and entry.status is not Status.SHORT]
    numbers, error = in_one_form([Printed(entries[i].text, entries[i].log10_error) for i in places], digits)
    number_at = dict(zip(places, numbers, strict=True))
    return [printed(labels, name, entry, digits, number_at.get(i)) for i, entry in enumerate(entries)], error


def no_values(chosen: Places) -> str | None:
    """Why a selection is empty, if it is."""
    if not (empty := [dim for dim in chosen if not chosen[dim]]):
        return None
    return f"no {empty[0]} in this store{'; `finitepool invert` adds times' if 't' in empty else ''}"


def cut_short(shown: int, total: int) -> str:
    return f"... the first {shown} rows of up to {total:,}; select fewer, as in k=2, or add --all"


def legend(reader: Reader, entries: Iterable[Entry]) -> list[str]:
    """What the marks on these entries mean."""
    seen = {entry.status for entry in entries}
    notes = [note for status, note in NOTES.items() if status in seen]
    return [*notes, f"[ , ]: the sample's {reader.interval_name}"] if isinstance(reader, Resampled) else notes


def printed(labels: Labels, name: str, entry: Entry, digits: int, number: str | None = None) -> str:
    if not entry.has_value:
        return entry.status.name.lower() if entry.applies else "-"
    is_short = entry.status is Status.SHORT
    number = number or correct_digits(entry.text, entry.log10_error, digits, is_short) + ("*" if is_short else "")
    if time := labels.time_of_day(name, entry):
        number += f" ({time})"
    return f"{number} {printed_interval(*entry.interval)}" if entry.interval else number
