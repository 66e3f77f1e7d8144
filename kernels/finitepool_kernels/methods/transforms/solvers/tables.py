"""Solves jobs about the tables: one chain for each cell and γ."""

from __future__ import annotations

from collections.abc import Sequence

from finitepool_kernels.methods.shared.direct import arrange, evaluate
from finitepool_kernels.methods.shared.solver import Nodes
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.methods.transforms.solvers.base import TransformSolver, engine_seconds
from finitepool_kernels.methods.transforms.views.tables import Tables
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.job import Job


class TableSolver(TransformSolver):
    def solve(self, job: Job, nodes: Nodes) -> Answers:
        layers = ([value for cell in job.cells for value in _values(job, cell, gamma)] for gamma in gammas_of(job))
        return arrange(job, layers)

    def seconds(self, job: Job) -> float:
        gammas, is_forward = gammas_of(job), "departure_pmf" in job.quantities
        passes = sum(effort.pass_seconds(job.model, cut(m), cut(k) + cut(m), is_forward) for k, m in job.cells)
        return engine_seconds(job, passes * len(gammas), gammas, tails=True)


def gammas_of(job: Job) -> Sequence[Exact]:
    return job.grid["gamma"] if quantities_of(job)[0].family.leading else (ZERO,)


def _values(job: Job, cell: Cell, gamma: Exact) -> list[Value]:
    has_alpha = any("alpha" in quantity.dims for quantity in quantities_of(job))
    m, top = cut(cell.m), cut(cell.k) + cut(cell.m)
    loss = effort.loss(job.model, m, top, gamma, job.grid["alpha"] if has_alpha else (), tails=True)
    return evaluate(job, [cell], lambda ar: [Tables(ar, job.model, cell, gamma)], loss)
