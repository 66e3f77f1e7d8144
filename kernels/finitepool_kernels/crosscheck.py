"""A second opinion on a job: the paper's own recursion, in mpmath, wherever it applies."""

from __future__ import annotations

from dataclasses import replace

from finitepool_kernels.exact import Exact
from finitepool_kernels.jobs import answer
from finitepool_kernels.model import Cell, Job
from finitepool_kernels.pools import cut
from finitepool_kernels.registry import quantities_of
from finitepool_kernels.results import Answers, Value
from finitepool_kernels.solvers import killing
from finitepool_kernels.solvers.direct import arrange, evaluate
from finitepool_kernels.views.paper import ByThePaper


def recompute(job: Job) -> Answers:
    """Values at T ~ Exp(γ) of fixed pools come from the paper's recursion; all others afresh from the usual routes."""
    job = replace(job, accuracy=replace(job.accuracy, engine="mpmath", certify=False))
    fixed = all(isinstance(pool, int) for cell in job.cells for pool in cell)
    if not fixed or any(quantity.family.name != "killing" for quantity in quantities_of(job)):
        return answer(job)

    def values(cell: Cell, gamma: Exact) -> list[Value]:
        k, m = map(cut, cell)
        loss = killing.loss(job, m, k + m, gamma)
        return evaluate(job, [cell], lambda ar: [ByThePaper(ar, job.model, k, m, gamma)], loss)

    return arrange(job, ([v for cell in job.cells for v in values(cell, gamma)] for gamma in job.grid["gamma"]))
