"""The evaluation of quantities that need no inversion: views in, finished values out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from finitepool_kernels.methods.shared.regimes import laws_of
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.printing import finish
from finitepool_kernels.numbers.results import ROUGH, Answers, Estimate, Goal, Result, Rough, Value, as_estimate
from finitepool_kernels.quantities.declaration import Quantity, Reads, quantities_of, reads_of
from finitepool_kernels.quantities.job import Job

CUTS = 6  # attempts at cutting a random pool


def evaluate(
    job: Job, cells: Sequence[Cell], views: Callable[[Arithmetic], Iterable[object]], loss: float
) -> list[Value]:
    """The job's values by cell, quantity and point, at one value of any leading dimension. One view for each cell."""
    quantities, accuracy = quantities_of(job), job.accuracy

    def compute(ar: Arithmetic) -> Iterator[Number]:
        for cell, view in zip(cells, views(ar), strict=True):
            for quantity in quantities:
                yield from (quantity.kernel(view, *point) for point in quantity.points(cell, job.grid))

    effort = max(law.effort for law in laws_of(job.model, cells))
    return refine(compute, Goal(accuracy.digits), accuracy.engine, loss, effort, accuracy.certify)


def arrange(job: Job, layers: Iterable[Iterable[Value]]) -> Answers:
    """Finish what `evaluate` gave for all the job's cells. There is a layer for each value of a leading dimension."""
    goal, quantities = Goal(job.accuracy.digits), quantities_of(job)
    found: dict[str, list[list[Result]]] = {quantity.name: [[] for _ in job.cells] for quantity in quantities}
    for layer in map(iter, layers):
        for i, cell in enumerate(job.cells):
            for quantity in quantities:
                found[quantity.name][i] += [finish(next(layer), goal) for _ in quantity.points(cell, job.grid)]
    return {q.name: [shaped(q, job, *pair) for pair in zip(job.cells, found[q.name], strict=True)] for q in quantities}


def shaped(quantity: Quantity, job: Job, cell: Cell, results: Iterable[Result]) -> np.ndarray:
    return np.fromiter(results, dtype=object).reshape(quantity.shape(cell, job.grid))


def count_values(job: Job) -> int:
    return sum(math.prod(quantity.shape(cell, job.grid)) for quantity in quantities_of(job) for cell in job.cells)


def with_cut_tail(
    job: Job, cell: Cell, values: Callable[[Truncation], Sequence[Value]], weight: Rough, power: int
) -> list[Value]:
    """For a pool with no largest size, whose cut changes no estimate by more than `weight` times its error.

    It is cut deeper until every value, however small, keeps its digits.
    """
    goal = Goal(job.accuracy.digits + 3)
    allowed, found = goal.allowed(ROUGH.mpf(1e-3)) / weight, list[Value]()
    for _ in range(CUTS):
        try:
            truncation = truncate(cell, allowed, power)
        except ComputationError:
            if not found:
                raise
            break
        tail = truncation.error(power) * weight
        found = [
            Estimate(own.value, (own.error + tail) * 1.000001, own.proved and job.accuracy.certify)
            if isinstance(own, Estimate)
            else own
            for own in values(truncation)
        ]
        needed = min((goal.allowed(own.value) for own in found if isinstance(own, Estimate)), default=tail)
        if tail <= needed:
            break
        allowed = needed / weight / 2 if needed else allowed**2
    return found


def at_killing_with_cut_tail(
    job: Job,
    cell: Cell,
    gamma: Exact,
    values: Callable[[Truncation], list[Value]],
    stays_exact: Callable[[Truncation], bool] = lambda _: False,
) -> list[Value]:
    """Values at T ~ Exp(γ), for any pools. `stays_exact` says whether exact ones would survive a deeper cut."""
    if (whole := truncate(cell)).is_whole:
        return values(whole)

    def estimates(truncation: Truncation) -> list[Value]:
        found, bits = values(truncation), Goal(job.accuracy.digits + 3).bits + 64
        return found if stays_exact(truncation) else [as_estimate(value, bits) for value in found]

    # The cut tail changes E f(Z(T)) by at most |γ|/Re γ times its bound on |f|.
    weight = ROUGH.mpf(2) ** (log2_abs(gamma) - log2_abs(gamma.real) + 1)
    orders = job.grid["order"] if "factorial_moment" in job.quantities else ()
    power = max([2 if reads_of(job) & {Reads.MEAN, Reads.MOMENTS} else 0, *(int(order.real) for order in orders)])
    return with_cut_tail(job, cell, estimates, weight, power)
