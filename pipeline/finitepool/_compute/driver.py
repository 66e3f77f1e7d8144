"""Feeds a plan's tasks to the workers, a bounded number of calls at a time, and has what comes back recorded.

A task starts with a call to solve it. An inverted one may answer that it needs nodes: those that its log lacks are
computed by a fan of calls, and then it is solved again, until it gives its values. Many workers are left to do
more by themselves: short calls go in bundles, a short task computes its own nodes, and workers stage their files.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from finitepool._compute.calls import (
    Bundle,
    ComputeNodes,
    Failure,
    NewNodes,
    Outcome,
    Outcomes,
    Overrun,
    Solve,
    SolveUnaided,
    TaskCall,
    WithNodes,
    lacking,
)
from finitepool._compute.overruns import Overruns, TimeLimit
from finitepool._compute.plan import LEEWAY
from finitepool._compute.progress import Progress
from finitepool._compute.recorder import new_chunks, record_failure, record_values
from finitepool._compute.solved import NewChunk, Solved
from finitepool._compute.task import Task
from finitepool._compute.workers import Workers
from finitepool._store.disk import Staged
from finitepool._store.logs import LogStaging
from finitepool._store.store import Store
from finitepool_kernels.jobs import Needs

SHARE_OF_A_FAN = 0.7  # of a task's seconds, that its first fan stands for in the progress shown
FEW_WORKERS = 4  # the driver keeps up with so many, however much it does for them
MOST_BUNDLED = 128  # calls
PATIENCE = 2  # times the aim, for which a worker goes on unaided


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
    goes_alone: bool = False  # and not in a bundle


class Step(NamedTuple):
    """One call of a task. Steps sort by their first two fields."""

    rank: int
    serial: int
    opened: OpenTask
    call: TaskCall
    seconds: float  # that it stands for, in the progress shown


class Sent(NamedTuple):
    """What one ticket stands for."""

    steps: list[Step]
    chunks: list[NewChunk]
    seconds: float


class Driver:
    """`aim` is the seconds that one call should take."""

    def __init__(self, store: Store, workers: Workers, progress: Progress, aim: float, limit: TimeLimit | None) -> None:
        self.store, self.workers, self.progress, self.aim = store, workers, progress, aim
        self.overruns = Overruns(limit)
        self.nodes_computed = self.nodes_reused = 0
        self._ready: list[Step] = []  # a heap
        self._in_flight: dict[int, Sent] = {}  # by ticket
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
            self._send(steps)
        seconds = sum(sent.seconds for sent in self._in_flight.values())
        self.progress.expect(seconds, busy=min(len(self._in_flight), self.workers.present))
        return bool(self._in_flight)

    @property
    def _has_many_workers(self) -> bool:
        return self.workers.count > FEW_WORKERS

    def _send(self, steps: list[Step]) -> None:
        direct = {place: step.opened.task for place, step in enumerate(steps) if not step.opened.task.inverted}
        chunks, ticket = new_chunks(self.store, direct, stages=self._has_many_workers), next(self._serials)
        self._in_flight[ticket] = Sent(steps, chunks, sum(step.seconds for step in steps))
        calls = tuple(step.call for step in steps)
        self.workers.submit(ticket, Bundle(calls, chunks) if chunks or calls[1:] else calls[0])

    def _next_steps(self, tasks: Iterator[Task]) -> list[Step]:
        """Those of one call; none if nothing is ready."""
        steps: list[Step] = []
        seconds = 0.0
        while step := self._next_step(tasks):
            seconds += step.seconds
            goes_alone = step.opened.goes_alone or not self._has_many_workers
            if steps and (goes_alone or seconds > self.aim or len(steps) == MOST_BUNDLED):
                kept = _before_a_split_tile(steps, step)
                for own in (*steps[kept:], step):
                    heapq.heappush(self._ready, own)
                return steps[:kept]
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

    def _queue(self, opened: OpenTask, call: TaskCall, seconds: float) -> None:
        heapq.heappush(self._ready, Step(opened.rank, next(self._serials), opened, call, seconds))

    def _open(self, task: Task, rank: int, seconds: float) -> None:
        opened = OpenTask(task, rank, seconds)
        if task.inverted:
            opened.logged_keys = self.store.nodes.keys(task.log)
        if task.inverted and self._has_many_workers and not opened.logged_keys and task.seconds < LEEWAY * self.aim:
            log = self.store.staging and LogStaging(task.log, self.store.staging)
            self._queue(opened, SolveUnaided(task.job, PATIENCE * self.aim, log), seconds)
        else:
            self._queue(opened, Solve(task.job, opened.nodes, None, opened.logged_keys), seconds)

    def _take_all(self, sent: Sent, outcome: Outcome) -> None:
        if isinstance(outcome, Outcomes):
            for step, own in zip(sent.steps, outcome.each, strict=True):
                self._take(step, own)
            for chunk, encoded in zip(sent.chunks, outcome.chunks, strict=True):
                if encoded:
                    self.store.put_encoded(chunk.encoder, encoded)
        elif len(sent.steps) > 1:  # the bundle overran, or killed its workers, and any one task may be to blame
            for step in sent.steps:
                step.opened.goes_alone = True
                heapq.heappush(self._ready, step)
        elif isinstance(sent.steps[0].call, SolveUnaided) and not isinstance(outcome, WithNodes):
            self._solve_again(sent.steps[0].opened)  # in shorter calls
        else:
            self._take(sent.steps[0], outcome)

    def _take(self, step: Step, outcome: Outcome) -> None:
        opened = step.opened
        if isinstance(outcome, NewNodes):
            self._take_nodes(step, outcome.blocks)
        elif isinstance(outcome, WithNodes):
            self._take_unaided(step, outcome)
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
        elif isinstance(outcome, Failure):
            self._abandon(opened, outcome)

    def _credit(self, opened: OpenTask, seconds: float) -> None:
        opened.uncredited -= seconds
        self.progress.finish(seconds)

    def _fan_out(self, opened: OpenTask, needs: Needs) -> None:
        opened.memo = needs.memo
        self._reuse_nodes(opened, {key for batch in needs.batches for key in batch})
        batches = lacking(needs, opened.nodes)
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

    def _take_unaided(self, step: Step, found: WithNodes) -> None:
        opened = step.opened
        if isinstance(found.blocks, Staged):
            self.store.nodes.adopt(opened.task.log, found.blocks, self.store.writer)
        elif found.blocks:
            self.store.nodes.add(opened.task.log, found.blocks)
            opened.nodes |= found.blocks
        self.nodes_computed += found.computed
        self._take(step, found.outcome)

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


def _before_a_split_tile(steps: list[Step], following: Step) -> int:
    """How many steps to keep in a bundle, so that the next has a whole tile. All, if none would be left."""
    task = following.opened.task
    ends = (place + 1 for place in reversed(range(len(steps))) if not task.shares_chunks_with(steps[place].opened.task))
    return len(steps) if task.inverted else next(ends, len(steps))
