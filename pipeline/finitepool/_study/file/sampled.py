"""Service tables that name a sample file: the values take the place of `file` and of its recipe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from finitepool._study.samples.recipe import Recipe, read_file_name, read_recipe
from finitepool._study.sweep import is_sample
from finitepool_kernels import InputError, Spec

Times = Sequence[Fraction]


class SampleSource(Protocol):
    @property
    def found(self) -> Mapping[str, Times]:
        """The values handed out so far, by the key that names their file."""

    def get(self, spec: Spec, time_unit: str | None) -> Times: ...


@dataclass
class SampleFiles:
    folder: Path
    found: dict[str, Times] = field(default_factory=dict)
    _read: dict[tuple[Path, Recipe], Times] = field(default_factory=dict)

    def get(self, spec: Spec, time_unit: str | None) -> Times:
        from finitepool._study.samples.reading import read_sample  # slow to import, and most studies name no file

        place = self.folder / read_file_name(spec), read_recipe(spec)
        if place not in self._read:
            try:
                self._read[place] = read_sample(*place, time_unit).values
            except InputError as error:
                raise InputError(f"{spec.path('file')}: {error}") from None
        self.found[spec.path("file")] = self._read[place]
        return self._read[place]


@dataclass
class StoredSamples:
    found: Mapping[str, Times]

    def get(self, spec: Spec, time_unit: str | None) -> Times:
        if spec.path("file") not in self.found:
            spec.refuse("file", "its values are missing from the store; run the study into a new store")
        return self.found[spec.path("file")]


def kinds_with_samples(kinds: object, samples: SampleSource, time_unit: str | None) -> dict[str, object]:
    spec = Spec(kinds, "kinds")
    return {name: with_its_sample(kind, spec.path(name), samples, time_unit) for name, kind in spec.table.items()}


def with_its_sample(table: object, where: str, samples: SampleSource, time_unit: str | None) -> dict[str, object]:
    """A rule or a kind, which may hold a service table."""
    spec = Spec(table, where)
    if "service" in spec:
        spec.table["service"] = with_samples(spec["service"], spec.path("service"), samples, time_unit)
    return spec.table


def with_samples(table: object, where: str, samples: SampleSource, time_unit: str | None) -> object:
    """A service table as `build_law` takes it. What is wrong with it otherwise is left for `build_law` to say."""
    if not isinstance(table, Mapping):
        return table
    spec = Spec(table, where)
    if isinstance(spec.table.get("components"), list | tuple):
        spec.table["components"] = [with_samples(*entry, samples, time_unit) for entry in spec.entries("components")]
    if is_sample(spec):
        spec.allow("distribution", "file", *Recipe._fields, "values", "resolution", "resample", "shift", "phases")
        if spec.one_of("file", "values") == "file":
            kept = {key: value for key, value in spec.table.items() if key not in ("file", *Recipe._fields)}
            return {**kept, "values": samples.get(spec, time_unit)}
        for key in Recipe._fields:
            if key in spec:
                spec.refuse(key, "it says how to read a file, so it cannot go with values; remove it")
    return spec.table
