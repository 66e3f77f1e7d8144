"""The shape of a study: its axes, its arrays, and the tiles into which work and chunks are cut."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from finitepool._store.chunks import ChunkIndex, Chunking
from finitepool._store.shard import Shard
from finitepool._study.study import Study
from finitepool_kernels import DIMENSIONS, QUANTITIES, Arrivals, Cell, Family, InputError, Model, Pool, jobs

TILE_VALUES = 2**15  # of one quantity, at up to 100 digits
TILES_PER_SHARD = 4  # or more, so that the shards get about the same work
MAX_VALUES = 10**9  # in a store
MAX_BYTES_AT_ONCE = 2 * 10**9  # of one quantity, at one k, m and γ
USUAL_TIME_DIGITS = 10
BYTES_BESIDE_DIGITS = 22  # of a value on disk
BYTES_OF_A_LONG_VALUE = 75  # on disk; a tile holds fewer of those
WALK_INS = "arrivals_walk_ins_mean"  # as a swept dimension
BYTES_IN_MEMORY = 200  # of a value, beside its digits


def is_derived(dim: str) -> bool:
    return dim in DIMENSIONS and DIMENSIONS[dim].extent is not None


def extent_of(dim: str, cell: Cell) -> range:
    """The coordinates that a cell has along a derived dimension, but for walk-ins."""
    extent = DIMENSIONS[dim].extent
    if extent is None:
        raise ValueError(f"{dim} takes its values from the grid")
    return extent(cell)


def _any_model(study: Study) -> Model:
    """All of a study's are served by the same solvers."""
    return study.model_at({name: study.grid[name][0] for name in study.swept})


def follows_time_digits(study: Study, name: str) -> bool:
    return jobs.follows_time_digits(_any_model(study), name)


@dataclass(frozen=True)
class Group:
    """Quantities that one job computes together. Work is cut along their `outer` dimensions alone."""

    family: Family
    quantities: tuple[str, ...]
    outer: tuple[str, ...]
    steps: tuple[int, ...]  # a tile's size along each


class Tile(NamedTuple):
    """One chunk of each of a group's arrays."""

    group: Group
    corner: tuple[int, ...]


