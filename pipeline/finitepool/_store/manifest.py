"""What a store says of itself, in its root attributes: all that it takes to read it, and to reproduce it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from importlib.metadata import version
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from finitepool._store.chunks import COUNT, FLOAT, Chunking, Element
from finitepool._store.layout import extent_of, is_derived
from finitepool._study.clock import Clock, time_of_day
from finitepool._study.file.document import read_toml
from finitepool._study.phased import as_numbers
from finitepool._study.spelt import parse_all, spell_all
from finitepool._study.study import Study
from finitepool_kernels import Accuracy, Cell, Spec, __version__

FORMAT_VERSION = 2
OF_THE_STUDY = ("study", "quantities", "accuracy", "exact_grid", "samples", "horizon")
SEALED = {1: OF_THE_STUDY, 2: (*OF_THE_STUDY, "time_unit", "layout", "opening")}  # what `digest` covers, in each format
UNSEALED = ("format_version", "complete", "engine", "digits", "finitepool_version", "versions", "digest")
LIBRARIES = ("mpmath", "python-flint", "numpy", "zarr")
LONGEST_SAMPLE = 100_000  # characters; a longer one gets a file of its own, so that the root stays quick to read
SAMPLE_FOLDER = "samples"
Json: TypeAlias = dict[str, Any]  # as parsed, and not yet checked


class Lineage(NamedTuple):
    """What earlier runs have made of a store."""

    revision: int = 0  # how often it has been reshaped
    shards: int = 1  # the most shards that its chunks are cut for
    time_digits_met: int = 0  # the most that its inverted values have been held to


@dataclass(frozen=True)
class Manifest:
    """Reading it builds no model, and parses no more of the grid than is asked for."""

    attributes: Json
    chunkings: Mapping[str, Chunking]  # by quantity, and by dimension
    lineage: Lineage

    @classmethod
    def parse(cls, root: Json) -> Manifest:
        """From a root zarr.json. Raises ValueError, KeyError or TypeError if that is not sound."""
        given = {"opening": ""} | root["attributes"]
        attributes = {key: given[key] for key in (*UNSEALED, *SEALED[given["format_version"]])}
        if attributes["digest"] != _digest(attributes):
            raise ValueError("the attributes do not match their digest")
        attributes["complete"] = int(attributes["complete"])
        if attributes["format_version"] == 1:
            return _from_version_1(attributes, root["consolidated_metadata"]["metadata"])
        layout = json.loads(attributes["layout"])
        return cls(attributes, parse_chunkings(layout.pop("arrays")), Lineage(**layout))

    @classmethod
    def describe(cls, study: Study, chunkings: Mapping[str, Chunking], lineage: Lineage, engine: str) -> Manifest:
        """Attributes are numbers and text, with JSON inside the text, so that they pass through any netCDF writer."""
        accuracy = {key: getattr(study.accuracy, key) for key in ("digits", "time_digits", "certify", "max_nodes")}
        kept = {key: _sample_entry(spell_all(values)) for key, values in study.samples.items()}
        kept |= {key: spell_all(values) for key, values in as_numbers(study.fits).items()}
        attributes = {
            "format_version": FORMAT_VERSION,
            "complete": 0,
            "engine": engine,
            "digits": study.accuracy.digits,
            "finitepool_version": __version__,
            "versions": json.dumps({"finitepool": __version__} | {name: version(name) for name in LIBRARIES}),
            "study": study.text,
            "quantities": " ".join(study.quantities),
            "accuracy": json.dumps(accuracy),
            "exact_grid": json.dumps({name: spell_all(values) for name, values in study.grid.items()}),
            "samples": json.dumps(kept),
            "horizon": spell_all(study.horizon or ()),
            "time_unit": study.time_unit or "",
            "opening": time_of_day(study.clock.opening) if study.clock else "",
            "layout": json.dumps({**lineage._asdict(), "arrays": chunkings}),
        }
        return cls(attributes | {"digest": _digest(attributes)}, chunkings, lineage)

    def marked(self, **attributes: object) -> Manifest:
        """With other values of some unsealed attributes."""
        return replace(self, attributes=self.attributes | attributes)

    @property
    def digest(self) -> str:
        """It changes whenever the store is reshaped."""
        return str(self.attributes["digest"])

    @property
    def complete(self) -> bool:
        return bool(self.attributes["complete"])

    @property
    def engines(self) -> set[str]:
        return set(filter(None, self.attributes["engine"].split(", ")))

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(self.attributes["quantities"].split())

    @property
    def dims(self) -> list[str]:
        return list(dict.fromkeys(dim for name in self.quantities for dim in self.chunkings[name].dims))

    @cached_property
    def sample_files(self) -> dict[str, str]:
        """The path of each sample that has a file of its own."""
        entries = json.loads(self.attributes["samples"])
        return {key: entry for key, entry in entries.items() if entry.startswith(f"{SAMPLE_FOLDER}/")}

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(**json.loads(self.attributes["accuracy"]))

    @cached_property
    def time_unit(self) -> str | None:
        if "time_unit" in self.attributes:
            return self.attributes["time_unit"] or None
        return str(Spec(read_toml(self.attributes["study"]), "").table.get("time_unit", "")).strip() or None

    @cached_property
    def clock(self) -> Clock | None:
        opening = self.attributes.get("opening")
        return Clock.read(opening, self.time_unit) if opening else None

    @cached_property
    def _grid(self) -> dict[str, list[str]]:
        return {name: text.split() for name, text in json.loads(self.attributes["exact_grid"]).items()}

    def exact_grid(self) -> dict[str, tuple[Fraction, ...]]:
        return {name: parse_all(text) for name, text in json.loads(self.attributes["exact_grid"]).items()}

    def axis(self, dim: str) -> Sequence[str]:
        """A dimension's exact coordinates, each as a decimal or a ratio."""
        if not is_derived(dim):
            return self._grid.get(dim, [])
        first = extent_of(dim, Cell(0, 0)).start
        return [str(first + i) for i in range(self.chunkings[dim].shape[0])]

    def coordinate(self, dim: str) -> np.ndarray:
        """The same, as the store labels them."""
        numbers = [_nearest_float(word) for word in self.axis(dim)]
        return np.array(numbers, coordinate_element(dim).dtype)


