"""Quantities at a clock time t. Each is linear in the law at t, so one kernel serves a time and a node alike."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.quantities.clock import solver
from finitepool_kernels.quantities.clock.inverted.lines import Shape
from finitepool_kernels.quantities.declaration import Family, quantity
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing.declarations import z_in_disc

CLOCK = Family("clock", solver.solve, solver.cost, ("t",), random_pools=True)
PROBABILITY = Shape(high=1)
DENSITY = Shape(order=1)


def _in_disc(job: Job) -> None:
    z_in_disc(job, "for pgf_t")
    if any(z.imag for z in job.grid["z"]):
        raise InputError("z is complex, and pgf_t takes only real z; ask for pmf_t, and sum it against the powers of z")


def _no_atoms(job: Job) -> None:
    if job.model.service.roughness == "atoms":
        raise InputError(
            f"quantities has a density of the workload, but service.distribution is {job.model.service.name}, which "
            "has atoms, so the workload has no density; ask for workload_cdf_t or joint_cdf_t"
        )


@quantity(CLOCK, with_rules=True, uses="pmf", inversion=Shape(low=-1, high=1), check=_in_disc)
def pgf_t(at: Any, z: Exact) -> Number:
    """Generating function E z^Z(t) of the number present at time t."""
    return at.pgf(z)


@quantity(CLOCK, with_rules=True, uses="pmf", inversion=PROBABILITY)
def pmf_t(at: Any, present: int) -> Number:
    """Probability that so many are present at time t."""
    return at.pmf[present]


@quantity(CLOCK, with_rules=True, uses="mean", inversion=Shape(swing=1))
def count_mean_t(at: Any) -> Number:
    """Mean number present at time t."""
    return at.mean


@quantity(CLOCK, with_rules=True, uses="pmf", inversion=Shape(is_variance=True))
def count_variance_t(at: Any) -> Number:
    """Variance of the number present at time t."""
    return at.variance


@quantity(CLOCK, with_rules=True, uses="done", inversion=Shape(high=1, swing=1))
def done_t(at: Any) -> Number:
    """Probability that all k + m customers have left by time t."""
    return at.done


@quantity(CLOCK, unit_power=1, uses="work", inversion=Shape(order=-1, swing=1))
def workload_mean_t(at: Any) -> Number:
    """Mean workload at time t."""
    return at.workload_mean


@quantity(CLOCK, uses="cdf", inversion=PROBABILITY)
def workload_cdf_t(at: Any, x: Fraction) -> Number:
    """Probability that the workload at time t is at most x."""
    return at.workload(x, 0)


@quantity(CLOCK, unit_power=-1, uses="density", inversion=DENSITY, check=_no_atoms)
def workload_density_t(at: Any, x: Fraction) -> Number:
    """Density of the workload at time t, without the atom at 0."""
    return at.workload(x, 1)


@quantity(CLOCK, uses="cdf", inversion=PROBABILITY)
def joint_cdf_t(at: Any, present: int, x: Fraction) -> Number:
    """Probability that so many are present at time t, with a workload of at most x."""
    return at.joint(present, x, 0)


@quantity(CLOCK, unit_power=-1, uses="density", inversion=DENSITY, check=_no_atoms)
def joint_density_t(at: Any, present: int, x: Fraction) -> Number:
    """Density in x of the workload at time t, jointly with the number present, without the atom at 0."""
    return at.joint(present, x, 1)
