"""An event log, with a row for each start and each end. Its events are named in place of columns, and become them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from finitepool._study.files import folded
from finitepool._study.samples.column import TOP_ROWS, Records, field_at
from finitepool._study.samples.numerals import is_numbered_moment
from finitepool._study.samples.sheet import Field, Row, Sheet, first_data, is_value, positions
from finitepool._study.samples.stamps import to_stamp
from finitepool_kernels import InputError

SNIFFED_ROWS = 2000
EVENTS = {  # by the flag that would name them
    "--arrivals": re.compile(r"arriv\w*|(en)?queued?|check(ed)?[ _-]?in|schedule"),
    "--start": re.compile(r"(\w+[ _])?(start(ed)?|beg[iau]n|in)([ _]\w+)?"),
    "--end": re.compile(r"(\w+[ _])?(end(ed)?|completed?|finish(ed)?|stop(ped)?|done|depart\w*|out)([ _]\w+)?"),
}


class Cases(NamedTuple):
    headings: list[str]  # of what tells one customer from another
    rows: list[dict[str, Row]]  # for each customer, by event


def heading_of_events(sheets: Sequence[Sheet], name: str) -> str | None:
    """That of the column in which `name` stands beside stamps, if it is no heading itself."""
    for sheet in sheets:
        if any(positions(row, name) and not any(map(is_value, row.fields)) for row in sheet.rows[:TOP_ROWS]):
            return None
    for sheet in sheets:
        for i, row in enumerate(sheet.rows):
            if (places := positions(row, name)) and any(to_stamp(own) or is_numbered_moment(own) for own in row.fields):
                above = (own for own in reversed(sheet.rows[:i]) if first_data([own]) and field_at(own, places[0]))
                return next((str(field_at(own, places[0])) for own in above), None)
    return None


def by_customer(table: Records, names: Sequence[str], notices: list[str]) -> Records:
    """From a table that was found by its column of events: a row for each customer, and a column for each event."""
    stamped = _columns_with(_has_time_of_day, table) or _columns_with(is_numbered_moment, table)
    if len(stamped) != 1:
        raise InputError(
            f"it seems to be an event log, which needs one column of stamps, and it has {len(stamped)}; keep one"
        )
    events = {folded(str(field_at(row, table.position))) for row in table.rows}
    for name in names:
        if folded(name) not in events:
            raise InputError(f"it is an event log with no event {name!r}; it has {', '.join(sorted(events)[:12])}")
    cases = _cases(table, table.position, stamped[0], set(map(folded, names)))
    if cases is None:
        raise InputError(
            "it is an event log, but no column says which rows belong to one customer, with each event once; "
            "add one, or select a single activity with the key where (or --where)"
        )
    notices.append(f"it is read as an event log of {len(cases.rows):,} customers, by {' and '.join(cases.headings)}")
    kept = [i for i in range(len(table.headings)) if i not in (table.position, *stamped)]
    headings: list[Field] = [*sorted(events), *(table.headings[i] for i in kept)]

    def joined(own: dict[str, Row]) -> Row:
        first = next(iter(own.values()))
        stamps = (field_at(own[event], stamped[0]) if event in own else "" for event in sorted(events))
        return Row(first.number, [*stamps, *(field_at(first, i) for i in kept)])

    top = Row(table.rows[0].number - 1, headings)
    return Records(top, list(map(joined, cases.rows)), positions(top, names[0])[0], table.delimiter)


def refuse_events(table: Records) -> None:
    """Where the one column that was named holds the stamps of an event log, each customer would count twice."""
    for i, heading in enumerate(table.headings):
        words = dict.fromkeys(folded(str(field_at(row, i))) for row in table.rows[:SNIFFED_ROWS])
        named = {flag: word for flag, pattern in EVENTS.items() for word in words if pattern.fullmatch(word)}
        if len(set(named.values())) > 1 and _cases(table, i, table.position, set(named.values())):
            flags = {"--arrivals": next(iter(named.values()))} | named
            raise InputError(
                f"it is an event log, with several rows for each customer; in place of columns, name the events under "
                f"{heading!r}, as in {' '.join(f'{flag} {word!r}' for flag, word in flags.items())}"
            )


def _columns_with(test: Callable[[Field], bool], table: Records) -> list[int]:
    return [i for i in range(len(table.headings)) if any(test(field_at(row, i)) for row in table.rows[:TOP_ROWS])]


def _has_time_of_day(field: Field) -> bool:
    """A workbook's dates are stamps at midnight."""
    return (stamp := to_stamp(field)) is not None and stamp.ticks > 0


def _cases(table: Records, event: int, time: int, wanted: set[str]) -> Cases | None:
    """By one column, or else by two, since tickets may be numbered anew each day."""
    events = [folded(str(field_at(row, event))) for row in table.rows]
    keys: dict[str, list[Hashable]] = {
        repr(heading): [field_at(row, i) for row in table.rows]
        for i, heading in enumerate(table.headings)
        if i not in (event, time)
    }
    keys["the date"] = [stamp.day if (stamp := to_stamp(field_at(row, time))) else None for row in table.rows]
    rarest = min(map(events.count, wanted))

    def candidates(size: int) -> Iterator[Cases]:
        for headings in combinations(keys, size):
            rows: dict[Hashable, dict[str, Row]] = {}
            for row, name, *key in zip(table.rows, events, *map(keys.__getitem__, headings), strict=True):
                if rows.setdefault(tuple(key), {}).setdefault(name, row) is not row and name in wanted:
                    break
            else:
                yield Cases(list(headings), [own for own in rows.values() if not wanted.isdisjoint(own)])

    def whole(cases: Cases) -> int:
        return sum(wanted <= own.keys() for own in cases.rows)

    for size in (1, 2):
        if (best := max(candidates(size), key=whole, default=None)) and 2 * whole(best) > rarest:
            return best
    return None
