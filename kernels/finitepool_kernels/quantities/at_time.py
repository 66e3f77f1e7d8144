"""Quantities at a clock time t. Each is linear in the law at t, so one kernel serves a time and a node alike."""

from __future__ import annotations

from fractions import Fraction

from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.quantities.declaration import (
    DENSITY,
    MEAN_TIME,
    PROBABILITY,
    Curve,
    Derivative,
    Family,
    Reads,
    quantity,
)
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing import z_in_disc
from finitepool_kernels.quantities.views import TimeView

AT_TIME = Family("at_time", ("t",), random_pools=True)


def _in_disc(job: Job) -> None:
    z_in_disc(job, "for pgf_t")
    if any(z.imag for z in job.grid["z"]):
        raise InputError("z is complex, and pgf_t takes only real z; ask for pmf_t, and sum it against the powers of z")


def _no_atoms(job: Job) -> None:
    if job.model.service.roughness is Roughness.ATOMS:
        raise InputError(
            f"quantities has a density of the workload, but service.distribution is {job.model.service.name}, which "
            "has atoms, so the workload has no density; ask for workload_cdf_t or joint_cdf_t"
        )


@quantity(AT_TIME, reads=Reads.PMF, curve=Curve(low=-1, high=1), check=_in_disc)
def pgf_t(at: TimeView, z: Exact) -> Number:
    """Generating function E z^Z(t) of the number present at time t."""
    return at.pgf(z)


@quantity(AT_TIME, reads=Reads.PMF, curve=PROBABILITY)
def pmf_t(at: TimeView, present: int) -> Number:
    """Probability that so many are present at time t."""
    return at.probability(present)


@quantity(AT_TIME, reads=Reads.MEAN, curve=Curve(swing=1))
def count_mean_t(at: TimeView) -> Number:
    """Mean number present at time t."""
    return at.mean


@quantity(AT_TIME, reads=Reads.PMF, curve=Curve(is_variance=True))
def count_variance_t(at: TimeView) -> Number:
    """Variance of the number present at time t."""
    return at.variance


@quantity(AT_TIME, reads=Reads.PMF, curve=Curve(swing=1))
def queue_mean_t(at: TimeView) -> Number:
    """Mean number waiting at time t."""
    return at.queue_mean


@quantity(AT_TIME, reads=Reads.DONE, curve=Curve(high=1, swing=1))
def done_t(at: TimeView) -> Number:
    """Probability that all k + m customers have left by time t."""
    return at.done


@quantity(AT_TIME, unit_power=1, reads=Reads.WORKLOAD_MEAN, curve=MEAN_TIME)
def workload_mean_t(at: TimeView) -> Number:
    """Mean workload at time t."""
    return at.workload_mean


@quantity(AT_TIME, unit_power=1, reads=Reads.IDLE_MEAN, curve=MEAN_TIME)
def idle_mean_t(at: TimeView) -> Number:
    """Mean time for which the server is idle between 0 and t."""
    return at.idle_mean


@quantity(AT_TIME, reads=Reads.UTILISATION, curve=PROBABILITY)
def utilisation_t(at: TimeView) -> Number:
    """Share of the time on duty up to t that is not idle.

    It is NaN until there has been time on duty.
    """
    return at.utilisation


@quantity(AT_TIME, unit_power=1, reads=Reads.OVERTIME, curve=MEAN_TIME)
def overtime_mean(at: TimeView) -> Number:
    """Mean time by which the last customer leaves after t, or 0 if by then."""
    return at.overtime


@quantity(AT_TIME, reads=Reads.WORKLOAD_LAW, curve=PROBABILITY)
def workload_cdf_t(at: TimeView, x: Fraction) -> Number:
    """Probability that the workload at time t is at most x."""
    return at.workload(x, Derivative.NONE)


@quantity(AT_TIME, unit_power=-1, reads=Reads.WORKLOAD_LAW, curve=DENSITY, check=_no_atoms)
def workload_density_t(at: TimeView, x: Fraction) -> Number:
    """Density of the workload at time t, without the atom at 0."""
    return at.workload(x, Derivative.DENSITY)


@quantity(AT_TIME, reads=Reads.JOINT_LAW, curve=PROBABILITY)
def joint_cdf_t(at: TimeView, present: int, x: Fraction) -> Number:
    """Probability that so many are present at time t, with a workload of at most x."""
    return at.joint(present, x, Derivative.NONE)


@quantity(AT_TIME, unit_power=-1, reads=Reads.JOINT_LAW, curve=DENSITY, check=_no_atoms)
def joint_density_t(at: TimeView, present: int, x: Fraction) -> Number:
    """Density in x of the workload at time t, jointly with the number present, without the atom at 0."""
    return at.joint(present, x, Derivative.DENSITY)
