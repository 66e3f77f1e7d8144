"""The generating function over k and m."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.methods.shared.direct import arrange, count_values, evaluate
from finitepool_kernels.methods.shared.solver import Nodes, slowdown
from finitepool_kernels.methods.transforms.formulas.geometric import pool_generating_function
from finitepool_kernels.methods.transforms.solvers.base import TransformSolver
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities.job import Job


class Markovian(NamedTuple):
    ar: Arithmetic
    model: Model

    def pool_gf(self, gamma: Exact, p: Fraction, r: Fraction, z: Exact) -> Number:
        exact = (self.model.arrivals.values[0], self.model.service.exponential_rate or 0, gamma, p, r, z)
        return pool_generating_function(self.ar, *map(self.ar.number, exact))


class GeometricSolver(TransformSolver):
    def solve(self, job: Job, nodes: Nodes) -> Answers:
        values = evaluate(job, job.cells, lambda ar: [Markovian(ar, job.model)] * len(job.cells), loss=0)
        return arrange(job, [values])

    def seconds(self, job: Job) -> float:
        return 2e-4 * count_values(job) * slowdown(job.accuracy.engine, job.accuracy.digits)
