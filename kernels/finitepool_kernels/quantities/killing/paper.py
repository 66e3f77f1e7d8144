"""A cell at T ~ Exp(γ) by the paper's backward recursion alone: the check on the faster routes."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities.count import Count
from finitepool_kernels.quantities.direct import arrange, evaluate
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing import solver
from finitepool_kernels.quantities.killing.view import Backward
from finitepool_kernels.routes.chain import backward


def answer_by_the_paper(job: Job) -> Answers:
    """For a job whose pools are fixed."""

    def values(cell: Cell, gamma: Exact) -> list[Value]:
        k, m = map(cut, cell)
        loss = solver.loss(job, m, k + m, gamma)
        return evaluate(job, [cell], lambda ar: [ByThePaper(ar, job.model, k, m, gamma)], loss)

    return arrange(job, ([v for cell in job.cells for v in values(cell, gamma)] for gamma in job.grid["gamma"]))


class ByThePaper(Count):
    """Each expectation is a pass of its own, so the whole pmf costs k + m + 1 of them."""

    def __init__(self, ar: Arithmetic, model: Model, k: int, m: int, gamma: Exact) -> None:
        self.ar, self.top, self.m = ar, k + m, m
        self.shared = Backward(ar, model, [(k, m)], gamma)

    def joint(self, z: Exact, alpha: Exact) -> Number:
        return self.shared.by_the_paper(z, alpha)[0]

    def pgf(self, z: Exact) -> Number:
        return self.joint(z, ZERO)

    def workload(self, alpha: Exact) -> Number:
        return self.joint(Fraction(1), alpha)

    def expectation(self, f: Callable[[int], int]) -> Number:
        rewards = self.ar.vector(map(f, range(self.top + 1)))
        *_, mu = backward(self.shared.chain, self.shared.v(ZERO), rewards)
        return mu[self.m]

    def probability(self, present: int) -> Number:
        return self.expectation(lambda count: int(count == present))

    @property
    def pmf(self) -> Vector:
        return vector(map(self.probability, range(self.top + 1)))
