"""Choosing a part of a store by its coordinates. A value that is not there is refused, never rounded to one that is."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias

import numpy as np

from finitepool_kernels import InputError, shown, suggest, to_list, to_real

Places: TypeAlias = dict[str, list[int]]  # the chosen positions along some dimensions
Coordinates: TypeAlias = Mapping[str, np.ndarray]  # those of each dimension
Choice: TypeAlias = slice | list[str]  # as a command line gives it
MAX_LISTED = 8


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


def read_words(words: Iterable[str], known: Collection[str]) -> tuple[list[str], dict[str, Choice]]:
    """From a command line: the names among `known`, and choices such as k=2, m=10,20 and t=30:60."""
    names: list[str] = []
    choices: dict[str, Choice] = {}
    for word in words:
        key, equals, value = word.partition("=")
        key = to_name(key)
        if not equals:
            if key not in known:
                raise InputError(f"this store has no {word!r}; {suggest(key, known)}, or select as in k=2")
            names.append(key)
        elif key in choices:
            raise InputError(f"{key} is selected twice; list its values together, as in {key}=1,2")
        elif value.count(":") == 1:
            choices[key] = slice(*(end or None for end in value.split(":")))
        else:
            choices[key] = value.split(",")
    return list(dict.fromkeys(names)), choices


def locate(axes: Coordinates, choices: Mapping[str, Any]) -> Places:
    for name in choices:
        if name not in axes:
            raise InputError(f"there is no dimension {name!r} to select along; {suggest(name, axes)}")
    return {name: _places(name, axes[name], choice) for name, choice in choices.items()}


def label(value: SupportsFloat) -> str:
    """A coordinate in the shortest form that selects it."""
    return repr(float(value)).removesuffix(".0")


def _places(name: str, axis: np.ndarray, choice: Any) -> list[int]:
    if isinstance(choice, slice):
        if choice.step is not None:
            raise InputError(f"{name} is {choice}; a range takes every value between its ends, and has no step")
        low = -np.inf if choice.start is None else _as_coordinate(choice.start, name)
        high = np.inf if choice.stop is None else _as_coordinate(choice.stop, name)
        if not (places := np.flatnonzero((low <= axis) & (axis <= high)).tolist()):
            raise InputError(f"no {name} lies between {label(low)} and {label(high)}; {_offer(axis, low)}")
        return places
    index = {float(value): i for i, value in enumerate(axis)}
    places = []
    for value in listed(choice, name):
        if (wanted := _as_coordinate(value, name)) not in index:
            remedy = "; `finitepool invert` adds times" if name == "t" else ""
            raise InputError(f"{name} = {label(wanted)} is not in the store; {_offer(axis, wanted)}{remedy}")
        places.append(index[wanted])
    return places


def _as_coordinate(value: Any, name: str) -> float:
    number = to_real(value, name)
    if abs(number) > Fraction(np.finfo(float).max):
        raise InputError(f"{name} is {shown(value)}; no store has so large a coordinate")
    return float(number)


def _offer(axis: np.ndarray, near: float) -> str:
    if len(axis) <= MAX_LISTED:
        return f"it has {', '.join(map(label, axis)) or 'none'}"
    after = int(np.searchsorted(axis, near))
    return f"the nearest that it has: {', '.join(map(label, axis[max(after - 1, 0) : after + 1]))}"
