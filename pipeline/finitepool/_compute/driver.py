"""Feeds a plan's tasks to the workers, a bounded number of calls at a time, and has what comes back recorded.

A task starts with a call to solve it. An inverted one may answer that it needs nodes: those that its log lacks are
computed by a fan of calls, and then it is solved again, until it gives its values.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from finitepool._compute.calls import Call, ComputeNodes, Failure, NewNodes, Outcome, Overrun, Solve
from finitepool._compute.overruns import Overruns, TimeLimit
from finitepool._compute.progress import Progress
from finitepool._compute.recorder import record_failure, record_values
from finitepool._compute.solved import Solved
from finitepool._compute.task import Task
from finitepool._compute.workers import Workers
from finitepool._store.store import Store
from finitepool_kernels.jobs import Needs

SHARE_OF_A_FAN = 0.7  # of a task's seconds, that its first fan stands for in the progress shown


@dataclass
class OpenTask:
    task: Task
    rank: int  # older tasks go first, so that few hold their nodes at once
    uncredited: float  # of its seconds, in the progress shown
    logged_keys: frozenset[str] = frozenset()  # when it was opened
    nodes: dict[str, str] = field(default_factory=dict)  # those asked for so far
    memo: object = None
    awaited: int = 0  # calls for nodes
    batch_seconds: float | None = None  # that each of those stands for, in the progress shown
    is_abandoned: bool = False


class Step(NamedTuple):
    """One call of a task. Steps sort by their first two fields."""

    rank: int
    serial: int
    opened: OpenTask
    call: Call
    seconds: float  # that it stands for, in the progress shown


class Driver:
    def __init__(self, store: Store, workers: Workers, progress: Progress, limit: TimeLimit | None = None) -> None:
        self.store, self.workers, self.progress = store, workers, progress
        self.overruns = Overruns(limit)
        self.nodes_computed = self.nodes_reused = 0
        self._ready: list[Step] = []  # a heap
        self._in_flight: dict[int, Step] = {}  # by ticket
        self._serials = count()

    def run(self, tasks: Iterator[Task]) -> None:
        try:
            while self._submit(tasks):
                for ticket, outcome in self.workers.collect():
                    self._take(self._in_flight.pop(ticket), outcome)
                self.store.flush_if_due()
        finally:
            self.store.flush()

    def _submit(self, tasks: Iterator[Task]) -> bool:
        """Fill the workers' hands. False if nothing is left to wait for."""
        while len(self._in_flight) < self.workers.capacity:
            if self._ready:
                self._submit_step(heapq.heappop(self._ready))
            elif task := next(tasks, None):
                self._open(task, next(self._serials), task.seconds)
            else:
                break
        seconds = sum(step.seconds for step in self._in_flight.values())
        self.progress.expect(seconds, busy=min(len(self._in_flight), self.workers.present))
        return bool(self._in_flight)

    def _submit_step(self, step: Step) -> None:
        opened = step.opened
        if opened.is_abandoned:
            return
        if self.overruns.foresees(opened.task):
            self._abandon(opened, Overrun())
            return
        ticket = next(self._serials)
        self._in_flight[ticket] = step
        self.workers.submit(ticket, step.call)

    def _queue(self, opened: OpenTask, call: Call, seconds: float) -> None:
        heapq.heappush(self._ready, Step(opened.rank, next(self._serials), opened, call, seconds))

    def _open(self, task: Task, rank: int, seconds: float) -> None:
        opened = OpenTask(task, rank, seconds)
        if task.inverted:
            opened.logged_keys = self.store.nodes.keys(task.log)
        self._queue(opened, Solve(task.job, opened.nodes, None, opened.logged_keys), seconds)

    def _take(self, step: Step, outcome: Outcome) -> None:
        opened = step.opened
        if isinstance(outcome, NewNodes):
            self._take_nodes(step, outcome.blocks)
        elif opened.is_abandoned:
            return
        elif isinstance(outcome, Needs):
            self._fan_out(opened, outcome)
        elif isinstance(outcome, Solved):
            record_values(self.store, opened.task, outcome)
            self._credit(opened, opened.uncredited)
        elif isinstance(outcome, Overrun):
            self.overruns.note(opened.task)
            self._abandon(opened, outcome)
        else:
            self._abandon(opened, outcome)

    def _credit(self, opened: OpenTask, seconds: float) -> None:
        opened.uncredited -= seconds
        self.progress.finish(seconds)

    def _fan_out(self, opened: OpenTask, needs: Needs) -> None:
        opened.memo = needs.memo
        self._reuse_nodes(opened, {key for batch in needs.batches for key in batch})
        lacking = [tuple(key for key in batch if key not in opened.nodes) for batch in needs.batches]
        batches = [keys for keys in lacking if keys]
        opened.awaited = len(batches)
        if not batches:
            self._solve_again(opened)
            return
        seconds = self._allot(opened, len(batches))
        for keys in batches:
            self._queue(opened, ComputeNodes(opened.task.job, keys), seconds)

    def _allot(self, opened: OpenTask, batches: int) -> float:
        """The seconds that each call of a fan stands for. A later fan is more work, at the rate of the first."""
        if opened.batch_seconds is None:
            opened.batch_seconds = SHARE_OF_A_FAN * opened.uncredited / batches
        else:
            opened.uncredited += batches * opened.batch_seconds
            self.progress.extend(batches * opened.batch_seconds)
        return opened.batch_seconds

    def _reuse_nodes(self, opened: OpenTask, wanted: set[str]) -> None:
        if keys := wanted & opened.logged_keys:
            found = self.store.nodes.read(opened.task.log, keys)
            opened.nodes |= found
            self.nodes_reused += len(found)

    def _take_nodes(self, step: Step, blocks: dict[str, str]) -> None:
        opened = step.opened
        self.store.nodes.add(opened.task.log, blocks)
        self.nodes_computed += len(blocks)
        if opened.is_abandoned:
            return
        opened.nodes |= blocks
        self._credit(opened, step.seconds)
        opened.awaited -= 1
        if not opened.awaited:
            self._solve_again(opened)

    def _solve_again(self, opened: OpenTask) -> None:
        self._queue(opened, Solve(opened.task.job, opened.nodes, opened.memo, frozenset()), opened.uncredited)

    def _abandon(self, opened: OpenTask, cause: Failure | Overrun) -> None:
        """Try its halves, until the fault lies in a task that has none."""
        task, opened.is_abandoned = opened.task, True
        if isinstance(cause, Overrun):
            halves, reason = task.thrifty_halves(), self.overruns.reason(task)
        else:
            halves, reason = task.any_halves(), cause.reason
        for half in halves:
            self._open(half, opened.rank, opened.uncredited / len(halves))
        if not halves:
            record_failure(self.store, task, reason)
            self._credit(opened, opened.uncredited)
