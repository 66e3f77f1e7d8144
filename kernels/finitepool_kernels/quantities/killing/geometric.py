"""The generating function over k and m."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.declaration import Family, Nodes, Solver, quantity
from finitepool_kernels.quantities.direct import arrange, count_values, evaluate
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing.declarations import z_in_disc
from finitepool_kernels.routes.geometric import pool_generating_function


class Markovian(NamedTuple):
    ar: Arithmetic
    model: Model


class GeometricSolver(Solver):
    def solve(self, job: Job, nodes: Nodes) -> Answers:
        values = evaluate(job, job.cells, lambda ar: [Markovian(ar, job.model)] * len(job.cells), loss=0)
        return arrange(job, [values])

    def seconds(self, job: Job) -> float:
        return 2e-4 * count_values(job) * effort.slowdown(job.accuracy.engine, job.accuracy.digits)


GEOMETRIC = Family("geometric", GeometricSolver(), independent=("gamma",))


def _service_rate(model: Model) -> Fraction | None:
    """μ, where service is exponential."""
    phases = model.service.phases
    return -phases.generator[0, 0] if phases and phases.size == 1 else None


def _markovian(job: Job) -> None:
    model = job.model
    if _service_rate(model) is None or model.arrivals.pattern is not Pattern.POISSON:
        raise InputError(
            f"quantities has pool_gf, but service is {model.service.name} and arrivals are {model.arrivals.pattern}; "
            'the closed form needs distribution = "exponential" and process = "poisson". For another model, ask for '
            "pgf with a geometric pool"
        )
    z_in_disc(job, "for pool_gf")


@quantity(GEOMETRIC, pool=(), check=_markovian)
def pool_gf(view: Markovian, gamma: Exact, p: Fraction, r: Fraction, z: Exact) -> Number:
    """G(p, r, z) = Σ_k Σ_m p^k r^m pgf(k, m), in closed form; times (1-p)(1-r), the pgf for geometric k and m."""
    ar, model = view
    exact = (model.arrivals.values[0], _service_rate(model) or 0, gamma, p, r, z)
    return pool_generating_function(ar, *map(ar.number, exact))
