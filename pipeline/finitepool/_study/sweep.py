"""The models of a study: its tables, with each swept parameter left open."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Generic, TypeVar

from finitepool._study.bulk import in_bulk
from finitepool._study.phased import Fits, LawReader, unfitted
from finitepool_kernels import (
    Arrivals,
    InputError,
    Law,
    Model,
    PhaseFit,
    Pool,
    Spec,
    Station,
    build_arrivals,
    build_kinds,
    build_pool,
    build_rules,
    build_station,
    relative_variance,
    spell,
    to_real,
)

KeyPath = tuple[str, ...]  # a dotted key, split at the dots
Point = Mapping[str, Fraction]  # one value of each swept dimension
Built = TypeVar("Built")
MAX_KEPT = 256  # of the things built from one section
MAX_FITS = 2_000  # swept laws with phases


class Sweep:
    """`sections` holds the model's tables, with samples read in. `fits` are the fitted laws so far. It pickles."""

    def __init__(self, sections: Mapping[str, object], swept: Mapping[str, KeyPath], fits: Fits) -> None:
        self.sections, self.swept, self.fits = sections, swept, dict(fits)
        self.service = self._section("service", _build_service)
        self.arrivals = self._section("arrivals", _build_arrivals)
        self.rules = self._section("rules", build_rules)
        self.kinds = self._section("kinds", build_kinds)
        self.station = self._section("station", _build_station)
        self.pools = self._section("pool", _build_pools)
        self._with_laws = self.service, self.rules, self.kinds

    def model_at(self, point: Point) -> Model:
        station = self.station.at(point) if self.has_station else None
        return Model(
            self.service.at(point), self.arrivals.at(point), self.rules.at(point), station, self.kinds.at(point)
        )

    @cached_property
    def has_station(self) -> bool:
        """Where it is swept, one plain server is a station too, so that one method serves every point."""
        return bool(self.station.swept) or not self.station.at({}).is_plain

    def pools_at(self, point: Point) -> Mapping[str, Pool]:
        return dict(self.pools.at(point))

    def written(self, dimension: str) -> object:
        """What a swept parameter's own section gives it; None where only the grid does."""
        value: object = self.sections
        for step in self.swept[dimension]:
            entries = dict(enumerate(value)) if isinstance(value, list) else value
            value = Spec(entries, "").table.get(step) if isinstance(entries, Mapping) else None
        return value

    @cached_property
    def identity(self) -> dict[str, str]:
        """Each parameter that is not swept, spelt so that 0.5, 5e-1 and "1/2" agree."""
        swept = {".".join(path) for path in self.swept.values()}
        sections = {name: table for name, table in self.sections.items() if name != "station" or self.has_station}
        return {key: text for key, text in sorted(_parameters(sections, (), swept)) if key not in swept}

    @property
    def has_phases(self) -> bool:
        return any(section.has_phases for section in self._with_laws)

    def count_fits(self, grid: Mapping[str, Sequence[Fraction]]) -> int:
        """The laws with phases, fitted or not. Too many are refused."""
        phased = [section for section in self._with_laws if section.has_phases]
        count = sum(math.prod(len(grid[name]) for name in section.swept) for section in phased)
        if count > MAX_FITS:
            raise InputError(f"the grid has {count:,} laws to fit phases to; it may have {MAX_FITS:,}, so thin it")
        return count

    def all_fits(self, grid: Mapping[str, Sequence[Fraction]]) -> Fits:
        """With those added that the grid still lacks."""
        for section in self._with_laws:
            for point in section.points(grid) if section.has_phases else ():
                section.at(point)
        return self.fits

    def narrowest(self, grid: Mapping[str, Sequence[Fraction]]) -> Point:
        """Where the service law needs the most phases. A law that is at fault is left for its own point to refuse."""
        variances = []
        for point in self.service.points(grid) if self.service.has_phases else ():
            with suppress(InputError):
                if (law := unfitted(self.service.table_at(point))).has_moment(2):
                    variances.append((relative_variance(law), point))
        return min(variances, key=lambda own: own[0])[1] if variances else {}

    def with_fits(self, fits: Fits) -> Sweep:
        """These take the place of any that it has made itself."""
        return Sweep(self.sections, self.swept, {**self.fits, **fits}) if fits else self

    def _section(self, name: str, build: Callable[[object, LawReader], Built]) -> _SweptSection[Built]:
        own = {dimension: path for dimension, path in self.swept.items() if path[0] == name}
        return _SweptSection(self.sections[name], own, build, self.fits)


class _SweptSection(Generic[Built]):
    """It is built again only when its own parameters change, since a large sample makes that slow."""

    def __init__(
        self,
        table: object,
        swept: Mapping[str, KeyPath],
        build: Callable[[object, LawReader], Built],
        fits: dict[str, PhaseFit],
    ) -> None:
        self.table, self.swept, self.build, self.fits = table, swept, build, fits
        self.kept: dict[tuple[Fraction, ...], Built] = {}

    @cached_property
    def has_phases(self) -> bool:
        return _names_phases(self.table) or any(path[-1] == "phases" for path in self.swept.values())

    def points(self, grid: Mapping[str, Sequence[Fraction]]) -> Iterator[Point]:
        return (dict(zip(self.swept, own, strict=True)) for own in product(*(grid[name] for name in self.swept)))

    def table_at(self, point: Point) -> object:
        table = self.table
        for dimension, path in self.swept.items():
            table = _with(table, path, 1, point[dimension])
        return table

    def at(self, point: Point) -> Built:
        values = tuple(point[dimension] for dimension in self.swept)
        if values in self.kept:
            return self.kept[values]
        laws = LawReader(self.fits, tuple(f"{name}={spell(point[name])}" for name in sorted(self.swept)))
        with in_bulk():
            built = self.build(self.table_at(point), laws)
        if len(self.kept) < MAX_KEPT:
            self.kept[values] = built
        return built


def is_sample(service: Spec) -> bool:
    return str(service.table.get("distribution")).strip().lower() == "empirical"


def _names_phases(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(str(key).strip().lower() == "phases" or _names_phases(item) for key, item in value.items())
    return isinstance(value, list) and any(map(_names_phases, value))


def _build_service(table: object, laws: LawReader) -> Law:
    return laws(table)


def _build_arrivals(table: object, _: LawReader) -> Arrivals:
    return build_arrivals(table)


def _build_station(table: object, _: LawReader) -> Station:
    return build_station(table)


def _build_pools(table: object, _: LawReader) -> dict[str, Pool]:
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
