"""Feeds a plan's tasks to the workers, a bounded number of calls at a time, and has what comes back recorded.

A task starts with a call to solve it. An inverted one may answer that it needs nodes: those that its log lacks are
computed by a fan of calls, and then it is solved again, until it gives its values. For many workers, short tasks go
in bundles.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from finitepool._compute.calls import Bundle, ComputeNodes, Failure, NewNodes, Outcome, Outcomes, Overrun, Solve
from finitepool._compute.overruns import Overruns, TimeLimit
from finitepool._compute.progress import Progress
from finitepool._compute.recorder import encoders_for, record_failure, record_values
from finitepool._compute.solved import Solved
from finitepool._compute.task import Task
from finitepool._compute.workers import Workers
from finitepool._store.encoder import ChunkEncoder
from finitepool._store.store import Store
from finitepool_kernels.jobs import Needs

SHARE_OF_A_FAN = 0.7  # of a task's seconds, that its first fan stands for in the progress shown
FEW_WORKERS = 4  # the scheduler keeps up with so many, however short their calls
MOST_BUNDLED = 16  # tasks


@dataclass
class OpenTask:
    task: Task
    rank: int  # older tasks go first, so that few hold their nodes at once
    uncredited: float  # of its seconds, in the progress shown
    logged_keys: frozenset[str] = frozenset()  # when it was opened
    nodes: dict[str, str] = field(default_factory=dict)  # those asked for so far
    memo: object = None
    encoders: tuple[ChunkEncoder, ...] = ()
    awaited: int = 0  # calls for nodes
    batch_seconds: float | None = None  # that each of those stands for, in the progress shown
    is_abandoned: bool = False
    goes_alone: bool = False  # and not in a bundle


class Step(NamedTuple):
    """One call of a task. Steps sort by their first two fields."""

    rank: int
    serial: int
    opened: OpenTask
    call: Solve | ComputeNodes
    seconds: float  # that it stands for, in the progress shown


class Driver:
    """`aim` is the seconds that one call should take."""

    def __init__(self, store: Store, workers: Workers, progress: Progress, aim: float, limit: TimeLimit | None) -> None:
        self.store, self.workers, self.progress, self.aim = store, workers, progress, aim
        self.overruns = Overruns(limit)
        self.nodes_computed = self.nodes_reused = 0
        self._ready: list[Step] = []  # a heap
        self._in_flight: dict[int, list[Step]] = {}  # by ticket
        self._serials = count()

    def run(self, tasks: Iterator[Task]) -> None:
        try:
            while self._submit(tasks):
                for ticket, outcome in self.workers.collect():
                    self._take_all(self._in_flight.pop(ticket), outcome)
                self.store.flush_if_due()
        finally:
            self.store.flush()

    def _submit(self, tasks: Iterator[Task]) -> bool:
        """Fill the workers' hands. False if nothing is left to wait for."""
        while len(self._in_flight) < self.workers.capacity and (steps := self._next_steps(tasks)):
            ticket = next(self._serials)
            self._in_flight[ticket] = steps
            self.workers.submit(ticket, Bundle(tuple(step.call for step in steps)) if steps[1:] else steps[0].call)
        seconds = sum(step.seconds for steps in self._in_flight.values() for step in steps)
        self.progress.expect(seconds, busy=min(len(self._in_flight), self.workers.present))
        return bool(self._in_flight)

    def _next_steps(self, tasks: Iterator[Task]) -> list[Step]:
        """Those of one call; none if nothing is ready."""
        steps: list[Step] = []
        while len(steps) < MOST_BUNDLED and (step := self._next_step(tasks)):
            goes_alone = step.opened.goes_alone or self.workers.count <= FEW_WORKERS
            if steps and (goes_alone or sum(own.opened.task.seconds for own in (*steps, step)) > self.aim):
                heapq.heappush(self._ready, step)
                break
            steps.append(step)
            if goes_alone:
                break
        return steps

    def _next_step(self, tasks: Iterator[Task]) -> Step | None:
        while True:
            if not self._ready:
                if not (task := next(tasks, None)):
                    return None
                self._open(task, next(self._serials), task.seconds)
            step = heapq.heappop(self._ready)
            if step.opened.is_abandoned:
                continue
            if not self.overruns.foresees(step.opened.task):
                return step
            self._abandon(step.opened, Overrun())

    def _queue(self, opened: OpenTask, call: Solve | ComputeNodes, seconds: float) -> None:
        heapq.heappush(self._ready, Step(opened.rank, next(self._serials), opened, call, seconds))

    def _open(self, task: Task, rank: int, seconds: float) -> None:
        opened = OpenTask(task, rank, seconds, goes_alone=task.inverted)
        if task.inverted:
            opened.logged_keys = self.store.nodes.keys(task.log)
        else:
            opened.encoders = encoders_for(self.store, task)
        self._queue(opened, Solve(task.job, opened.nodes, None, opened.logged_keys, opened.encoders), seconds)

    def _take_all(self, steps: list[Step], outcome: Outcome) -> None:
        if isinstance(outcome, Outcomes):
            for step, own in zip(steps, outcome.each, strict=True):
                self._take(step, own)
        elif len(steps) == 1:
            self._take(steps[0], outcome)
        else:  # the bundle overran, or killed its workers, and any one task may be to blame
            for step in steps:
                step.opened.goes_alone = True
                heapq.heappush(self._ready, step)

    def _take(self, step: Step, outcome: Outcome) -> None:
        opened = step.opened
        if isinstance(outcome, NewNodes):
            self._take_nodes(step, outcome.blocks)
        elif opened.is_abandoned:
            return
        elif isinstance(outcome, Needs):
            self._fan_out(opened, outcome)
        elif isinstance(outcome, Solved):
            record_values(self.store, opened.task, outcome, opened.encoders)
            self._credit(opened, opened.uncredited)
        elif isinstance(outcome, Overrun):
            self.overruns.note(opened.task)
            self._abandon(opened, outcome)
        elif isinstance(outcome, Failure):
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
