"""The shape of a study: its axes, its arrays, and the tiles into which work and chunks are cut."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from finitepool._study.study import Study
from finitepool_kernels import DIMENSIONS, QUANTITIES, Cell, Family, InputError, Model

TILE_VALUES = 2**15  # of one quantity, at up to 100 digits
MAX_VALUES = 10**9  # in a store
MAX_BYTES_AT_ONCE = 2 * 10**9  # of one quantity, at one k, m and γ


def is_derived(dim: str) -> bool:
    return dim in DIMENSIONS and DIMENSIONS[dim].extent is not None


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
    def __init__(self, study: Study) -> None:
        self.study = study
        self.dims = {name: self._dims_of(name) for name in study.quantities}
        self.axes: dict[str, Sequence[Fraction | int]] = {
            dim: self._derived_axis(dim) if is_derived(dim) else study.grid.get(dim, ())
            for dim in dict.fromkeys(dim for dims in self.dims.values() for dim in dims)
        }
        self._check_size()
        self.beyond = lru_cache(maxsize=64)(self._beyond)

    def _dims_of(self, name: str) -> tuple[str, ...]:
        quantity = QUANTITIES[name]
        return (*(size for size in quantity.pool if size in self.study.grid), *self.study.swept, *quantity.dims)

    def _derived_axis(self, dim: str) -> range:
        swept = [name for name in self.study.swept if name.startswith("pool_")]
        last = {name: len(values) - 1 for name, values in self.study.grid.items()}
        places = (last | dict(zip(swept, own, strict=True)) for own in np.ndindex(*(last[name] + 1 for name in swept)))
        return max((DIMENSIONS[dim].extent(self.cell(place, ("k", "m"))) for place in places), key=len)  # type: ignore[misc]

    def coordinate(self, dim: str) -> np.ndarray:
        whole = dim in (*Cell._fields, "order") or is_derived(dim)
        return np.array([int(x) if whole else float(x) for x in self.axes[dim]], np.int64 if whole else float)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.axes[dim]) for dim in self.dims[name])

    def bytes_each(self, name: str) -> int:
        """About what a value takes on disk."""
        accuracy = self.study.accuracy
        return 22 + ((accuracy.time_digits or 10) if QUANTITIES[name].inverted else accuracy.digits) // 2

    def _check_size(self) -> None:
        for name, dims in self.dims.items():
            sizes = " × ".join(f"{len(self.axes[dim]):,} {dim}" for dim in dims)
            if (values := math.prod(self.shape(name))) > MAX_VALUES:
                raise InputError(f"{name} would have {values:,} values ({sizes}); the limit is {MAX_VALUES:,}")
            if (size := self._inner_size(name) * (200 + 2 * self.bytes_each(name))) > MAX_BYTES_AT_ONCE:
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
        """A tile takes in k and m first, so that cells which can share a pass lie in one."""
        names: dict[tuple[Family, tuple[str, ...]], list[str]] = {}
        for name in self.study.quantities:
            names.setdefault((QUANTITIES[name].family, self._outer(name)), []).append(name)
        groups = []
        for (family, outer), own in names.items():
            widest = max(self._inner_size(name) * (1 + self.bytes_each(name) // 75) for name in own)
            room, steps = TILE_VALUES // max(widest, 1), {}
            for dim in sorted(outer, key=lambda dim: dim in self.study.swept):
                steps[dim] = max(1, min(len(self.axes[dim]), room))
                room //= steps[dim]
            groups.append(Group(family, tuple(own), outer, tuple(steps[dim] for dim in outer)))
        return groups

    def group_of(self, name: str) -> Group:
        return next(group for group in self.groups if name in group.quantities)

    def chunks(self, name: str) -> tuple[int, ...]:
        steps = self.group_of(name).steps
        return (*steps, *(max(1, size) for size in self.shape(name)[len(steps) :]))

    def tiles(self) -> Iterator[Tile]:
        for group in self.groups:
            starts = (range(0, len(self.axes[dim]), step) for dim, step in zip(group.outer, group.steps, strict=True))
            yield from (Tile(group, corner) for corner in product(*starts))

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
        sizes = {size: int(self.study.grid[size][place[size]]) for size in pool if size in self.study.grid}
        if len(sizes) < len(pool):
            sizes |= self.study.pools_at(self.point(place))  # type: ignore[arg-type]
        return Cell(*(sizes.get(size, 0) if size in pool else 0 for size in Cell._fields))

    @staticmethod
    def extent(dim: str, cell: Cell) -> int:
        return len(DIMENSIONS[dim].extent(cell))  # type: ignore[misc]

    def inside(self, tile: Tile, name: str) -> np.ndarray:
        """Where a tile has values to compute."""
        mask = np.ones([len(span) for span in self.spans(tile, name)], bool)
        for beyond in self.beyond(tile, name).values():
            mask &= ~beyond
        return mask

    def _beyond(self, tile: Tile, name: str) -> dict[int, np.ndarray]:
        """For each derived dimension's axis, where in a tile it is past its cell's extent. Each broadcasts."""
        dims, spans, masks = self.dims[name], self.spans(tile, name), {}
        fixing = [dim for dim in dims if dim not in DIMENSIONS]
        for axis in (axis for axis, dim in enumerate(dims) if is_derived(dim)):
            places = (dict(zip(fixing, own, strict=True)) for own in product(*spans[: len(fixing)]))
            lengths = np.array([self.extent(dims[axis], self.cell(p, QUANTITIES[name].pool)) for p in places])
            shape = [len(span) if i < len(fixing) else 1 for i, span in enumerate(spans)]
            masks[axis] = np.ix_(*spans)[axis] >= lengths.reshape(shape)
        return masks
