"""Feeds a plan's tasks to workers, a bounded number at a time, and stores what comes back."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from finitepool._compute import work
from finitepool._compute.plan import Task
from finitepool._compute.workers import Workers
from finitepool._store.store import Store
from finitepool._store.values import Status, Values
from finitepool_kernels.jobs import Answers, Needs


@dataclass
class OpenTask:
    """A task under way. One at clock times alternates between solving and a fan of calls for nodes."""

    task: Task
    nodes: dict[str, str] = field(default_factory=dict)  # those asked for so far
    stored: dict[str, str] | None = None
    memo: Any = None
    awaited: int = 0  # calls for nodes
    failure: work.Failure | None = None
    credited: float = 0.0  # of the task's seconds, in the progress shown


class Driver:
    def __init__(self, store: Store, workers: Workers, progress: Callable[[float], Any]) -> None:
        self.store, self.workers, self.progress = store, workers, progress
        self.ready: deque[tuple[OpenTask, tuple[str, ...] | None]] = deque()  # with the keys of nodes, or None to solve
        self.nodes_computed = self.nodes_reused = 0

    def run(self, tasks: Iterator[Task]) -> None:
        in_flight = 0
        try:
            while True:
                while in_flight < self.workers.capacity and (self.ready or self._start(tasks)):
                    opened, keys = call = self.ready.popleft()
                    arguments = ("compute_nodes", keys) if keys else ("solve", opened.nodes, opened.memo)
                    self.workers.submit(call, work.pack(arguments[0], opened.task.job, *arguments[1:]))
                    in_flight += 1
                if not in_flight:
                    return
                if finished := self.workers.collect():
                    in_flight -= 1
                    (opened, keys), result = finished
                    (self._take_nodes if keys else self._take_solution)(opened, result)
                self.store.flush_if_due()
        finally:
            self.store.flush()

    def _start(self, tasks: Iterator[Task]) -> bool:
        if task := next(tasks, None):
            self.ready.append((OpenTask(task), None))
        return task is not None

    def _take_solution(self, opened: OpenTask, result: Answers | Needs | work.Failure) -> None:
        if isinstance(result, Needs):
            self._ask_for_nodes(opened, result)
            return
        if isinstance(result, work.Failure):
            self._isolate(opened.task, result)
        elif opened.task.probing:
            self.store.nodes.add(opened.task.log, {opened.task.receipt: "done"})
        else:
            self._put(opened.task, lambda name, i, shape: Values.of(result[name][i].reshape(shape)))
        self.progress(opened.task.seconds - opened.credited)

    def _ask_for_nodes(self, opened: OpenTask, needs: Needs) -> None:
        if opened.stored is None:
            opened.stored = self.store.nodes.read(opened.task.log)
        opened.memo = needs.memo
        found = {key: opened.stored[key] for batch in needs.batches for key in batch if key in opened.stored}
        opened.nodes |= found
        self.nodes_reused += len(found)
        lacking = [keys for batch in needs.batches if (keys := tuple(key for key in batch if key not in found))]
        opened.awaited = len(lacking)
        self.ready.extend([(opened, keys) for keys in lacking] or [(opened, None)])

    def _take_nodes(self, opened: OpenTask, result: dict[str, str] | work.Failure) -> None:
        if isinstance(result, work.Failure):
            opened.failure = result
        else:
            opened.nodes |= result
            self.store.nodes.add(opened.task.log, result)
            self.nodes_computed += len(result)
        share = 0.8 * (opened.task.seconds - opened.credited) / (opened.awaited + 3)
        opened.credited += share
        self.progress(share)
        opened.awaited -= 1
        if not opened.awaited and opened.failure:
            self._take_solution(opened, opened.failure)
        elif not opened.awaited:
            self.ready.appendleft((opened, None))

    def _isolate(self, task: Task, failure: work.Failure) -> None:
        """Halve a failed task until the fault lies in one value, or in one cell's run of them."""
        used = {dim for name in task.quantities for dim in self.store.layout.dims[name]}
        halves = task.halves(("cells", "gamma", "quantities", *(dim for dim in task.positions if dim in used)))
        if halves and not task.probing:
            self.ready.extend((OpenTask(half, credited=half.seconds), None) for half in halves)
            return
        self.store.failures.add(str(task), failure.reason)
        if not task.probing:
            self._put(task, lambda name, i, shape: Values.empty(shape, Status.FAILED))

    def _put(self, task: Task, values: Callable[[str, int, list[int]], Values]) -> None:
        for name in task.quantities:
            for i, place in enumerate(task.cells):
                region = task.region(name, place)
                self.store.put(name, region, values(name, i, [len(axis) for axis in region]))
