"""A store's values as tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product

from finitepool._reports.digits import correct_digits
from finitepool._reports.reader import Entry, Reader
from finitepool._reports.selection import Places, describe, label
from finitepool._study.text import aligned, one_line, with_unit
from finitepool_kernels import DIMENSIONS, QUANTITIES

MAX_COLUMNS = 7
NOTES = {
    "short": "* fell short of the digits asked for; those shown are correct",
    "pending": "pending: not computed yet; run the study again to finish it",
    "failed": "failed: `finitepool status` gives the reason",
}


def tables(reader: Reader, names: Sequence[str], places: Places, digits: int, rows: int | None) -> Iterator[str]:
    """One table for each set of quantities that have the same dimensions."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        groups.setdefault(reader.dims(name), []).append(name)
    for group in groups.values():
        for start in range(0, len(group), MAX_COLUMNS):
            yield _table(reader, group[start : start + MAX_COLUMNS], places, digits, rows)


def _table(reader: Reader, names: Sequence[str], places: Places, digits: int, most: int | None) -> str:
    unit = reader.study.time_unit
    chosen = reader.chosen(names[0], places)
    titles = {name: with_unit(name, unit, QUANTITIES[name].unit_power) for name in names}
    lines = [f"{titles[name]}: {QUANTITIES[name].description}" for name in names]
    if empty := [dim for dim in chosen if not chosen[dim]]:
        return "\n".join(
            [*lines, f"(no {empty[0]} in this store{'; `finitepool invert` adds times' * ('t' in empty)})"]
        )
    varying = [dim for dim in chosen if len(chosen[dim]) > 1]
    if fixed := {dim: reader.axes[dim][at[0]] for dim, at in chosen.items() if dim not in varying}:
        lines.append(f"at {describe(fixed)}")
    across = min(varying, key=lambda dim: len(chosen[dim])) if len(names) == 1 and len(varying) > 1 else None
    if across and len(chosen[across]) <= MAX_COLUMNS:
        varying.remove(across)
        headings = [f"{across} = {label(reader.axes[across][i])}" for i in chosen[across]]
        columns = [reader.entries(names[0], {**chosen, across: [i]}) for i in chosen[across]]
    else:
        headings, columns = list(titles.values()), [reader.entries(name, chosen) for name in names]
    points = product(*([label(reader.axes[dim][i]) for i in chosen[dim]] for dim in varying))
    rows = ((point, row) for point, *row in zip(points, *columns, strict=True) if any(e.applies for e in row))
    shown = list(islice(rows, most))
    header = [with_unit(dim, unit, DIMENSIONS[dim].unit_power if dim in DIMENSIONS else 0) for dim in varying]
    body = [[*point, *(_cell(entry, digits) for entry in row)] for point, row in shown]
    lines += ["", *aligned([[*header, *headings], *body], flush_right=range(len(varying)))]
    if next(rows, None):
        total = math.prod(len(chosen[dim]) for dim in varying)
        lines.append(f"... the first {len(shown)} rows of up to {total:,}; select fewer, as in k=2, or add --all")
    seen = {entry.status for _, row in shown for entry in row}
    return "\n".join(map(one_line, [*lines, *(note for status, note in NOTES.items() if status in seen)]))


def _cell(entry: Entry, digits: int) -> str:
    if not entry.has_value:
        return entry.status if entry.applies else "-"
    return correct_digits(entry.text, entry.log10_error, digits) + "*" * (entry.status == "short")
