"""Puts what a task gave into the store."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby, product
from typing import NamedTuple

from finitepool._compute.solved import NewChunk, Solved
from finitepool._compute.task import Place, Positions, Task
from finitepool._store.store import Store
from finitepool._store.values import Status, Values
from finitepool_kernels import QUANTITIES


class Rectangle(NamedTuple):
    """A run of a task's cells that is every pair of some k and some m, so that the store takes it at once."""

    cells: slice
    positions: Positions


def new_chunks(store: Store, tasks: Mapping[int, Task], stages: bool) -> list[NewChunk]:
    """Those that these tasks fill, which are given by their places in a bundle."""
    runs: list[dict[int, Task]] = []
    for place, task in tasks.items():
        if not runs or not task.shares_chunks_with(next(iter(runs[-1].values()))):
            runs.append({})
        runs[-1][place] = task
    return [chunk for run in runs for chunk in _filled_by(store, run, stages)]


def _filled_by(store: Store, tasks: Mapping[int, Task], stages: bool) -> Iterator[NewChunk]:
    """They differ only in their models."""
    first, models = next(iter(tasks.values())), _positions(sorted(task.swept for task in tasks.values()))
    if len(rectangles := _rectangles(first.cells)) > 1 or math.prod(map(len, models.values())) != len(tasks):
        return
    layout, given = first.layout, {**_given(first, rectangles[0]), **models}
    offsets = {place: {dim: i - models[dim][0] for dim, i in task.swept} for place, task in tasks.items()}
    for name in first.quantities:
        dims = layout.dims[name]
        region = [given[dim] if dim in given else range(len(layout.axes[dim])) for dim in dims]
        if all(region) and (encoder := store.encoder_for(name, region, stages)):
            yield NewChunk(encoder, {place: _at(dims, own) for place, own in offsets.items()})


def _at(dims: Sequence[str], offsets: Mapping[str, int]) -> tuple[slice, ...]:
    return tuple(slice(offsets[dim], offsets[dim] + 1) if dim in offsets else slice(None) for dim in dims)


def record_values(store: Store, task: Task, solved: Solved) -> None:
    if task.probing:
        store.nodes.add(task.log, {task.receipt: "done"})
        return
    store.note_engines(solved.engines)
    for rectangle in _rectangles(task.cells) if solved.values else ():
        given = _given(task, rectangle)
        for name, values in solved.values.items():
            sizes = dict(zip(QUANTITIES[name].dims, values.status.shape[1:], strict=True))
            region = [given[dim] if dim in given else range(sizes[dim]) for dim in task.layout.dims[name]]
            shape = [len(positions) for positions in region]
            store.put(name, region, Values(*(array[rectangle.cells].reshape(shape) for array in values)))


def record_failure(store: Store, task: Task, reason: str) -> None:
    store.failures.add(str(task), reason)
    if task.probing:
        return
    for name, place in product(task.quantities, task.cells):
        region = task.region(name, place)
        store.put(name, region, Values.empty([len(positions) for positions in region], Status.FAILED))


def _given(task: Task, rectangle: Rectangle) -> Positions:
    return {**rectangle.positions, **task.positions} | {dim: (position,) for dim, position in task.swept}


@lru_cache(maxsize=4)
def _rectangles(cells: tuple[Place, ...]) -> list[Rectangle]:
    """One for all the cells if it can be, and else one for each k."""
    whole = _positions(cells)
    if list(product(*whole.values())) == [tuple(position for _, position in place) for place in cells]:
        return [Rectangle(slice(None), whole)]
    start, rectangles = 0, []
    for _, same_k in groupby(cells, key=lambda place: place[0]):
        run = list(same_k)
        rectangles.append(Rectangle(slice(start, start + len(run)), _positions(run)))
        start += len(run)
    return rectangles


def _positions(cells: Sequence[Place]) -> Positions:
    """Those that the cells have along each dimension, in the order in which they first come."""
    places = [dict(place) for place in cells]
    return {dim: tuple(dict.fromkeys(place[dim] for place in places)) for dim in places[0]}
