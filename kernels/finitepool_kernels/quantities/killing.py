"""Quantities at the time T ~ Exp(γ). Z is the number present and W the workload."""

from __future__ import annotations

from fractions import Fraction

from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact, norm, shown
from finitepool_kernels.quantities.declaration import Family, Reads, quantity
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.views import GeometricView, KillingView

KILLING = Family("killing", ("gamma",), ("gamma",), shares_cells=True, random_pools=True)
GEOMETRIC = Family("geometric", independent=("gamma",))


def z_in_disc(job: Job, reason: str) -> None:
    for z in job.grid["z"]:
        if norm(z) > 1:
            raise InputError(f"z is {shown(z)}; {reason} it must lie between -1 and 1 in size")


def _bounded(job: Job) -> None:
    if not all(cell.is_bounded for cell in job.cells):
        z_in_disc(job, "for a pool with no largest size")


@quantity(KILLING, reads=Reads.PGF, check=_bounded)
def pgf(at: KillingView, z: Exact) -> Number:
    """Generating function E z^Z(T) of the number present at T ~ Exp(γ)."""
    return at.pgf(z) if at.top else 1


@quantity(KILLING, reads=Reads.PMF)
def pmf(at: KillingView, present: int) -> Number:
    """Probability that so many are present at T ~ Exp(γ)."""
    return at.probability(present) if at.top else 1


@quantity(KILLING, reads=Reads.MEAN)
def count_mean(at: KillingView) -> Number:
    """Mean number present at T ~ Exp(γ)."""
    return at.mean


@quantity(KILLING, reads=Reads.MOMENTS)
def count_variance(at: KillingView) -> Number:
    """Variance of the number present at T ~ Exp(γ)."""
    return at.variance


@quantity(KILLING, reads=Reads.MOMENTS)
def factorial_moment(at: KillingView, order: Exact) -> Number:
    """Factorial moment E Z(Z-1)...(Z-order+1) of the number present at T ~ Exp(γ)."""
    return at.factorial_moment(int(order.real)) if order else 1


@quantity(KILLING, reads=Reads.WORKLOAD_TRANSFORM)
def workload_lst(at: KillingView, alpha: Exact) -> Number:
    """Transform E e^(-αW(T)) of the workload at T ~ Exp(γ)."""
    return at.workload(alpha) if at.top else 1


@quantity(KILLING, reads=Reads.JOINT_TRANSFORM, check=_bounded)
def joint_lst(at: KillingView, z: Exact, alpha: Exact) -> Number:
    """Joint transform E z^Z(T) e^(-αW(T)) of the number present and the workload at T ~ Exp(γ)."""
    return at.joint(z, alpha) if at.top else 1


def _markovian(job: Job) -> None:
    model = job.model
    if model.service.exponential_rate is None or model.arrivals.pattern is not Pattern.POISSON:
        raise InputError(
            f"quantities has pool_gf, but service is {model.service.name} and arrivals are {model.arrivals.pattern}; "
            'the closed form needs distribution = "exponential" and process = "poisson". For another model, ask for '
            "pgf with a geometric pool"
        )
    z_in_disc(job, "for pool_gf")


@quantity(GEOMETRIC, pool=(), check=_markovian)
def pool_gf(view: GeometricView, gamma: Exact, p: Fraction, r: Fraction, z: Exact) -> Number:
    """G(p, r, z) = Σ_k Σ_m p^k r^m pgf(k, m), in closed form; times (1-p)(1-r), the pgf for geometric k and m."""
    return view.pool_gf(gamma, p, r, z)
