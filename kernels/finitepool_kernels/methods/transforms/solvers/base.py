"""What the solvers of this method have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from finitepool_kernels.methods.shared.direct import arrange, count_values
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.shared.solver import Nodes, Solver, slowdown
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import ROUGH, Answers, Rough, Value, rough
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.job import Job

SECONDS_TO_PRINT = 2e-5  # one value, with the control of its error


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
        return engine_seconds(job, sum(self.cell_seconds(job, cell) for cell in job.cells), (ZERO,), tails=False)


def engine_seconds(job: Job, passes: float, gammas: Sequence[Exact], tails: bool) -> float:
    """The time of the whole job, from that of its passes on flint."""
    k, m = (max(map(cut, set(pools))) for pools in zip(*job.cells, strict=True))
    engine, digits = job.accuracy.engine, job.accuracy.digits
    laws = effort.law_seconds(job.model, m, k + m, gammas, job.accuracy, tails)
    return (
        slowdown(engine, digits) * passes
        + slowdown(engine, 0) * laws
        + slowdown("", digits) * SECONDS_TO_PRINT * count_values(job)
    )


def time_scale(job: Job, truncation: Truncation) -> Rough:
    """At least 1, and the root mean square of a gap and a service together, as far as the job needs those moments."""
    own = regimes(job.model, truncation.m, truncation.top)
    order = min(2, max(quantity.unit_power for quantity in quantities_of(job)))
    powers = ((law, power) for law, _ in own.services for power in range(1, order + 1) if law.has_moment(power))
    service = max((ROUGH.root(moment_of(law, power), power) for law, power in powers), default=0)
    return 1 + service + 2 * rough(own.longest_gap)
