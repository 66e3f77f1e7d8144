"""A family in which some quantities follow `digits`, and the others take a route in clock time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.results import ROUGH, Answers, Rough, Value, rough
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.declaration import Needs, Nodes, Solver, quantities_of
from finitepool_kernels.quantities.direct import arrange, count_values
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.timed.solver import TimedSolver
from finitepool_kernels.routes.regimes import regimes

SECONDS_TO_PRINT = 1e-4  # one value


class SplitSolver(Solver):
    timed: TimedSolver

    @abstractmethod
    def cell_values(self, job: Job, cell: Cell) -> list[Value]:
        """For a job whose quantities all follow `digits`."""

    @abstractmethod
    def cell_seconds(self, job: Job, cell: Cell) -> float:
        """Of those values, on flint."""

    def solve(self, job: Job, nodes: Nodes) -> Answers | Needs:
        timed, direct = self.timed.solve(_part(job, inverted=True), nodes), _part(job, inverted=False)
        if isinstance(timed, Needs) or not direct.quantities:
            return timed
        return timed | arrange(direct, [(value for cell in job.cells for value in self.cell_values(direct, cell))])

    def seconds(self, job: Job) -> float:
        direct = _part(job, inverted=False)
        passes = sum(self.cell_seconds(direct, cell) for cell in job.cells) if direct.quantities else 0
        slowdown = effort.slowdown(job.accuracy.engine, job.accuracy.digits)
        timed = self.timed.seconds(_part(job, inverted=True))
        return slowdown * (passes + SECONDS_TO_PRINT * count_values(direct)) + timed

    def compute_nodes(self, job: Job, keys: Sequence[str]) -> dict[str, str]:
        return self.timed.compute_nodes(_part(job, inverted=True), keys)


def _part(job: Job, inverted: bool) -> Job:
    names = (quantity.name for quantity in quantities_of(job) if quantity.inverted == inverted)
    return replace(job, quantities=tuple(names))


def time_scale(job: Job, truncation: Truncation) -> Rough:
    """At least 1, and the root mean square of a gap and a service together, as far as the job needs those moments."""
    own = regimes(job.model, truncation.m, truncation.top)
    order = min(2, max(quantity.unit_power for quantity in quantities_of(job)))
    powers = ((law, power) for law, _ in own.services for power in range(1, order + 1) if law.has_moment(power))
    service = max((ROUGH.root(moment_of(law, power), power) for law, power in powers), default=0)
    return 1 + service + 2 * rough(own.longest_gap)
