"""What to take from a file of samples: the keys of a service table, or the flags that have their names."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from finitepool._study.files import folded
from finitepool._study.units import KNOWN_UNITS, seconds_in
from finitepool_kernels import InputError, Spec

DATE_ORDERS = ("dmy", "mdy", "ymd")


class Recipe(NamedTuple):
    column: str | None = None
    start: str | None = None
    end: str | None = None
    sheet: str | None = None
    unit: str | None = None  # of the file's plain numbers; its length is known
    date_order: str | None = None
    skip_invalid: bool = False


class Flags(Spec):
    """The options of a command, which messages then name as flags."""

    def __init__(self, options: dict[str, object]) -> None:
        super().__init__({key: value for key, value in options.items() if value is not None and value is not False}, "")

    def path(self, key: str) -> str:
        return f"--{key.replace('_', '-')}"


def read_recipe(spec: Spec) -> Recipe:
    column, start, end = (read_name(spec, key) for key in ("column", "start", "end"))
    if (start is None) != (end is None):
        given, lacking = ("start", "end") if start else ("end", "start")
        spec.refuse(given, f"add {spec.path(lacking)}, since a service is the time between the two")
    if start and end and folded(start) == folded(end):
        spec.refuse("end", f"it must be another column than {spec.path('start')}")
    if start and column:
        raise InputError(f"{spec.path('column')} and {spec.path('start')} are both given; keep the one, or the pair")
    if "unit" in spec and not (isinstance(spec["unit"], str) and seconds_in(spec["unit"])):
        spec.refuse("unit", f"it must be {KNOWN_UNITS}")
    if not isinstance(skip_invalid := spec.table.get("skip_invalid", False), bool):
        spec.refuse("skip_invalid", "it must be true or false, with no quotes")
    date_order = spec.choice("date_order", DATE_ORDERS) if "date_order" in spec else None
    unit = spec["unit"].strip() if "unit" in spec else None
    return Recipe(column, start, end, read_name(spec, "sheet"), unit, date_order, skip_invalid)


def read_name(spec: Spec, key: str) -> str | None:
    if key not in spec:
        return None
    if not isinstance(name := spec[key], str) or not name.strip():
        spec.refuse(
            key, "it must be " + ("the sheet's name" if key == "sheet" else "the column's heading") + ", in quotes"
        )
    return name


def read_resolution(spec: Spec) -> Fraction | None:
    return spec.positive("resolution") if "resolution" in spec else None


def setting(key: str, value: str | None = None) -> str:
    """How to set one of these, for a message that may be read after `run`, `fit` or `init`."""
    flag = Flags({}).path(key)
    return f'{key} = "{value}" (or {flag} {value})' if value else f"{key} = true (or {flag})"
