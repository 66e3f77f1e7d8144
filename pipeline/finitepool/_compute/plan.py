"""From the values that a store lacks to tasks that share all the work that they can."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from finitepool._store.layout import Layout, Tile, is_derived
from finitepool._store.logs import NodeLogs
from finitepool._store.store import Store
from finitepool_kernels import DIMENSIONS, QUANTITIES, Cell, Job, jobs, shown

TASKS_PER_WORKER = 40  # so that no worker waits long for the last one
SHORTEST, LONGEST = 0.25, 20.0  # seconds aimed at for one task
Place = tuple[tuple[str, int], ...]  # a position along each of some dimensions


class Shard(NamedTuple):
    index: int  # type: ignore[assignment]
    count: int  # type: ignore[assignment]


@dataclass(frozen=True)
class Task:
    layout: Layout
    engine: str
    quantities: tuple[str, ...]
    swept: Place
    cells: tuple[Place, ...]
    positions: Mapping[str, tuple[int, ...]]  # along each given dimension
    probing: bool = False  # it is to leave the nodes up to the horizon, and no values

    def cell(self, place: Place) -> Cell:
        return self.layout.cell(dict(place + self.swept), QUANTITIES[self.quantities[0]].pool)

    @cached_property
    def job(self) -> Job:
        study = self.layout.study
        grid: Any = {dim: tuple(self.layout.axes[dim][i] for i in own) for dim, own in self.positions.items()}
        if self.probing and study.horizon:
            grid["t"] = jobs.probe_times(study.horizon[1], study.horizon[0])
        model, accuracy = self.layout.model(dict(self.swept)), replace(study.accuracy, engine=self.engine)
        return Job(model, accuracy, self.quantities, tuple(map(self.cell, self.cells)), grid, bool(study.horizon))

    @cached_property
    def seconds(self) -> float:
        return jobs.cost(self.job)

    @property
    def log(self) -> str:
        """The file of nodes of a task that has one cell."""
        return NodeLogs.name(self.layout.point(dict(self.swept)), self.job.cells[0])

    @property
    def receipt(self) -> str:
        """The key, in that file, which says that this probing task is done."""
        accuracy = self.job.accuracy
        grid = sorted((dim, [str(value) for value in values]) for dim, values in self.job.grid.items())
        asked = (sorted(self.quantities), grid, accuracy.time_digits, accuracy.max_nodes)
        return f"horizon.{hashlib.sha256(repr(asked).encode()).hexdigest()[:20]}"

    def region(self, name: str, place: Place) -> list[Any]:
        """The positions of one cell's values, along each of a quantity's dimensions."""
        known = {dim: (i,) for dim, i in place + self.swept} | dict(self.positions)
        dims = self.layout.dims[name]
        return [known[dim] if dim in known else range(self.layout.extent(dim, self.cell(place))) for dim in dims]

    def halves(self, dims: tuple[str, ...]) -> list[Task]:
        """Cut in two along the first of these that has two entries: given dimensions, "cells" or "quantities"."""
        for dim in dims:
            own: Any = getattr(self, dim) if dim in ("cells", "quantities") else self.positions.get(dim, ())
            if len(own) > 1:
                parts = own[: len(own) // 2], own[len(own) // 2 :]
                changes: Any = (
                    {dim: p} if dim not in self.positions else {"positions": {**self.positions, dim: p}} for p in parts
                )
                return [replace(self, **change) for change in changes]
        return []

    def __str__(self) -> str:
        where = dict(self.cells[0] + self.swept) | {dim: own[0] for dim, own in self.positions.items() if len(own) == 1}
        dims = dict.fromkeys(dim for name in self.quantities for dim in self.layout.dims[name] if dim in where)
        at = " ".join(f"{dim}={shown(self.layout.axes[dim][where[dim]])}" for dim in dims)
        return f"{', '.join(self.quantities)} at {at}" if at else ", ".join(self.quantities)


class Plan:
    """It holds a few numbers for each tile, and makes the tasks only as they are needed."""

    def __init__(self, layout: Layout, store: Store | None, engine: str, workers: int, shard: Shard | None) -> None:
        self.layout, self.store, self.engine, self.shard = layout, store, engine, shard
        self.values, self.seconds = 0, 0.0  # to do
        heaviest = {}
        for tile in layout.tiles():
            missing = self._missing(tile)
            self.values += sum(int(mask.sum()) for mask in missing.values())
            if tasks := list(self._whole_tasks(tile, missing)):
                self.seconds += sum(task.seconds for task in tasks)
                heaviest[tile] = max(task.seconds / math.prod(map(len, _cuts(task))) for task in tasks)
        self.tiles = sorted(heaviest, key=heaviest.__getitem__, reverse=True)
        self.aim = min(LONGEST, max(SHORTEST, self.seconds / (workers * TASKS_PER_WORKER)))

    def tasks(self) -> Iterator[Task]:
        """The longest first, within a tile; and first the tiles whose single cells take longest."""
        for tile in self.tiles:
            tasks = [part for task in self._whole_tasks(tile, self._missing(tile)) for part in self._cut(task)]
            yield from sorted(tasks, key=lambda task: task.seconds, reverse=True)

    def _cut(self, task: Task) -> Iterator[Task]:
        """Down to the aim, but never so as to do shared work twice."""
        family = QUANTITIES[task.quantities[0]].family
        halves = task.halves((*family.independent, "cells")) if task.seconds > 1.5 * self.aim else []
        if halves and sum(half.seconds for half in halves) < 1.2 * task.seconds:
            yield from (part for half in halves for part in self._cut(half))
        else:
            yield task

    def _missing(self, tile: Tile) -> dict[str, np.ndarray]:
        lacks: Callable[[Tile, str], np.ndarray] = self.store.missing if self.store else self.layout.inside
        owned = self._owned(tile)
        masks = {name: lacks(tile, name) for name in tile.group.quantities}
        return {
            name: mask & owned.reshape(owned.shape + (1,) * (mask.ndim - owned.ndim)) for name, mask in masks.items()
        }

    def _owned(self, tile: Tile) -> np.ndarray:
        """Shards take turns along the outer dimensions; cells that can share a pass stay together if they can."""
        group, axes = tile.group, self.layout.axes
        spans = self.layout.spans(tile, group.quantities[0])[: len(group.outer)]
        turn = np.zeros([len(span) for span in spans], np.int64)
        if self.shard is None:
            return turn == 0
        others = math.prod(len(axes[dim]) for dim in group.outer if dim not in Cell._fields)
        together = Cell._fields if group.family.shares_cells and others >= self.shard.count else ()
        for dim, positions in zip(group.outer, np.ix_(*spans), strict=True):
            turn = turn if dim in together else turn * len(axes[dim]) + positions
        return turn % self.shard.count == self.shard.index % self.shard.count

    def _whole_tasks(self, tile: Tile, missing: Mapping[str, np.ndarray]) -> Iterator[Task]:
        """One task for each model and each pattern of what is lacking, over all the cells and γ that have it."""
        layout, group = self.layout, tile.group
        free = [dim for dim in group.outer if dim in DIMENSIONS]
        is_clock = "t" in group.family.leading  # its nodes are kept by cell, so its tasks have one cell each
        alike: dict[Any, list[Place]] = {}
        for index in np.ndindex(*missing[group.quantities[0]].shape[: len(group.outer)]):
            place = [(dim, start + i) for dim, start, i in zip(group.outer, tile.corner, index, strict=True)]
            cell, swept = (tuple(p for p in place if p[0] in own) for own in (Cell._fields, layout.study.swept))
            if lack := self._lack({name: mask[index] for name, mask in missing.items()}, len(index)):
                key = swept, lack, cell if is_clock else ()
                alike.setdefault((key, tuple(i for dim, i in place if dim in free)), []).append(cell)
            if is_clock and layout.study.horizon and self._owned(tile)[index]:
                yield from self._probing(group.quantities, swept, cell)
        merged: dict[Any, list[tuple[int, ...]]] = {}
        for (key, at), cells in alike.items():
            merged.setdefault((key, tuple(cells)), []).append(at)
        for ((swept, (names, inner), _), own), ats in merged.items():
            outer = {
                dim: tuple(sorted(set(positions))) for dim, positions in zip(free, zip(*ats, strict=True), strict=True)
            }
            yield Task(layout, self.engine, names, swept, own, dict(inner) | outer)

    def _lack(self, masks: Mapping[str, np.ndarray], outer: int) -> Any:
        """The quantities that lack a value at one cell and γ, and where along each given dimension."""
        names, inner = tuple(name for name, mask in masks.items() if mask.any()), dict[str, set[int]]()
        for name in names:
            for dim, positions in zip(
                self.layout.dims[name][outer:], np.nonzero(np.atleast_1d(masks[name])), strict=False
            ):
                if not is_derived(dim):
                    inner.setdefault(dim, set()).update(positions.tolist())
        return names and (names, tuple((dim, tuple(sorted(own))) for dim, own in inner.items()))

    def _probing(self, names: tuple[str, ...], swept: Place, cell: Place) -> Iterator[Task]:
        dims = {dim for name in names for dim in QUANTITIES[name].dims if not is_derived(dim) and dim != "t"}
        positions = {dim: tuple(range(len(self.layout.axes[dim]))) for dim in sorted(dims)}
        task = Task(self.layout, self.engine, names, swept, (cell,), positions, probing=True)
        if not self.store or task.receipt not in self.store.nodes.read(task.log):
            yield task


def _cuts(task: Task) -> Iterator[Any]:
    yield task.cells
    yield from (task.positions[dim] for dim in QUANTITIES[task.quantities[0]].family.independent)
