"""Choosing a part of a store by its coordinates. A value that is not there is refused, never rounded to one that is."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

import numpy as np

from finitepool._study.clock import Clock, as_offset, seconds_of_day
from finitepool._study.units import DAY
from finitepool_kernels import InputError, shown, suggest, to_list, to_real

Places: TypeAlias = dict[str, list[int]]  # the chosen positions along some dimensions
Coordinates: TypeAlias = Mapping[str, np.ndarray]  # those of each dimension
MAX_LISTED = 8
LAST_SECOND = 1000 * DAY  # after the opening; a later moment is given as a number
MOMENTS = re.compile(  # the dimensions that are times of day
    r"t|arrivals_(first|(times|edges|walk_ins_edges)_\d+)|station_shifts_\d+_at"
)
CLOCK_RANGE = re.compile(r"(\d\d?:\d\d)?[:-](\d\d?:\d\d)?")


class Typed(NamedTuple):
    """A choice as a command line gives it. Whether 10:30 is a range depends on the store."""

    text: str

    def read(self, on_clock: bool) -> slice | list[str]:
        text = self.text.strip()
        if ".." in text:
            start, _, stop = text.partition("..")
            return slice(start or None, stop or None)
        if on_clock and (ends := CLOCK_RANGE.fullmatch(text)):
            return slice(*ends.groups())
        values = text.split(",")
        is_time_of_day = on_clock and (len(values) > 1 or seconds_of_day(text.partition("+")[0]) is not None)
        if text.count(":") == 1 and not is_time_of_day:
            return slice(*(end or None for end in text.split(":")))
        return values


class Ruler(NamedTuple):
    """A dimension's coordinates, which have a clock if they are times of day."""

    name: str
    axis: np.ndarray
    clock: Clock | None
    holder: str  # of the coordinates, for messages

    def places(self, choice: Any) -> list[int]:
        if isinstance(choice, Typed):
            return self._typed(choice)
        if isinstance(choice, slice):
            return self._between(choice)
        index = {float(value): i for i, value in enumerate(self.axis)}
        places = []
        for value in listed(choice, self.name):
            if (wanted := self._coordinate(value)) not in index:
                remedy = "; `finitepool invert` adds times" if self.name == "t" else ""
                missing = f"{self.name} = {label(wanted, self.clock)}"
                raise InputError(f"{missing} is not in the {self.holder}; {self._offer(wanted)}{remedy}")
            places.append(index[wanted])
        return places

    def _typed(self, typed: Typed) -> list[int]:
        choice = typed.read(on_clock=self.clock is not None)
        try:
            return self.places(choice)
        except InputError as error:
            if isinstance(choice, list) and (ends := re.fullmatch(r"(\d+):(\d+)", typed.text)):
                raise InputError(f"{error}. For a range of numbers, write {self.name}={ends[1]}..{ends[2]}") from None
            raise

    def _between(self, ends: slice) -> list[int]:
        if ends.step is not None:
            raise InputError(f"{self.name} is {ends}; a range takes every value between its ends, and has no step")
        low = -np.inf if ends.start is None else self._coordinate(ends.start)
        high = np.inf if ends.stop is None else self._coordinate(ends.stop)
        if not (places := np.flatnonzero((low <= self.axis) & (self.axis <= high)).tolist()):
            between = f"{label(low, self.clock)} and {label(high, self.clock)}"
            raise InputError(f"no {self.name} lies between {between}; {self._offer(low)}")
        return places

    def _coordinate(self, value: Any) -> float:
        is_moment = MOMENTS.fullmatch(self.name)
        number = to_real(as_offset(value, self.name, self.clock) if is_moment else value, self.name)
        if abs(number) > Fraction(np.finfo(float).max):
            raise InputError(f"{self.name} is {shown(value)}; no store has so large a coordinate")
        return float(number)

    def _offer(self, near: float) -> str:
        if len(self.axis) <= MAX_LISTED:
            return f"it has {self._listed(self.axis) or 'none'}"
        after = int(np.searchsorted(self.axis, near))
        return f"the nearest that it has: {self._listed(self.axis[max(after - 1, 0) : after + 1])}"

    def _listed(self, values: np.ndarray) -> str:
        return ", ".join(label(value, self.clock) for value in values)


def is_single(value: Any) -> bool:
    """Whether a choice is one value, whose dimension the answer then lacks."""
    if value is None or isinstance(value, slice):
        return False
    return isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "shape", None) == ()


def listed(value: Any, key: str) -> list[Any]:
    """The values in a choice, which may be an array of numpy or xarray."""
    if hasattr(value, "__array__"):
        value = np.asarray(value)[()]
    return [value] if is_single(value) else to_list(value, key)


def to_name(word: str) -> str:
    """As a store spells it: pool.m.booked is pool_m_booked."""
    return word.strip().lower().replace(".", "_")


def read_words(words: Iterable[str], known: Collection[str]) -> tuple[list[str], dict[str, Typed]]:
    """From a command line: the names among `known`, and choices such as k=2, m=10,20 and t=30..60."""
    names: list[str] = []
    choices: dict[str, Typed] = {}
    for word in words:
        key, equals, value = word.partition("=")
        key = to_name(key)
        if "<" in word or ">" in word:
            raise InputError(f'{word!r} is no selection; write a range as t=30..60, a goal as show --goal "{word}"')
        if not equals:
            if key not in known:
                raise InputError(f"this store has no {word!r}; {suggest(key, known)}, or select as in k=2")
            names.append(key)
        elif key in choices:
            raise InputError(f"{key} is selected twice; list its values together, as in {key}=1,2")
        else:
            choices[key] = Typed(value)
    return list(dict.fromkeys(names)), choices


def locate(axes: Coordinates, choices: Mapping[str, Any], clock: Clock | None, holder: str = "store") -> Places:
    for name in choices:
        if name not in axes:
            raise InputError(f"there is no dimension {name!r} to select along; {suggest(name, axes)}")
    return {
        name: Ruler(name, axes[name], clock_of(name, clock), holder).places(choice) for name, choice in choices.items()
    }


def clock_of(dim: str, clock: Clock | None) -> Clock | None:
    """A store's clock, if this dimension is read on it."""
    return clock if MOMENTS.fullmatch(dim) else None


def label(value: SupportsFloat, clock: Clock | None) -> str:
    """A coordinate in the shortest form that selects it: as a time of day, if that does."""
    number = float(value)
    if clock and 0 <= number < LAST_SECOND / clock.unit:
        text = clock.label(number)
        if float(clock.offset(text, "t")) == number:
            return text
    return repr(number).removesuffix(".0")
