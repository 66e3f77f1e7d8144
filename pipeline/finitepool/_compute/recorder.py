"""Puts what a task gave into the store."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

from finitepool._compute.solved import Solved
from finitepool._compute.task import Place, Positions, Task
from finitepool._store.store import Store
from finitepool._store.values import Status, Values
from finitepool_kernels import QUANTITIES


class Rectangle(NamedTuple):
    """A run of a task's cells that is every pair of some k and some m, so that the store takes it at once."""

    cells: slice
    positions: Positions


def record_values(store: Store, task: Task, solved: Solved) -> None:
    if task.probing:
        store.nodes.add(task.log, {task.receipt: "done"})
        return
    store.note_engines(solved.engines)
    for rectangle in _rectangles(task.cells):
        given = {**rectangle.positions, **task.positions} | {dim: (position,) for dim, position in task.swept}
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


def _rectangles(cells: Sequence[Place]) -> Iterator[Rectangle]:
    """One for all the cells if it can be, and else one for each k."""
    whole = _positions(cells)
    if list(product(*whole.values())) == [tuple(position for _, position in place) for place in cells]:
        yield Rectangle(slice(None), whole)
        return
    start = 0
    for _, same_k in groupby(cells, key=lambda place: place[0]):
        run = list(same_k)
        yield Rectangle(slice(start, start + len(run)), _positions(run))
        start += len(run)


def _positions(cells: Sequence[Place]) -> Positions:
    """Those that the cells have along each dimension, in the order in which they first come."""
    places = [dict(place) for place in cells]
    return {dim: tuple(dict.fromkeys(place[dim] for place in places)) for dim in places[0]}
