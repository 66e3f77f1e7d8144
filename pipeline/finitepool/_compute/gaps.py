"""The values that one tile lacks, grouped into the largest tasks that compute them.

A tile's outer dimensions are its cells, then its models, then its γ. A row is one of each. Rows that lack the same
things are grouped first, and then the γ at which the same cells do.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from finitepool._compute.task import Place, Positions, Task
from finitepool._store.layout import Layout, Tile, is_derived
from finitepool._store.logs import NodeLogs
from finitepool_kernels import QUANTITIES, Cell


@dataclass(frozen=True)
class Axes:
    """Some of a tile's dimensions, with their places numbered in storage order."""

    dims: tuple[str, ...]
    spans: tuple[range, ...]

    @classmethod
    def of(cls, spans: Mapping[str, range], chosen: Container[str]) -> Axes:
        dims = tuple(dim for dim in spans if dim in chosen)
        return cls(dims, tuple(spans[dim] for dim in dims))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(span) for span in self.spans)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def _along_each(self, numbers: np.ndarray) -> dict[str, list[int]]:
        offsets = np.unravel_index(numbers, self.shape) if self.spans else ()
        along = zip(self.dims, self.spans, offsets, strict=True)
        return {dim: (span.start + own).tolist() for dim, span, own in along}

    def places(self, numbers: np.ndarray) -> tuple[Place, ...]:
        """The numbers rise."""
        if len(numbers) == len(self):
            return _all_places(self)
        columns = [[(dim, i) for i in positions] for dim, positions in self._along_each(numbers).items()]
        return tuple(zip(*columns, strict=True))

    def positions(self, numbers: np.ndarray) -> Positions:
        return {dim: tuple(sorted(set(positions))) for dim, positions in self._along_each(numbers).items()}


@lru_cache(maxsize=4)
def _all_places(axes: Axes) -> tuple[Place, ...]:
    """Tile after tile has the same cells."""
    return tuple(product(*([(dim, i) for i in span] for dim, span in zip(axes.dims, axes.spans, strict=True))))


class Section(NamedTuple):
    """The most that one task may cover: one model, with some of the tile's cells, at all its γ."""

    model: int
    cells: slice


class Lack(NamedTuple):
    """What some rows all lack."""

    quantities: tuple[str, ...]
    positions: Positions  # along the given dimensions that are not outer
    rows: np.ndarray  # a mask, by cell and γ


class TaskShape(NamedTuple):
    """What one task is to do in a section."""

    quantities: tuple[str, ...]
    cells: np.ndarray  # their numbers in the section
    positions: Positions


