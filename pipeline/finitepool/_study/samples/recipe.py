"""What to take from a file of samples: the keys of a service table, or the flags that have their names."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from datetime import tzinfo
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, TypeAlias

from finitepool._study.files import folded
from finitepool._study.units import KNOWN_UNITS, seconds_in
from finitepool_kernels import InputError, Spec

DATE_ORDERS = ("dmy", "mdy", "ymd")
ZONE = re.compile(r"UTC|[A-Za-z]{2,20}(/[A-Za-z][\w+-]{0,30}){1,2}")

Where: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]  # headings, each with the values that select a row


class Recipe(NamedTuple):
    column: str | None = None
    start: str | None = None
    end: str | None = None
    sheet: str | None = None
    unit: str | None = None  # of the file's plain numbers; its length is known
    date_order: str | None = None
    skip_invalid: bool = False
    where: Where = ()

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.column, self.start, self.end) if name]

    @property
    def keys(self) -> dict[str, object]:
        """Those that are set, as a study writes them."""
        where = {heading: values[0] if len(values) == 1 else list(values) for heading, values in self.where}
        return {key: value for key, value in (self._asdict() | {"where": where}).items() if value}


class LogRecipe(NamedTuple):
    """The keys of a study's [log], but for its file."""

    arrivals: str
    date: str | None = None
    left: str | None = None  # the stamps at which those who are not served leave
    time_zone: str | None = None
    service: Recipe = Recipe()

    @property
    def keys(self) -> dict[str, object]:
        return {key: value for key, value in self._asdict().items() if value and key != "service"} | self.service.keys

    @property
    def zone(self) -> tzinfo | None:
        from dateutil import tz

        return tz.gettz(self.time_zone) if self.time_zone and ZONE.fullmatch(self.time_zone) else None


LOG_KEYS = (*LogRecipe._fields[:-1], *Recipe._fields)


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
    return Recipe(column, start, end, read_name(spec, "sheet"), unit, date_order, skip_invalid, _read_where(spec))


def read_log_recipe(spec: Spec) -> LogRecipe:
    arrivals = read_name(spec, "arrivals") or spec["arrivals"]
    zone = str(spec["time_zone"]).strip() if "time_zone" in spec else None
    recipe = LogRecipe(arrivals, read_name(spec, "date"), read_name(spec, "left"), zone, read_recipe(spec))
    if zone is not None and recipe.zone is None:
        spec.refuse("time_zone", 'it must be the name of a time zone, such as "Europe/Amsterdam"')
    if recipe.left and not recipe.service.start:
        spec.refuse("left", f"add {spec.path('start')} and {spec.path('end')}, to tell how long the others waited")
    return recipe


def _read_where(spec: Spec) -> Where:
    """A table, or the flag's list of HEADING=VALUE."""
    given = spec.table.get("where", {})
    if isinstance(spec, Flags) and isinstance(given, list):
        table: dict[str, list[str]] = {}
        for text in given:
            heading, equals, value = text.partition("=")
            if not equals or not heading.strip():
                raise InputError(f"--where is {text!r}; give a heading and a value, as in --where doctor=A")
            table.setdefault(heading.strip(), []).append(value.strip())
        given = table
    remedy = 'it must give each heading a value or a list of them, as in { doctor = "A" }'
    if not isinstance(given, Mapping):
        spec.refuse("where", remedy)
    lists = {str(heading): own if isinstance(own, list | tuple) else [own] for heading, own in given.items()}
    if not all(own and not any(isinstance(value, Mapping | list) for value in own) for own in lists.values()):
        spec.refuse("where", remedy)
    return tuple((heading, tuple(map(str, own))) for heading, own in lists.items())


def read_file_name(spec: Spec) -> Path:
    if not isinstance(spec["file"], str | os.PathLike) or not str(spec["file"]).strip():
        spec.refuse("file", "it must be the name of a CSV, TSV or xlsx file, in quotes")
    return Path(os.path.expanduser(spec["file"]))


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
