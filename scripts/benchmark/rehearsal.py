"""A run whose calls are made as for 100 workers, and performed by two, who compute only some of them.

A worker answers the others with what it last found for a task of that shape, and counts the time that this took. So the
driver does all that it would, on text of the true size, but the store's values are not to be used.
"""

import math
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import finitepool
from finitepool._compute.calls import Outcome, Solve, SolveUnaided
from finitepool._compute.local import local_cluster
from finitepool._compute.options import RunOptions
from finitepool._compute.solved import Solved
from finitepool_kernels import Job

WORKERS = 100
COMPUTED_EVERY = 32  # of a worker's tasks of one shape; and its first two


class Times(NamedTuple):
    """In processor time, from the first call until the store is closed."""

    driver: float  # its process holds the scheduler too, as it does for a batch system
    workers: float  # in computing and printing; what they spend on files is left out
    cells: int
    calls: int


class Understudy:
    """Solves the tasks of one worker."""

    def __init__(self) -> None:
        self.solve, self.solve_unaided = Solve.make, SolveUnaided._solve
        self.tasks = Counter[object]()
        self.seconds: dict[object, list[float]] = defaultdict(list)
        self.found: dict[object, Any] = {}

    def direct(self, call: Solve) -> Solved:
        if "t" in call.job.grid:  # a step of `inverted`
            return self.solve(call)
        found = self._now_and_then(call.job, lambda: self.solve(call))
        return found._replace(values=dict(found.values))

    def inverted(self, call: SolveUnaided, nodes: dict[str, str]) -> Outcome:
        patient = replace(call, patience=math.inf)  # two workers and a driver may be sharing two cores
        found, own = self._now_and_then(call.job, lambda: (self.solve_unaided(patient, nodes), nodes))
        nodes |= own
        return found

    def total_seconds(self) -> float:
        """The lower median leaves out the loading of compiled loops."""
        return sum(count * statistics.median_low(self.seconds[shape]) for shape, count in self.tasks.items())

    def _now_and_then(self, job: Job, compute: Callable[[], Any]) -> Any:
        shape = job.quantities, job.cells, tuple(map(len, job.grid.values()))
        self.tasks[shape] += 1
        if self.tasks[shape] == 1 or self.tasks[shape] % COMPUTED_EVERY == 2:
            began = time.process_time()
            self.found[shape] = compute()
            self.seconds[shape].append(time.process_time() - began)
        return self.found[shape]


def _install(dask_worker: Any) -> None:
    understudy = dask_worker.understudy = Understudy()
    Solve.make = lambda call: understudy.direct(call)
    SolveUnaided._solve = lambda call, nodes: understudy.inverted(call, nodes)


def _total_seconds(dask_worker: Any) -> float:
    return dask_worker.understudy.total_seconds()


def rehearse(study: dict[str, Any]) -> Times:
    with (
        tempfile.TemporaryDirectory() as scratch,
        local_cluster(2) as two,
        mock.patch.object(RunOptions, "start_workers") as start_workers,
    ):
        start_workers.return_value.__enter__.return_value = two
        two.client.run(_install)
        submit, starts, two.count = two.submit, [], WORKERS
        two.submit = lambda ticket, call: (starts.append(time.process_time()), submit(ticket, call))
        report = finitepool.run(study, Path(scratch, "out.zarr"))
        seconds = time.process_time() - starts[0]
        assert report.complete, report.failures
        return Times(seconds, sum(two.client.run(_total_seconds).values()), report.done, len(starts))
