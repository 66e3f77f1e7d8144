"""A study's tables, with each clock time replaced by its offset from the opening."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import TypeGuard

from finitepool._study.clock import Clock, as_offset, is_clock_time
from finitepool._study.study import Study
from finitepool._study.units import seconds_in
from finitepool_kernels import InputError, shown

CLOCKED_SECTIONS = ("arrivals", "station", "grid", "nodes")
MOMENT = re.compile(  # the keys that name a moment, and not a length of time
    r"(grid\.)?(t|nodes\.(horizon|earliest)|station\.shifts(\.\d+|\[\d+])\.at"
    r"|arrivals\.(first|(times|edges|walk_ins\.edges)(\.\d+)?))(\.start|\.stop)?(\[\d+])?"
)


def with_offsets(value: object, key: str, clock: Clock | None) -> object:
    """What is wrong with it otherwise is left for its own reader to say."""
    if isinstance(value, Mapping):
        return {name: with_offsets(item, f"{key}.{str(name).strip().lower()}", clock) for name, item in value.items()}
    if _may_hold_clock_times(value):
        return [
            with_offsets(item, f"{key}[{i}]", clock) if is_clock_time(item) or isinstance(item, Mapping) else item
            for i, item in enumerate(value)
        ]
    return _moment(value, key, clock) if is_clock_time(value) else value


def corrected_clock(stored: Study, new: Study) -> Clock | None:
    """The clock of a store that `new` is run into. Another one would move each stored time to another hour.

    So it is taken only if `new` itself asks for all of those times, as it does when they are plain numbers.
    """
    before = stored.clock
    if before is None or new.clock == before:
        return new.clock
    if new.clock is None and (new.time_unit is None or seconds_in(new.time_unit) == before.unit):
        return before
    moments = [name for name in stored.grid if MOMENT.fullmatch(".".join(stored.sweep.swept.get(name, [name])))]
    if new.clock and all(set(stored.grid[name]) <= set(new.grid.get(name, ())) for name in moments):
        return new.clock
    raise InputError(
        f'the store counts its times in {stored.time_unit} from opening = "{before.label(0)}", and another opening or '
        "time_unit would move them to other hours; keep both, or name another output path"
    )


def _moment(value: object, key: str, clock: Clock | None) -> object:
    if not MOMENT.fullmatch(key):
        raise InputError(f"{key} is {shown(str(value))}; it is no time of day, so give it as a number")
    return as_offset(value, key, clock)


def _may_hold_clock_times(value: object) -> TypeGuard[Iterable[object]]:
    """A list, or an array of text."""
    if dtype := getattr(getattr(value, "dtype", None), "kind", None):
        return dtype in "OUT" and getattr(value, "ndim", 0) == 1
    return isinstance(value, list | tuple)
