"""A task: some quantities of one model, at some cells and grid positions."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias, TypeVar

from finitepool._compute.cost import at_its_last_point, seconds_of
from finitepool._store.layout import Layout
from finitepool._store.logs import NodeLogs
from finitepool_kernels import QUANTITIES, Cell, Exact, Family, Job, jobs, shown

Place: TypeAlias = tuple[tuple[str, int], ...]  # one position along each of some dimensions
Positions: TypeAlias = Mapping[str, tuple[int, ...]]  # several along each
Item = TypeVar("Item")

MOST_REPEATED = 0.2  # of a task's work, that its two halves may both do


@dataclass(frozen=True)
class Task:
    layout: Layout
    engine: str
    quantities: tuple[str, ...]
    swept: Place
    cells: tuple[Place, ...]
    positions: Positions  # along each given dimension
    probing: bool = False  # it is to leave the nodes up to the horizon, and no values
    guess: float | None = None  # its seconds, where those of a task like it will do

    @property
    def family(self) -> Family:
        return QUANTITIES[self.quantities[0]].family

    @property
    def inverted(self) -> bool:
        """Whether it may ask for nodes. Such a task has one cell, since nodes are kept by cell."""
        return self.probing or any(QUANTITIES[name].inverted for name in self.quantities)

    @cached_property
    def fans_out(self) -> bool:
        """Whether several workers may share it."""
        return self.inverted and jobs.fans_out(at_its_last_point(self.job))

    def cell(self, place: Place) -> Cell:
        return self.layout.cell(dict(place + self.swept), QUANTITIES[self.quantities[0]].pool)

    @cached_property
    def job(self) -> Job:
        study = self.layout.study
        grid: dict[str, tuple[Exact, ...]] = {}
        for dim, positions in self.positions.items():
            axis = self.layout.axes[dim]
            grid[dim] = tuple(axis[i] for i in positions)  # type: ignore[misc]  # a derived axis holds ints
        if self.probing and study.horizon:
            earliest, latest = study.horizon
            grid["t"] = jobs.probe_times(latest, earliest)
        of_pools = tuple((dim, i) for dim, i in self.swept if dim in self.layout.pool_parameters)
        return Job(
            model=self.layout.model(dict(self.swept)),
            accuracy=replace(study.accuracy, engine=self.engine),
            quantities=self.quantities,
            cells=_cells_at(self.layout, of_pools, self.cells, QUANTITIES[self.quantities[0]].pool),
            grid=grid,
            share=self._share,
        )

    @property
    def _share(self) -> float:
        """Its part of the study's cells, models and γ."""
        outer = self.layout.group_of(self.quantities[0]).outer
        own = len(self.cells) * math.prod(len(self.positions[dim]) for dim in outer if dim in self.positions)
        return own / math.prod(len(self.layout.axes[dim]) for dim in outer)

    @cached_property
    def seconds(self) -> float:
        if self.guess is not None:
            return self.guess
        return seconds_of(self.job) if self.inverted else jobs.cost(self.job)

    @property
    def log(self) -> str:
        """The name of an inverted task's log of nodes."""
        return NodeLogs.name(self.layout.point(dict(self.swept)), self.cell(self.cells[0]))

    @property
    def receipt(self) -> str:
        """The key, in that log, which says that this probing task is done."""
        accuracy = self.job.accuracy
        grid = sorted((dim, [str(value) for value in values]) for dim, values in self.job.grid.items())
        asked = (sorted(self.quantities), grid, accuracy.time_digits, accuracy.max_nodes)
        return f"horizon.{hashlib.sha256(repr(asked).encode()).hexdigest()[:20]}"

    def shares_chunks_with(self, other: Task) -> bool:
        """Whether they lie in one tile, and differ only in their models."""
        if (self.quantities, self.positions, self.cells) != (other.quantities, other.positions, other.cells):
            return False
        group = self.layout.group_of(self.quantities[0])
        steps = dict(zip(group.outer, group.steps, strict=True))
        return all(i // steps[dim] == j // steps[dim] for (dim, i), (_, j) in zip(self.swept, other.swept, strict=True))

    def region(self, name: str, place: Place) -> list[Sequence[int]]:
        """The positions of one cell's values, along each of a quantity's dimensions."""
        known = {dim: (i,) for dim, i in place + self.swept} | dict(self.positions)
        dims = self.layout.dims[name]
        at, pool = dict(place + self.swept), QUANTITIES[name].pool
        return [known[dim] if dim in known else range(len(self.layout.extent(dim, at, pool))) for dim in dims]

    def hardest_part(self) -> Task:
        """The largest cell at one γ. No cut leaves less than this to one worker."""
        one_each = {dim: self.positions[dim][:1] for dim in self.family.independent}
        part = replace(self, cells=self.cells[-1:], positions={**self.positions, **one_each})
        return self if part == self else part  # whose cost may be known already

    def thrifty_halves(self) -> list[Task]:
        """Two tasks that repeat little of each other's work; none if there are no such."""
        cuts = (self._halves_along(dim) for dim in self.family.independent)
        halves = next(filter(None, cuts), None) or self._halves_of_cells()
        is_thrifty = sum(half.seconds for half in halves) < (1 + MOST_REPEATED) * self.seconds
        return halves if is_thrifty else []

    def any_halves(self) -> list[Task]:
        """Two tasks, whatever they repeat; none for one value, or for one cell's run of them."""
        if self.probing:
            return []
        if halves := self._halves_of_cells():
            return halves
        for dim in self.family.independent:
            if halves := self._halves_along(dim):
                return halves
        if len(self.quantities) > 1:
            return [replace(self, quantities=half, guess=None) for half in _halved(self.quantities)]
        for dim in self.positions:
            if dim in self.layout.dims[self.quantities[0]] and (halves := self._halves_along(dim)):
                return halves
        return []

    def _halves_of_cells(self) -> list[Task]:
        return [replace(self, cells=half, guess=None) for half in _halved(self.cells)]

    def _halves_along(self, dim: str) -> list[Task]:
        halves = _halved(self.positions[dim])
        return [replace(self, positions={**self.positions, dim: half}, guess=None) for half in halves]

    def __str__(self) -> str:
        fixed = dict(self.cells[0] + self.swept)
        fixed |= {dim: positions[0] for dim, positions in self.positions.items() if len(positions) == 1}
        dims = dict.fromkeys(dim for name in self.quantities for dim in self.layout.dims[name] if dim in fixed)
        where = " ".join(f"{dim}={shown(self.layout.axes[dim][fixed[dim]])}" for dim in dims)
        names = ", ".join(self.quantities)
        return f"{names} at {where}" if where else names


@lru_cache(maxsize=2)
def _cells_at(layout: Layout, swept: Place, places: tuple[Place, ...], pool: tuple[str, ...]) -> tuple[Cell, ...]:
    """Tasks that differ only in γ or in the model come one after another, and share these."""
    return tuple(layout.cell(dict(place + swept), pool) for place in places)


def _halved(items: tuple[Item, ...]) -> list[tuple[Item, ...]]:
    middle = len(items) // 2
    return [items[:middle], items[middle:]] if middle else []
