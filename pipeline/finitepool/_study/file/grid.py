"""A study's [grid]: the pool sizes, the quantities' arguments and the swept parameters."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, cast

from finitepool._study.file.axes import RANGE_KEYS, KeyValues, coordinates, read_axis
from finitepool._study.sweep import KeyPath
from finitepool_kernels import DIMENSIONS, MAX_CUSTOMERS, QUANTITIES, InputError, Spec, suggest, to_integer, to_real

MODEL_SECTIONS = ("service", "arrivals", "station", "kinds", "rules", "pool")
SIZES = ("k", "m")
ARGUMENTS = tuple(name for name, dimension in DIMENSIONS.items() if dimension.extent is None and name not in SIZES)
WHOLE = (
    *SIZES,
    "order",
    "stages",
    "resample",
    "phases",
    "servers",
    "room",
    "booked",
    "customers",
    "min_present",
    "max_present",
    "min_remaining",
    "max_remaining",
)
MAX_SWEPT_VALUES = 10_000  # of one model parameter
MAX_POINTS = 10**8  # combinations of grid values, for one quantity


class GridSection(NamedTuple):
    values: dict[str, tuple[Fraction, ...]]
    swept: dict[str, KeyPath]  # where in the model each swept dimension goes
    unused: list[str]  # keys on which no quantity depends


class GridKey(NamedTuple):
    path: KeyPath
    given: KeyValues

    @property
    def is_swept(self) -> bool:
        return self.path[0] in MODEL_SECTIONS

    def coordinates(self) -> tuple[Fraction, ...]:
        """A range's ends have been checked, which vouches for all between them unless those must be whole."""
        values = self.given.values
        if not self.given.ends or self.path[-1] in WHOLE:
            values = (_read(self.path, value) for value in values)
        return coordinates(cast("Iterable[Fraction]", values), _key(self.path))


def read_grid(
    table: object, quantities: Collection[str], random: Collection[str], optional: Collection[str]
) -> GridSection:
    """`random` holds k and m where [pool] gives them; `optional` holds the arguments that may be absent."""
    keys = _read_keys(table)
    swept = {name: key.path for name, key in keys.items() if key.is_swept}
    for name in random:
        if name in keys:
            raise InputError(f"grid.{name} and pool.{name} are both given; keep one")

    used = set(swept)
    for quantity in quantities:
        needed = _needed_by(quantity)
        for name in needed:
            if name not in (*keys, *random, *optional):
                raise InputError(_missing(name, quantity, keys))
        _check_size(quantity, {name: keys[name].given.size for name in (*needed, *swept) if name in keys})
        used.update(needed)

    values = {name: keys[name].coordinates() for name in (*SIZES, *swept, *ARGUMENTS) if name in keys}
    unused = [f"grid.{name}" for name in values if name not in used]
    unused += [f"pool.{name}" for name in random if name not in used]
    return GridSection({name: own for name, own in values.items() if name in used}, swept, unused)


def swept_keys(table: object) -> dict[str, KeyPath]:
    """Where in the model each swept dimension goes."""
    return {name: key.path for name, key in _read_keys(table).items() if key.is_swept}


def _read_keys(table: object) -> dict[str, GridKey]:
    """By the name of the dimension that each becomes. No range is listed yet, since it may prove too long."""
    keys: dict[str, GridKey] = {}
    for path, value in leaves(Spec(table, "grid"), ()):
        name = "_".join(path)
        if name in keys:
            raise InputError(f"{_key(path)} is given twice; keep one")
        key = keys[name] = GridKey(path, read_axis(value, _key(path), whole=path[-1] in WHOLE))
        for end in key.given.ends:
            _read(path, end)
        if key.is_swept and key.given.size > MAX_SWEPT_VALUES:
            raise InputError(f"{_key(path)} has {key.given.size:,} values; it may have {MAX_SWEPT_VALUES:,} at most")
    return keys


def _needed_by(name: str) -> list[str]:
    quantity = QUANTITIES[name]
    return [dimension for dimension in (*quantity.pool, *quantity.dims) if dimension in (*SIZES, *ARGUMENTS)]


def _key(path: KeyPath) -> str:
    return ".".join(("grid", *path))


def leaves(spec: Spec, above: KeyPath) -> Iterator[tuple[KeyPath, object]]:
    """Each key with its values. `service.mean` may be a nested table, or one key with a dot in it."""
    for key, value in spec.table.items():
        path = (*above, *key.split("."))
        if path[0] in MODEL_SECTIONS:
            keys = Spec(value, _key(path)).table if isinstance(value, Mapping) else {}
            if keys and (len(path) == 1 or not any(name in RANGE_KEYS for name in keys)):
                yield from leaves(Spec(value, _key(path)), path)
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


def _read(path: KeyPath, value: object) -> Fraction:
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