class Gaps:
    """`missing` has a mask for each of the tile's quantities."""

    def __init__(
        self,
        layout: Layout,
        engine: str,
        tile: Tile,
        missing: Mapping[str, np.ndarray],
        logs: NodeLogs | None,
    ) -> None:
        self.layout, self.engine, self.group, self.logs = layout, engine, tile.group, logs
        outer = tile.group.outer
        spans = dict(zip(outer, layout.spans(tile, tile.group.quantities[0]), strict=False))
        self.cells = Axes.of(spans, Cell._fields)
        self.models = Axes.of(spans, layout.study.swept)
        self.gammas = Axes.of(spans, tile.group.family.independent)

        rows = len(self.cells), len(self.models), len(self.gammas)
        self.missing: dict[str, np.ndarray] = {}  # by cell, model, γ, and the quantity's further dimensions
        for name, mask in missing.items():
            further = mask.shape[len(outer) :]
            own = mask.reshape(rows + further)
            if own.any():
                self.missing[name] = own
        self.values = sum(int(np.count_nonzero(mask)) for mask in self.missing.values())
        self.probes = bool(layout.study.horizon) and "t" in tile.group.family.leading
        self.has_single_cells = self.probes or any(QUANTITIES[name].inverted for name in self.missing)
        self._shapes: dict[bytes, list[TaskShape]] = {}  # by a section's masks, which most sections share

    def has_work(self) -> bool:
        if self.values or not self.probes:
            return bool(self.values)
        return any(True for number in self.sections() for _ in self.tasks(number))

    def sections(self) -> np.ndarray:
        """The numbers of the sections that may have work, with the largest cells first."""
        wanted = np.full((len(self.cells), len(self.models)), self.probes)
        for mask in self.missing.values():
            wanted |= _any_beyond(mask, 2)
        return np.flatnonzero(wanted if self.has_single_cells else wanted.any(axis=0))[::-1]

    def tasks(self, number: int) -> Iterator[Task]:
        """Those of one section."""
        cell, model = divmod(number, len(self.models))
        section = Section(model, slice(cell, cell + 1 if self.has_single_cells else None))
        [swept] = self.models.places(np.array([model]))
        if self.probes:
            [place] = self.cells.places(np.array([cell]))
            yield from self._probing(swept, place)
        masks = {name: mask[section.cells, section.model] for name, mask in self.missing.items()}
        pattern = b"".join(mask.tobytes() for mask in masks.values())
        if pattern not in self._shapes:
            self._shapes[pattern] = [own for lack in self._lacks(masks) for own in self._shapes_of(lack)]
        for quantities, cells, positions in self._shapes[pattern]:
            yield Task(self.layout, self.engine, quantities, swept, self.cells.places(cell + cells), positions)

    def _shapes_of(self, lack: Lack) -> Iterator[TaskShape]:
        for gammas in _equal_rows(lack.rows.T):
            positions = {**lack.positions, **self.gammas.positions(gammas)}
            yield TaskShape(lack.quantities, np.flatnonzero(lack.rows[:, gammas[0]]), positions)

    def _lacks(self, masks: Mapping[str, np.ndarray]) -> Iterator[Lack]:
        """Groups a section's rows by the quantities that they lack, and where along each given dimension."""
        if not masks:
            return
        by_quantity = {name: _any_beyond(mask, 2) for name, mask in masks.items()}
        by_dim = self._lacking_along_each_dim(masks)
        flags = np.dstack([*by_quantity.values(), *by_dim.values()])
        shape = flags.shape[:2]
        for numbers in _equal_rows(flags.reshape(math.prod(shape), -1)):
            first = np.unravel_index(numbers[0], shape)
            quantities = tuple(name for name, lacking in by_quantity.items() if lacking[first])
            positions = {dim: tuple(np.flatnonzero(own[first]).tolist()) for dim, own in by_dim.items()}
            rows = np.zeros(shape, bool)
            rows.flat[numbers] = True
            yield Lack(quantities, {dim: own for dim, own in positions.items() if own}, rows)

    def _lacking_along_each_dim(self, masks: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """For each given dimension that is not outer: whether any value lacks, by cell, γ and position."""
        by_dim: dict[str, np.ndarray] = {}
        for name, mask in masks.items():
            further = self.layout.dims[name][len(self.group.outer) :]
            for axis, dim in enumerate(further, start=2):
                if not is_derived(dim):
                    lacking = _any_beyond(np.moveaxis(mask, axis, 2), 3)
                    by_dim[dim] = by_dim[dim] | lacking if dim in by_dim else lacking
        return by_dim

    def _probing(self, swept: Place, cell: Place) -> Iterator[Task]:
        """The task that leaves a cell's nodes up to the horizon, unless its log says that it is done."""
        names = self.group.quantities
        dims = {dim for name in names for dim in QUANTITIES[name].dims if not is_derived(dim) and dim != "t"}
        positions = {dim: tuple(range(len(self.layout.axes[dim]))) for dim in sorted(dims)}
        task = Task(self.layout, self.engine, names, swept, (cell,), positions, probing=True)
        if self.logs is None or not self.logs.read(task.log, {task.receipt}):
            yield task


def _any_beyond(mask: np.ndarray, kept: int) -> np.ndarray:
    """Reduces all but the first few axes. numpy is slow at that, and most masks of a new store are all true."""
    if mask.size and mask.all():
        return np.ones(mask.shape[:kept], bool)
    return np.asarray(mask.any(axis=tuple(range(kept, mask.ndim))))


def _equal_rows(matrix: np.ndarray) -> list[np.ndarray]:
    """The numbers of a boolean matrix's rows, grouped by their contents. Rows with nothing true are left out."""
    if (matrix == matrix[0]).all():
        return [np.arange(len(matrix))] if matrix[0].any() else []
    groups: dict[bytes, list[int]] = {}
    for number in np.flatnonzero(matrix.any(axis=1)).tolist():
        groups.setdefault(matrix[number].tobytes(), []).append(number)
    return [np.array(numbers) for numbers in groups.values()]
