"""The moments of the closing time, and the peak."""

from __future__ import annotations

from finitepool_kernels.methods.shared.direct import evaluate, with_cut_tail
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.methods.transforms.solvers.base import CellSolver, time_scale
from finitepool_kernels.methods.transforms.views.day import Day
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import Reads, quantities_of, reads_of
from finitepool_kernels.quantities.dimensions import axis
from finitepool_kernels.quantities.job import Job

PRODUCT_SECONDS = 3e-8  # of two numbers, within a product of matrices


class DaySolver(CellSolver):
    def cell_seconds(self, job: Job, cell: Cell) -> float:
        sizes, order, bounds = truncate(cell), _order(job), len(_bounds(job, cell))
        series = effort.pass_seconds(job.model, sizes.m, sizes.top, whole_pmf=False) * 2 * order
        peaks = sizes.top * bounds * sizes.m * (PRODUCT_SECONDS * sizes.m + 10 * effort.SECONDS_PER_OPERATION) / 2
        is_one_pass = isinstance(cell.m, int) or regimes(job.model, sizes.m, sizes.top).nested
        return (series + peaks) * (1 if is_one_pass else 1 + sizes.m / 3) * (1 if sizes.is_whole else 8)

    def cell_values(self, job: Job, cell: Cell) -> list[Value]:
        def values(truncation: Truncation) -> list[Value]:
            loss = effort.loss(job.model, truncation.m, truncation.top, ZERO)
            return evaluate(job, [cell], lambda ar: [Day(ar, job.model, truncation, _order(job), bounds)], loss)

        bounds = _bounds(job, cell)
        if (shown := truncate(cell)).is_whole:
            return values(shown)
        return with_cut_tail(job, cell, values, time_scale(job, shown) ** 2, power=2)


def _order(job: Job) -> int:
    return max(quantity.unit_power for quantity in quantities_of(job))


def _bounds(job: Job, cell: Cell) -> list[int]:
    return [int(own.real) for own in axis("present", cell, job.grid)] if Reads.PEAK in reads_of(job) else []
