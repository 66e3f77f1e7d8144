"""The models of a study: its tables, with each swept parameter left open."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property, partial
from typing import Generic, TypeVar

from finitepool._study.bulk import in_bulk
from finitepool_kernels import (
    InputError,
    Model,
    Pool,
    Spec,
    build_arrivals,
    build_law,
    build_pool,
    build_rules,
    spell,
    to_real,
)

KeyPath = tuple[str, ...]  # a dotted key, split at the dots
Point = Mapping[str, Fraction]  # one value of each swept dimension
Built = TypeVar("Built")
MAX_KEPT = 256  # of the things built from one section


class Sweep:
    """`sections` holds service, arrivals, rules and pool, with samples read in. It pickles."""

    def __init__(self, sections: Mapping[str, object], swept: Mapping[str, KeyPath]) -> None:
        self.sections, self.swept = sections, swept
        self.service = self._section("service", build_law)
        self.arrivals = self._section("arrivals", build_arrivals)
        self.rules = self._section("rules", partial(build_rules, law=build_law))
        self.pools = self._section("pool", _build_pools)

    def model_at(self, point: Point) -> Model:
        return Model(self.service.at(point), self.arrivals.at(point), self.rules.at(point))

    def pools_at(self, point: Point) -> Mapping[str, Pool]:
        return dict(self.pools.at(point))

    @cached_property
    def identity(self) -> dict[str, str]:
        """Each parameter that is not swept, spelt so that 0.5, 5e-1 and "1/2" agree."""
        swept = {".".join(path) for path in self.swept.values()}
        return {key: text for key, text in sorted(_parameters(self.sections, (), swept)) if key not in swept}

    def _section(self, name: str, build: Callable[[object], Built]) -> _SweptSection[Built]:
        own = {dimension: path for dimension, path in self.swept.items() if path[0] == name}
        return _SweptSection(self.sections[name], own, build)


class _SweptSection(Generic[Built]):
    """It is built again only when its own parameters change, since a large sample makes that slow."""

    def __init__(self, table: object, swept: Mapping[str, KeyPath], build: Callable[[object], Built]) -> None:
        self.table, self.swept, self.build = table, swept, build
        self.kept: dict[tuple[Fraction, ...], Built] = {}

    def at(self, point: Point) -> Built:
        values = tuple(point[dimension] for dimension in self.swept)
        if values in self.kept:
            return self.kept[values]
        table = self.table
        for path, value in zip(self.swept.values(), values, strict=True):
            table = _with(table, path, 1, value)
        with in_bulk():
            built = self.build(table)
        if len(self.kept) < MAX_KEPT:
            self.kept[values] = built
        return built


def is_sample(service: Spec) -> bool:
    return str(service.table.get("distribution")).strip().lower() == "empirical"


def _build_pools(table: object) -> dict[str, Pool]:
    spec = Spec(table, "pool")
    return {name: build_pool(spec[name], spec.path(name)) for name in spec.table}


def _with(table: object, path: KeyPath, depth: int, value: Fraction) -> object:
    """A copy of `table`, which lies at path[:depth], with `value` at the end of the path."""
    if depth == len(path):
        if isinstance(table, Mapping | list | tuple):
            raise InputError(f"grid.{'.'.join(path)} is not a single number in the model; only those can be swept")
        return value
    step, above = path[depth], ".".join(path[:depth])
    if isinstance(table, Mapping):
        entries = Spec(table, above).table
        if step in entries or depth == len(path) - 1:
            return {**entries, step: _with(entries.get(step), path, depth + 1, value)}
    elif isinstance(table, list) and step in map(str, range(len(table))):
        return [_with(item, path, depth + 1, value) if str(i) == step else item for i, item in enumerate(table)]
    advice = "entries of a list count from 0" if isinstance(table, list) else "add that to the model"
    raise InputError(f"grid.{'.'.join(path)} sweeps nothing, since {above} has no {step}; {advice}")


def _parameters(value: object, path: KeyPath, swept: set[str]) -> Iterator[tuple[str, str]]:
    key = ".".join(path)
    if isinstance(value, Mapping):
        spec = Spec(value, key)
        if is_sample(spec):
            yield spec.path("values"), _digest([to_real(item, key) for item in spec.table.pop("values")])
        for name, item in spec.table.items():
            yield from _parameters(item, (*path, name), swept)
    elif isinstance(value, list) and (
        all(isinstance(item, Mapping) for item in value) or any(name.startswith(f"{key}.") for name in swept)
    ):
        for i, item in enumerate(value):
            yield from _parameters(item, (*path, str(i)), swept)
    else:
        yield key, _spelt(value)


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    try:
        return spell(to_real(value, ""))
    except InputError:
        return str(value).strip().lower()


def _digest(sample: list[Fraction]) -> str:
    """The order of a sample's rows is no part of the model."""
    text = repr(sorted(map(Fraction.as_integer_ratio, sample)))
    return f"{len(sample)} times, sha256 {hashlib.sha256(text.encode()).hexdigest()}"