def _nearest_float(word: str) -> float:
    top, slash, bottom = word.partition("/")
    return int(top) / int(bottom) if slash else float(word)


def coordinate_element(dim: str) -> Element:
    return COUNT if dim in (*Cell._fields, "order") or is_derived(dim) else FLOAT


def lowest_terms(word: str) -> str:
    """An exact coordinate as its checksum spells it."""
    if "/" in word:
        return word
    numerator, denominator = Decimal(word).as_integer_ratio()
    return str(numerator) if denominator == 1 else f"{numerator}/{denominator}"


def parse_chunkings(table: Json) -> dict[str, Chunking]:
    return {
        name: Chunking(tuple(dims), tuple(shape), tuple(steps), generation)
        for name, (dims, shape, steps, generation) in table.items()
    }


def sample_file(text: str) -> str:
    return f"{SAMPLE_FOLDER}/{hashlib.sha256(text.encode()).hexdigest()}.txt"


def _sample_entry(text: str) -> str:
    return text if len(text) <= LONGEST_SAMPLE else sample_file(text)


def _from_version_1(attributes: Json, listed: Json) -> Manifest:
    """Its chunks are described in zarr's metadata alone."""
    chunkings = {}
    for name in attributes["quantities"].split():
        dims, shape = tuple(listed[name].get("dimension_names") or ()), tuple(listed[name]["shape"])
        chunkings[name] = Chunking(dims, shape, tuple(listed[name]["chunk_grid"]["configuration"]["chunk_shape"]))
        for dim, size in zip(dims, shape, strict=True):
            if listed[dim]["shape"] != [size]:
                raise ValueError(f"{name} and {dim} differ in size")
            chunkings[dim] = Chunking((dim,), (size,), (max(size, 1),))
    time_digits = json.loads(attributes["accuracy"])["time_digits"]
    return Manifest(attributes, chunkings, Lineage(time_digits_met=time_digits or 0))


def _digest(attributes: Json) -> str:
    sealed = [attributes[key] for key in SEALED[attributes["format_version"]] if key != "opening" or attributes[key]]
    return hashlib.sha256(json.dumps(sealed).encode()).hexdigest()
