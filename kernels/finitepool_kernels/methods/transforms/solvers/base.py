"""What the solvers of this method have in common."""

from __future__ import annotations

from abc import abstractmethod

from finitepool_kernels.methods.shared.direct import arrange, count_values
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.shared.solver import Nodes, Solver, slowdown
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.results import ROUGH, Answers, Rough, Value, rough
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.job import Job

SECONDS_TO_PRINT = 1e-4  # one value


class TransformSolver(Solver):
    method = "transforms"


class CellSolver(TransformSolver):
    """For quantities that take passes at γ = 0, one cell at a time."""

    @abstractmethod
    def cell_values(self, job: Job, cell: Cell) -> list[Value]: ...

    @abstractmethod
    def cell_seconds(self, job: Job, cell: Cell) -> float:
        """Of those values, on flint."""

    def solve(self, job: Job, nodes: Nodes) -> Answers:
        return arrange(job, [(value for cell in job.cells for value in self.cell_values(job, cell))])

    def seconds(self, job: Job) -> float:
        passes = sum(self.cell_seconds(job, cell) for cell in job.cells)
        return slowdown(job.accuracy.engine, job.accuracy.digits) * (passes + SECONDS_TO_PRINT * count_values(job))


def time_scale(job: Job, truncation: Truncation) -> Rough:
    """At least 1, and the root mean square of a gap and a service together, as far as the job needs those moments."""
    own = regimes(job.model, truncation.m, truncation.top)
    order = min(2, max(quantity.unit_power for quantity in quantities_of(job)))
    powers = ((law, power) for law, _ in own.services for power in range(1, order + 1) if law.has_moment(power))
    service = max((ROUGH.root(moment_of(law, power), power) for law, power in powers), default=0)
    return 1 + service + 2 * rough(own.longest_gap)
