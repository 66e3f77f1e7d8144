"""A study's [grid]: the pool sizes, the quantities' arguments and the swept parameters."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from finitepool._study.file.axes import RANGE_KEYS, Axis, coordinates, read_axis
from finitepool_kernels import DIMENSIONS, MAX_CUSTOMERS, QUANTITIES, InputError, Spec, suggest, to_integer, to_real

MODEL_SECTIONS = ("service", "arrivals", "rules", "pool")
SIZES = ("k", "m")
ARGUMENTS = tuple(name for name, dimension in DIMENSIONS.items() if dimension.extent is None and name not in SIZES)
WHOLE = (
    *SIZES,
    "order",
    "stages",
    "booked",
    "customers",
    "min_present",
    "max_present",
    "min_remaining",
    "max_remaining",
)
MAX_SWEPT_VALUES = 10_000  # of one model parameter
MAX_POINTS = 10**8  # combinations of grid values, for one quantity
KeyPath = tuple[str, ...]


class Grid(NamedTuple):
    values: dict[str, tuple[Fraction, ...]]
    swept: dict[str, KeyPath]  # where in the model each swept dimension goes
    unused: list[str]


def read_grid(table: Any, quantities: Collection[str], random: Collection[str], optional: Collection[str]) -> Grid:
    """`random` holds k and m where [pool] gives them; `optional` holds the arguments that may be absent."""
    axes: dict[str, Axis] = {}
    paths: dict[str, KeyPath] = {}
    for path, value in _leaves(Spec(table, "grid"), ()):
        name = "_".join(path)
        if name in axes:
            raise InputError(f"{_key(path)} is given twice; keep one")
        axes[name], paths[name] = read_axis(value, _key(path), path[-1] in WHOLE), path
        for end in axes[name].ends:
            _read(path, end)
    swept = {name: path for name, path in paths.items() if len(path) > 1}
    for name, path in swept.items():
        if axes[name].size > MAX_SWEPT_VALUES:
            raise InputError(f"{_key(path)} has {axes[name].size:,} values; it may have {MAX_SWEPT_VALUES:,} at most")
    for name in random:
        if name in axes:
            raise InputError(f"grid.{name} and pool.{name} are both given; keep one")
    used = set(swept)
    for quantity in quantities:
        needed = [d for d in (*QUANTITIES[quantity].pool, *QUANTITIES[quantity].dims) if d in (*SIZES, *ARGUMENTS)]
        for name in needed:
            if name not in (*axes, *random, *optional):
                raise InputError(_missing(name, quantity, axes))
        _check_size(quantity, {name: axes[name].size for name in (*needed, *swept) if name in axes})
        used.update(needed)
    values = {
        name: coordinates((_read(paths[name], value) for value in axes[name].values), _key(paths[name]))
        for name in (*SIZES, *swept, *ARGUMENTS)
        if name in axes
    }
    unused = [f"grid.{name}" for name in values if name not in used] + [f"pool.{n}" for n in random if n not in used]
    return Grid({name: value for name, value in values.items() if name in used}, swept, unused)


def _key(path: KeyPath) -> str:
    return ".".join(("grid", *path))


def _leaves(spec: Spec, above: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Each key with its values. `service.mean` may be a nested table, or one key with a dot in it."""
    for key, value in spec.table.items():
        path = (*above, *key.split("."))
        if path[0] in MODEL_SECTIONS:
            keys = Spec(value, _key(path)).table if isinstance(value, Mapping) else {}
            if keys and (len(path) == 1 or not any(name in RANGE_KEYS for name in keys)):
                yield from _leaves(Spec(value, _key(path)), path)
                continue
            if len(path) == 1:
                raise InputError(f"{_key(path)} names no parameter; write one such as service.mean = [0.8, 1]")
        elif key in DIMENSIONS and key not in (*SIZES, *ARGUMENTS):
            raise InputError(f"grid.{key} cannot be set: every value of it is computed; remove it, and select later")
        elif key not in (*SIZES, *ARGUMENTS):
            raise InputError(
                f"grid.{key} is not a known key; {suggest(key, (*SIZES, *ARGUMENTS))}, "
                "or a model parameter such as service.mean"
            )
        elif key in SIZES and isinstance(value, Mapping) and "distribution" in Spec(value, _key(path)):
            raise InputError(f"grid.{key} is a distribution; a random {key} belongs under [pool]")
        yield path, value


def _read(path: KeyPath, value: Any) -> Fraction:
    if len(path) > 1:
        return to_real(value, _key(path))
    if path[0] in SIZES:
        return Fraction(to_integer(value, _key(path), 0, MAX_CUSTOMERS))
    number = DIMENSIONS[path[0]].read(value, _key(path))
    return number if isinstance(number, Fraction) else to_real(number, _key(path))


def _missing(name: str, quantity: str, given: Collection[str]) -> str:
    if name == "k":
        remedy = "add the number present at the start (k = 0 for an empty system)"
    elif name == "m":
        remedy = "add the number of customers yet to arrive, such as m = 20"
    elif name == "gamma" and "t" in given and f"{quantity}_t" in QUANTITIES:
        remedy = f"add it, or ask for {quantity}_t to get the answer at the clock times t"
    else:
        remedy = f"add its values ({DIMENSIONS[name].description})"
    return f"grid.{name} is missing, and {quantity} needs it; {remedy}"


def _check_size(quantity: str, sizes: Mapping[str, int]) -> None:
    if (points := math.prod(sizes.values())) > MAX_POINTS:
        factors = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"the grid has {points:,} points for {quantity} ({factors}); the limit is {MAX_POINTS:,}, so thin it"
        )
