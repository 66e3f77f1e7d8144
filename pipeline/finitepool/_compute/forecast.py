"""The time and memory that a run is expected to take."""

from __future__ import annotations

import os
from dataclasses import dataclass

from finitepool._compute.messages import counted, spoken_size, spoken_time
from finitepool._compute.options import RunOptions
from finitepool._compute.plan import Plan
from finitepool._compute.workers import cores

BYTES_AT_REST = 150 * 10**6  # of a process that has imported the libraries


@dataclass(frozen=True)
class Forecast:
    seconds: float  # from start to end, with any wait in a batch queue left out
    workers: int
    memory: int  # bytes, for each worker
    room: int | None  # the bytes that each has, where that is known

    @classmethod
    def of(cls, plan: Plan, options: RunOptions, workers: int) -> Forecast:
        at_once = workers
        if options.cluster:
            room = options.cluster.memory // options.cluster.processes
        elif options.scheduler:
            room = None
        else:
            room = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // workers
            at_once = min(workers, cores())
        return cls(plan.seconds_on(at_once), workers, BYTES_AT_REST + plan.memory(), room)

    @property
    def lacks_memory(self) -> bool:
        return self.room is not None and self.memory > self.room

    def __str__(self) -> str:
        text = (
            f"expect about {spoken_time(self.seconds)} on {counted(self.workers, 'worker')}, "
            f"and about {spoken_size(self.memory)} of memory for each"
        )
        if self.room is not None and self.lacks_memory:
            text += f"; each has only {spoken_size(self.room)}, so use fewer workers or more memory"
        return text
