"""Solves jobs about customers: moments and transforms in one pass, and the laws of waits by a route in clock time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.customers.inverted.route import WaitInversion, WaitInversionInFloats
from finitepool_kernels.quantities.customers.lattice import LatticeWaits, LatticeWaitsInFloats
from finitepool_kernels.quantities.customers.view import Customers
from finitepool_kernels.quantities.declaration import Needs, Nodes, Reads, Solver, quantities_of, reads_of
from finitepool_kernels.quantities.direct import arrange, count_values, evaluate
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.timed.solver import TimedSolver

WAIT_LAWS = TimedSolver(LatticeWaitsInFloats, LatticeWaits, WaitInversionInFloats, WaitInversion)


class CustomerSolver(Solver):
    def solve(self, job: Job, nodes: Nodes) -> Answers | Needs:
        laws = WAIT_LAWS.solve(_part(job, inverted=True), nodes)
        direct = _part(job, inverted=False)
        if isinstance(laws, Needs) or not direct.quantities:
            return laws
        return laws | arrange(direct, [(value for cell in job.cells for value in _values(direct, cell))])

    def seconds(self, job: Job) -> float:
        direct = _part(job, inverted=False)
        passes = sum(effort.pass_seconds(job.model, cut(m), cut(k) + cut(m), whole_pmf=False) for k, m in job.cells)
        slowdown = effort.slowdown(job.accuracy.engine, job.accuracy.digits)
        return slowdown * (passes + 1e-4 * count_values(direct)) + WAIT_LAWS.seconds(_part(job, inverted=True))

    def compute_nodes(self, job: Job, keys: Sequence[str]) -> dict[str, str]:
        return WAIT_LAWS.compute_nodes(_part(job, inverted=True), keys)


def _part(job: Job, inverted: bool) -> Job:
    names = (quantity.name for quantity in quantities_of(job) if quantity.inverted == inverted)
    return replace(job, quantities=tuple(names))


def _values(job: Job, cell: Cell) -> list[Value]:
    alphas = job.grid["alpha"] if Reads.WAIT_TRANSFORM in reads_of(job) else ()
    loss = effort.loss(job.model, cut(cell.m), cut(cell.k) + cut(cell.m), ZERO, alphas)
    return evaluate(job, [cell], lambda ar: [Customers(ar, job.model, cell)], loss)
