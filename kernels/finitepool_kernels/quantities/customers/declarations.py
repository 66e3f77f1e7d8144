"""Quantities for each customer, in order of service. Those present at time 0 wait from time 0."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.customers import solver
from finitepool_kernels.quantities.customers.view import Customers, WaitLaws
from finitepool_kernels.quantities.declaration import DENSITY, PROBABILITY, QUANTITIES, Curve, Family, Reads, quantity
from finitepool_kernels.quantities.job import Job

CUSTOMER = Family("customer", solver.CustomerSolver())


@quantity(CUSTOMER)
def wait_zero(customers: Customers, customer: int) -> Number:
    """Probability that the customer does not wait."""
    return customers.no_wait(customer)


@quantity(CUSTOMER, reads=Reads.WAIT_TRANSFORM)
def wait_lst(customers: Customers, customer: int, alpha: Exact) -> Number:
    """Transform E e^(-αW) of the customer's wait."""
    return customers.series(alpha, 1)[customer - 1][0] if customer > 1 and alpha else 1


@quantity(CUSTOMER, unit_power=1)
def wait_mean(customers: Customers, customer: int) -> Number:
    """Mean wait of the customer."""
    return customers.moment(customer, 1, with_service=False)


@quantity(CUSTOMER, unit_power=2)
def wait_variance(customers: Customers, customer: int) -> Number:
    """Variance of the customer's wait."""
    return customers.moment(customer, 2, with_service=False)


@quantity(CUSTOMER, unit_power=1)
def sojourn_mean(customers: Customers, customer: int) -> Number:
    """Mean time from the customer's arrival to departure."""
    return customers.moment(customer, 1, with_service=True)


@quantity(CUSTOMER, unit_power=2)
def sojourn_variance(customers: Customers, customer: int) -> Number:
    """Variance of the time from the customer's arrival to departure."""
    return customers.moment(customer, 2, with_service=True)


def _heavy_tailed(job: Job) -> None:
    if job.model.service.tail_index is None:
        raise InputError(
            f"quantities has wait_tail_asymptote, but service.distribution is {job.model.service.name}, whose tail is "
            "not known to vary regularly (like a power of x). A long wait then need not come from one long service, "
            "so (j-1) P(B > x) does not describe it; use wait_cdf, or a pareto or lomax law"
        )


@quantity(CUSTOMER, check=_heavy_tailed)
def wait_tail_asymptote(customers: Customers, customer: int, x: Fraction) -> Number:
    """Asymptote (j-1) P(B > x) of the chance that customer j waits longer than x."""
    return customers.law.survival(customers.ar, x) * (customer - 1) if customer > 1 else 0


@quantity(CUSTOMER, reads=Reads.WAIT_LAW, curve=PROBABILITY)
def wait_cdf(waits: WaitLaws, customer: int, x: Fraction) -> Value:
    """Probability that the customer waits at most x."""
    return waits.cdf(customer, x, with_service=False)


@quantity(CUSTOMER, reads=Reads.SOJOURN_LAW, curve=PROBABILITY)
def sojourn_cdf(waits: WaitLaws, customer: int, x: Fraction) -> Value:
    """Probability that the customer leaves at most x after arriving."""
    return waits.cdf(customer, x, with_service=True)


@quantity(CUSTOMER, unit_power=1, reads=Reads.WAIT_QUANTILE, curve=Curve())
def wait_quantile(waits: WaitLaws, customer: int, level: Fraction) -> Value:
    """Least x such that the customer waits at most x with the given probability."""
    return waits.quantile(customer, level)


def _wait_density(waits: WaitLaws, customer: int, x: Fraction) -> Value:
    return waits.density(customer, x)


# The workload's law at time 0 is read from these. The density is no quantity of its own.
WAIT_CDF = QUANTITIES["wait_cdf"]
WAIT_DENSITY = replace(WAIT_CDF, name="wait_density", kernel=_wait_density, curve=DENSITY)
