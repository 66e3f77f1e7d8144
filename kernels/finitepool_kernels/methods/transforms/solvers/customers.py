"""The moments and transforms of waits, from one pass."""

from __future__ import annotations

from finitepool_kernels.methods.shared.direct import evaluate, with_cut_tail
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.methods.transforms.solvers.base import CellSolver, time_scale
from finitepool_kernels.methods.transforms.views.pooled import PooledCustomers
from finitepool_kernels.model.crowd import chance_of_at_least, count_scenarios
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import Reads, reads_of
from finitepool_kernels.quantities.job import Job


class CustomerSolver(CellSolver):
    def cell_seconds(self, job: Job, cell: Cell) -> float:
        sizes = truncate(cell)
        each = effort.pass_seconds(job.model, sizes.m, sizes.top, whole_pmf=False)
        return each * count_scenarios(job.model, sizes) * (1 if sizes.is_whole else 4)

    def cell_values(self, job: Job, cell: Cell) -> list[Value]:
        alphas = job.grid["alpha"] if Reads.WAIT_TRANSFORM in reads_of(job) else ()

        def values(truncation: Truncation) -> list[Value]:
            loss = effort.loss(job.model, truncation.m, truncation.top, ZERO, alphas)
            return evaluate(job, [cell], lambda ar: [PooledCustomers(ar, job.model, truncation)], loss)

        if (shown := truncate(cell)).is_whole:
            return values(shown)
        # Customer j waits for fewer than j services, so a moment moves by at most this for each share that is cut.
        weight = 4 * ((1 + shown.top) * time_scale(job, shown)) ** 2 / chance_of_at_least(cell, max(1, shown.top))
        return with_cut_tail(job, cell, values, weight, power=2)
