"""Quantities at the time T ~ Exp(γ). Z is the number present and W the workload."""

from __future__ import annotations

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact, norm, shown
from finitepool_kernels.quantities.declaration import Family, Reads, quantity
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing import solver
from finitepool_kernels.quantities.killing.view import AtKilling

KILLING = Family("killing", solver.KillingSolver(), ("gamma",), ("gamma",), shares_cells=True, random_pools=True)


def z_in_disc(job: Job, reason: str) -> None:
    for z in job.grid["z"]:
        if norm(z) > 1:
            raise InputError(f"z is {shown(z)}; {reason} it must lie between -1 and 1 in size")


def _bounded(job: Job) -> None:
    if not all(cell.is_bounded for cell in job.cells):
        z_in_disc(job, "for a pool with no largest size")


@quantity(KILLING, with_rules=True, reads=Reads.PGF, check=_bounded)
def pgf(at: AtKilling, z: Exact) -> Number:
    """Generating function E z^Z(T) of the number present at T ~ Exp(γ)."""
    return at.pgf(z) if at.top else 1


@quantity(KILLING, with_rules=True, reads=Reads.PMF)
def pmf(at: AtKilling, present: int) -> Number:
    """Probability that so many are present at T ~ Exp(γ)."""
    return at.probability(present) if at.top else 1


@quantity(KILLING, with_rules=True, reads=Reads.MEAN)
def count_mean(at: AtKilling) -> Number:
    """Mean number present at T ~ Exp(γ)."""
    return at.mean


@quantity(KILLING, with_rules=True, reads=Reads.MOMENTS)
def count_variance(at: AtKilling) -> Number:
    """Variance of the number present at T ~ Exp(γ)."""
    return at.variance


@quantity(KILLING, with_rules=True, reads=Reads.MOMENTS)
def factorial_moment(at: AtKilling, order: Exact) -> Number:
    """Factorial moment E Z(Z-1)...(Z-order+1) of the number present at T ~ Exp(γ)."""
    return at.factorial_moment(int(order.real)) if order else 1


@quantity(KILLING, reads=Reads.WORKLOAD_TRANSFORM)
def workload_lst(at: AtKilling, alpha: Exact) -> Number:
    """Transform E e^(-αW(T)) of the workload at T ~ Exp(γ)."""
    return at.workload(alpha) if at.top else 1


@quantity(KILLING, reads=Reads.JOINT_TRANSFORM, check=_bounded)
def joint_lst(at: AtKilling, z: Exact, alpha: Exact) -> Number:
    """Joint transform E z^Z(T) e^(-αW(T)) of the number present and the workload at T ~ Exp(γ)."""
    return at.joint(z, alpha) if at.top else 1
