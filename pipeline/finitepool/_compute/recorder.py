"""Puts what a task gave into the store."""

from __future__ import annotations

import math

from finitepool._compute.calls import Solved
from finitepool._compute.task import Task
from finitepool._store.store import Store
from finitepool._store.values import Status, Values
from finitepool_kernels.jobs import Answers


class Recorder:
    def __init__(self, store: Store) -> None:
        self.store = store

    def solved(self, task: Task, solved: Solved) -> None:
        if task.probing:
            self.store.nodes.add(task.log, {task.receipt: "done"})
            return
        self.store.note_engines(_engines_of(solved.answers, task.engine))
        for name in task.quantities:
            for place, results in zip(task.cells, solved.answers[name], strict=True):
                region = task.region(name, place)
                self.store.put(name, region, Values.of(results.reshape([len(axis) for axis in region])))

    def failed(self, task: Task, reason: str) -> None:
        self.store.failures.add(str(task), reason)
        if task.probing:
            return
        for name in task.quantities:
            for place in task.cells:
                region = task.region(name, place)
                self.store.put(name, region, Values.empty([len(axis) for axis in region], Status.FAILED))


def _engines_of(answers: Answers, asked: str) -> set[str]:
    """Under `auto`, an exact value is the work of no engine."""
    results = [result for by_cell in answers.values() for array in by_cell for result in array.flat]
    engines = {"float"} if any(result.in_floats for result in results) else set()
    others = [result for result in results if not result.in_floats]
    if asked != "auto" and others:
        engines.add(asked)
    elif any(result.log10_error > -math.inf for result in others):
        engines.add("flint")
    return engines
