"""Feeds a plan's tasks to a pool, a bounded number at a time, and stores what comes back."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from finitepool._compute import work
from finitepool._compute.plan import Task
from finitepool._compute.pools import Pool
from finitepool._store.store import Store
from finitepool._store.values import Status, Values
from finitepool_kernels.jobs import Answers, Needs


@dataclass
class Flight:
    """A task under way. One at clock times alternates between solving and a fan of calls for nodes."""

    task: Task
    nodes: dict[str, str] = field(default_factory=dict)  # those asked for so far
    stored: dict[str, str] | None = None
    memo: Any = None
    awaited: int = 0  # calls for nodes
    failure: work.Failure | None = None
    credited: float = 0.0  # of the task's seconds, in the progress shown


class Driver:
    def __init__(self, store: Store, pool: Pool, progress: Callable[[float], Any]) -> None:
        self.store, self.pool, self.progress = store, pool, progress
        self.ready: deque[tuple[Flight, tuple[str, ...] | None]] = deque()  # with the keys of nodes, or None to solve
        self.nodes_computed = self.nodes_reused = 0

    def run(self, tasks: Iterator[Task]) -> None:
        in_flight = 0
        try:
            while True:
                while in_flight < self.pool.capacity and (self.ready or self._start(tasks)):
                    flight, keys = call = self.ready.popleft()
                    arguments = ("compute_nodes", keys) if keys else ("solve", flight.nodes, flight.memo)
                    self.pool.submit(call, work.pack(arguments[0], flight.task.job, *arguments[1:]))
                    in_flight += 1
                if not in_flight:
                    return
                if finished := self.pool.collect():
                    in_flight -= 1
                    (flight, keys), result = finished
                    (self._take_nodes if keys else self._take_solution)(flight, result)
                self.store.flush_if_due()
        finally:
            self.store.flush()

    def _start(self, tasks: Iterator[Task]) -> bool:
        if task := next(tasks, None):
            self.ready.append((Flight(task), None))
        return task is not None

    def _take_solution(self, flight: Flight, result: Answers | Needs | work.Failure) -> None:
        if isinstance(result, Needs):
            self._ask_for_nodes(flight, result)
            return
        if isinstance(result, work.Failure):
            self._isolate(flight.task, result)
        elif flight.task.probing:
            self.store.nodes.add(flight.task.log, {flight.task.receipt: "done"})
        else:
            self._put(flight.task, lambda name, i, shape: Values.of(result[name][i].reshape(shape)))
        self.progress(flight.task.seconds - flight.credited)

    def _ask_for_nodes(self, flight: Flight, needs: Needs) -> None:
        if flight.stored is None:
            flight.stored = self.store.nodes.read(flight.task.log)
        flight.memo = needs.memo
        found = {key: flight.stored[key] for batch in needs.batches for key in batch if key in flight.stored}
        flight.nodes |= found
        self.nodes_reused += len(found)
        lacking = [keys for batch in needs.batches if (keys := tuple(key for key in batch if key not in found))]
        flight.awaited = len(lacking)
        self.ready.extend([(flight, keys) for keys in lacking] or [(flight, None)])

    def _take_nodes(self, flight: Flight, result: dict[str, str] | work.Failure) -> None:
        if isinstance(result, work.Failure):
            flight.failure = result
        else:
            flight.nodes |= result
            self.store.nodes.add(flight.task.log, result)
            self.nodes_computed += len(result)
        share = 0.8 * (flight.task.seconds - flight.credited) / (flight.awaited + 3)
        flight.credited += share
        self.progress(share)
        flight.awaited -= 1
        if not flight.awaited and flight.failure:
            self._take_solution(flight, flight.failure)
        elif not flight.awaited:
            self.ready.appendleft((flight, None))

    def _isolate(self, task: Task, failure: work.Failure) -> None:
        """Halve a failed task until the fault lies in one value, or in one cell's run of them."""
        used = {dim for name in task.quantities for dim in self.store.layout.dims[name]}
        halves = task.halves(("cells", "gamma", "quantities", *(dim for dim in task.positions if dim in used)))
        if halves and not task.probing:
            self.ready.extend((Flight(half, credited=half.seconds), None) for half in halves)
            return
        self.store.failures.add(str(task), failure.reason)
        if not task.probing:
            self._put(task, lambda name, i, shape: Values.empty(shape, Status.FAILED))

    def _put(self, task: Task, values: Callable[[str, int, list[int]], Values]) -> None:
        for name in task.quantities:
            for i, place in enumerate(task.cells):
                region = task.region(name, place)
                self.store.put(name, region, values(name, i, [len(axis) for axis in region]))
