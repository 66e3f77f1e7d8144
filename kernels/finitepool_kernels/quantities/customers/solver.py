"""Solves jobs about customers. A node of their inversion costs O(m) in all, so it happens in the same task."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Answers, Value, finish
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.customers.inverted import Waits
from finitepool_kernels.quantities.customers.view import Customers
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.digits import time_goal
from finitepool_kernels.quantities.direct import arrange, evaluate, shaped
from finitepool_kernels.quantities.job import Job


def solve(job: Job, nodes: Mapping[str, str], memo: Any) -> Answers:
    quantities = quantities_of(job)
    direct = replace(job, quantities=tuple(quantity.name for quantity in quantities if not quantity.inverted))
    answers = arrange(direct, [(value for cell in job.cells for value in _direct(direct, cell))])
    for cell in job.cells if len(direct.quantities) < len(quantities) else ():
        waits = Waits(job.model, job.accuracy, cell, goal := time_goal(job.model, job.accuracy, [cell]))
        for quantity in (quantity for quantity in quantities if quantity.inverted):
            results = (finish(quantity.kernel(waits, *point), goal) for point in quantity.points(cell, job.grid))
            answers.setdefault(quantity.name, []).append(shaped(quantity, job, cell, results))
    return answers


def _direct(job: Job, cell: Cell) -> list[Value]:
    alphas = job.grid["alpha"] if any(quantity.uses == "alpha" for quantity in quantities_of(job)) else ()
    loss = effort.loss(job.model, cut(cell.m), cut(cell.k) + cut(cell.m), ZERO, alphas)
    return evaluate(job, [cell], lambda ar: [Customers(ar, job.model, cell)], loss)


def cost(job: Job) -> float:
    seconds = 0.0
    for cell in job.cells:
        seconds += effort.pass_seconds(job.model, cut(cell.m), cut(cell.k) + cut(cell.m), False)
        for quantity in quantities_of(job):
            each = 2e-2 if "level" in quantity.dims else 2e-3 if quantity.inverted else 1e-4
            seconds += each * sum(1 for _ in quantity.points(cell, job.grid))
    return seconds