class Layout:
    """Its tiles are small enough for so many `shards` to have several each."""

    def __init__(self, study: Study, shards: int = 1) -> None:
        self.study, self.shards = study, shards
        self.dims = {name: self._dims_of(name) for name in study.quantities}
        self.pool_parameters = tuple(name for name in study.swept if name.startswith("pool_") or name == WALK_INS)
        self._arrivals = cache(self._arrivals_at)
        self.axes: dict[str, Sequence[Fraction | int]] = {
            dim: self._derived_axis(dim) if is_derived(dim) else study.grid.get(dim, ())
            for dim in dict.fromkeys(dim for dims in self.dims.values() for dim in dims)
        }
        self._check_size()
        self._extents = lru_cache(maxsize=256)(self._extents_over)

    def _dims_of(self, name: str) -> tuple[str, ...]:
        quantity = QUANTITIES[name]
        return (*(size for size in quantity.pool if size in self.study.grid), *self.study.swept, *quantity.dims)

    def _derived_axis(self, dim: str) -> range:
        """The longest extent of any cell."""
        last = {name: len(values) - 1 for name, values in self.study.grid.items()}
        points = np.ndindex(*(len(self.study.grid[name]) for name in self.pool_parameters))
        places = (last | dict(zip(self.pool_parameters, point, strict=True)) for point in points)
        return max((self.extent(dim, place, Cell._fields) for place in places), key=len)

    @cached_property
    def has_bounded_pools(self) -> bool:
        has_walk_ins = WALK_INS in self.study.swept or self._arrivals(0).walk_ins
        return not has_walk_ins and self.cell(dict.fromkeys(self.study.grid, 0), Cell._fields).is_bounded

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.axes[dim]) for dim in self.dims[name])

    def bytes_each(self, name: str) -> int:
        """About what a value takes on disk."""
        accuracy = self.study.accuracy
        digits = (
            (accuracy.time_digits or USUAL_TIME_DIGITS) if follows_time_digits(self.study, name) else accuracy.digits
        )
        return BYTES_BESIDE_DIGITS + digits // 2

    def _check_size(self) -> None:
        for name, dims in self.dims.items():
            sizes = " × ".join(f"{len(self.axes[dim]):,} {dim}" for dim in dims)
            if (values := math.prod(self.shape(name))) > MAX_VALUES:
                raise InputError(f"{name} would have {values:,} values ({sizes}); the limit is {MAX_VALUES:,}")
            if (size := self._inner_size(name) * (BYTES_IN_MEMORY + 2 * self.bytes_each(name))) > MAX_BYTES_AT_ONCE:
                raise InputError(
                    f"{name} ({sizes}) would need {size / 1e9:,.0f} GB for one task, and the limit is "
                    f"{MAX_BYTES_AT_ONCE / 1e9:.0f} GB; thin the grid, or lower m or digits"
                )

    def _outer(self, name: str) -> tuple[str, ...]:
        inner = set(QUANTITIES[name].dims) - set(QUANTITIES[name].family.independent)
        return tuple(dim for dim in self.dims[name] if dim not in inner)

    def _inner_size(self, name: str) -> int:
        return math.prod(len(self.axes[dim]) for dim in self.dims[name] if dim not in self._outer(name))

    @cached_property
    def groups(self) -> list[Group]:
        names: dict[tuple[Family, tuple[str, ...]], list[str]] = {}
        for name in self.study.quantities:
            family = jobs.family_of(_any_model(self.study), name)
            names.setdefault((family, self._outer(name)), []).append(name)
        return [Group(family, tuple(own), outer, self._steps(own)) for (family, outer), own in names.items()]

    def _steps(self, names: Sequence[str]) -> tuple[int, ...]:
        """A tile takes in k and m first, so that cells which can share a pass lie in one."""
        outer = self._outer(names[0])
        widest = max(self._inner_size(name) * (1 + self.bytes_each(name) // BYTES_OF_A_LONG_VALUE) for name in names)
        room = TILE_VALUES // max(widest, 1)
        if self.shards > 1:
            room = min(room, self._room_for_shards(QUANTITIES[names[0]].family, outer))
        steps = {}
        for dim in sorted(outer, key=lambda dim: dim in self.study.swept):
            steps[dim] = max(1, min(len(self.axes[dim]), room))
            room //= steps[dim]
        return tuple(steps[dim] for dim in outer)

    def _room_for_shards(self, family: Family, outer: Sequence[str]) -> int:
        """Cells that can share a pass stay together, if that leaves a tile for every shard."""
        cells = math.prod(len(self.axes[dim]) for dim in outer if dim in Cell._fields)
        others = math.prod(len(self.axes[dim]) for dim in outer if dim not in Cell._fields)
        room = cells * others // (TILES_PER_SHARD * self.shards)
        return max(room, cells) if family.shares_cells and others >= self.shards else room

    def group_of(self, name: str) -> Group:
        return next(group for group in self.groups if name in group.quantities)

    def chunks(self, name: str) -> tuple[int, ...]:
        steps = self.group_of(name).steps
        return (*steps, *(max(1, size) for size in self.shape(name)[len(steps) :]))

    def chunkings(self) -> dict[str, Chunking]:
        """By dimension, and by quantity. A coordinate is one chunk."""
        of_dims = {dim: Chunking((dim,), (len(axis),), (max(len(axis), 1),)) for dim, axis in self.axes.items()}
        return of_dims | {name: Chunking(dims, self.shape(name), self.chunks(name)) for name, dims in self.dims.items()}

    def tiles(self, shard: Shard | None = None) -> Iterator[Tile]:
        """All of them, or those that a shard owns."""
        tiles = (Tile(group, corner) for group in self.groups for corner in product(*self._starts(group)))
        return islice(tiles, shard.turn, None, shard.count) if shard else tiles

    def turn(self, name: str, chunk: ChunkIndex) -> int:
        """The place among `tiles` of the one that holds a chunk."""
        group = self.group_of(name)
        earlier = sum(math.prod(map(len, self._starts(own))) for own in self.groups[: self.groups.index(group)])
        within = 0
        for starts, number in zip(self._starts(group), chunk, strict=False):
            within = within * len(starts) + number
        return earlier + within

    def _starts(self, group: Group) -> list[range]:
        return [range(0, len(self.axes[dim]), step) for dim, step in zip(group.outer, group.steps, strict=True)]

    def spans(self, tile: Tile, name: str) -> tuple[range, ...]:
        """The positions that a tile covers, along each of a quantity's dimensions."""
        corner = (*tile.corner, *[0] * len(self.dims[name]))
        sizes = zip(corner, self.chunks(name), self.shape(name), strict=False)
        return tuple(range(start, min(start + step, size)) for start, step, size in sizes)

    def point(self, place: Mapping[str, int]) -> dict[str, Fraction]:
        """The swept parameters, from a position along each."""
        return {name: self.study.grid[name][place[name]] for name in self.study.swept}

    def model(self, place: Mapping[str, int]) -> Model:
        return self.study.model_at(self.point(place))

    def cell(self, place: Mapping[str, int], pool: tuple[str, ...]) -> Cell:
        """k and m at a position; 0 for one that is not in `pool`."""
        grid = self.study.grid
        sizes: dict[str, int | Pool] = {size: int(grid[size][place[size]]) for size in pool if size in grid}
        if len(sizes) < len(pool):
            sizes |= self.study.pools_at({name: grid[name][place[name]] for name in self.pool_parameters})
        return Cell(*(sizes.get(size, 0) if size in pool else 0 for size in Cell._fields))

    def extent(self, dim: str, place: Mapping[str, int], pool: tuple[str, ...]) -> range:
        """The coordinates that the cell at a position has along a derived dimension."""
        return DIMENSIONS[dim].extent_with(self.cell(place, pool), self._arrivals(place.get(WALK_INS, 0)))

    def _arrivals_at(self, walk_ins: int) -> Arrivals:
        """At that position along the mean of the walk-ins, which is all of the arrivals that matters to an extent."""
        return self.study.sweep.arrivals.at(self.point(dict.fromkeys(self.study.swept, 0) | {WALK_INS: walk_ins}))

    def inside(self, tile: Tile, name: str) -> np.ndarray:
        """Where a tile has values to compute."""
        return self.within(name, self.spans(tile, name))

    def within(self, name: str, spans: Sequence[range]) -> np.ndarray:
        """Likewise for any block of a quantity."""
        mask = np.ones([len(span) for span in spans], bool)
        for beyond in self.beyond(name, spans).values():
            mask &= ~beyond
        return mask

    def beyond(self, name: str, spans: Sequence[range]) -> dict[int, np.ndarray]:
        """For each derived dimension's axis, where in a block it is past its cell's extent. Each broadcasts."""
        by_dim = dict(zip(self.dims[name], spans, strict=True))
        fixing = {dim: span for dim, span in by_dim.items() if dim in (*Cell._fields, *self.pool_parameters)}
        shape = [len(fixing[dim]) if dim in fixing else 1 for dim in by_dim]
        masks = {}
        for axis, (dim, span) in enumerate(by_dim.items()):
            if is_derived(dim):
                extents = self._extents(dim, QUANTITIES[name].pool, tuple(fixing), tuple(fixing.values()))
                positions = np.arange(span.start, span.stop).reshape([len(span) if own == dim else 1 for own in by_dim])
                masks[axis] = positions >= extents.reshape(shape)
        return masks

    def _extents_over(
        self, dim: str, pool: tuple[str, ...], fixing: tuple[str, ...], spans: tuple[range, ...]
    ) -> np.ndarray:
        places = (dict(zip(fixing, own, strict=True)) for own in product(*spans))
        return np.array([len(self.extent(dim, place, pool)) for place in places], int)
