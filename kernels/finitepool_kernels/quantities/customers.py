"""Quantities for each customer, in order of service. Those present at time 0 wait from time 0.

With a random pool, customer j is the j-th to be served, given that at least j come.
"""

from __future__ import annotations

from fractions import Fraction

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import PROBABILITY, Curve, Family, Reads, quantity
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.views import CustomerView, WaitLawView

CUSTOMER = Family("customer", random_pools=True)


@quantity(CUSTOMER)
def wait_zero(customers: CustomerView, customer: int) -> Number:
    """Probability that the customer does not wait."""
    return customers.no_wait(customer)


@quantity(CUSTOMER, reads=Reads.WAIT_TRANSFORM)
def wait_lst(customers: CustomerView, customer: int, alpha: Exact) -> Number:
    """Transform E e^(-αW) of the customer's wait."""
    return customers.transform(customer, alpha)


@quantity(CUSTOMER, unit_power=1)
def wait_mean(customers: CustomerView, customer: int) -> Number:
    """Mean wait of the customer."""
    return customers.mean(customer, with_service=False)


@quantity(CUSTOMER, unit_power=2, reads=Reads.WAIT_VARIANCE)
def wait_variance(customers: CustomerView, customer: int) -> Number:
    """Variance of the customer's wait."""
    return customers.variance(customer, with_service=False)


@quantity(CUSTOMER, unit_power=1)
def sojourn_mean(customers: CustomerView, customer: int) -> Number:
    """Mean time from the customer's arrival to departure."""
    return customers.mean(customer, with_service=True)


@quantity(CUSTOMER, unit_power=2, reads=Reads.WAIT_VARIANCE)
def sojourn_variance(customers: CustomerView, customer: int) -> Number:
    """Variance of the time from the customer's arrival to departure."""
    return customers.variance(customer, with_service=True)


def _heavy_tailed(job: Job) -> None:
    for key, law in job.laws.items():
        if law.tail_index is None:
            raise InputError(
                f"quantities has wait_tail_asymptote, but {key}.distribution is {law.name}, whose tail is not known "
                "to vary regularly (like a power of x). A long wait then need not come from one long service, "
                "so (j-1) P(B > x) does not describe it; use wait_tail, or a pareto or lomax law"
            )


@quantity(CUSTOMER, reads=Reads.WAIT_ASYMPTOTE, check=_heavy_tailed)
def wait_tail_asymptote(customers: CustomerView, customer: int, x: Fraction) -> Number:
    """Asymptote (j-1) P(B > x) of the chance that customer j waits longer than x."""
    return customers.asymptote(customer, x)


@quantity(CUSTOMER, reads=Reads.WAIT_LAW, curve=PROBABILITY)
def wait_cdf(waits: WaitLawView, customer: int, x: Fraction) -> Value:
    """Probability that the customer waits at most x."""
    return waits.cdf(customer, x, with_service=False)


@quantity(CUSTOMER, reads=Reads.SOJOURN_LAW, curve=PROBABILITY)
def sojourn_cdf(waits: WaitLawView, customer: int, x: Fraction) -> Value:
    """Probability that the customer leaves at most x after arriving."""
    return waits.cdf(customer, x, with_service=True)


@quantity(CUSTOMER, unit_power=1, reads=Reads.WAIT_QUANTILE, curve=Curve())
def wait_quantile(waits: WaitLawView, customer: int, level: Fraction) -> Value:
    """Least x such that the customer waits at most x with the given probability."""
    return waits.quantile(customer, level)


@quantity(CUSTOMER, reads=Reads.WAIT_TAIL, curve=Curve(high=1, is_relative=True))
def wait_tail(waits: WaitLawView, customer: int, x: Fraction) -> Value:
    """Probability that the customer waits longer than x, to relative digits."""
    return waits.tail(customer, x)


@quantity(CUSTOMER, unit_power=1)
def overall_wait_mean(customers: CustomerView) -> Number:
    """Mean of the sum of all waits, over the mean number who come."""
    return customers.overall_mean


@quantity(CUSTOMER, reads=Reads.OVERALL_LAW, curve=PROBABILITY)
def overall_wait_cdf(waits: WaitLawView, x: Fraction) -> Value:
    """Mean number who wait at most x, over the mean number who come."""
    return waits.overall_cdf(x)


@quantity(CUSTOMER, reads=Reads.OVERALL_LAW, curve=PROBABILITY)
def served_within(waits: WaitLawView, x: Fraction) -> Value:
    """Mean number whose service starts within x of their arrival, over the mean number who come."""
    return waits.served_within(x)


@quantity(CUSTOMER)
def turned_away_mean(customers: CustomerView) -> Number:
    """Mean number who never join the queue."""
    return customers.turned_away


@quantity(CUSTOMER)
def abandoned_mean(customers: CustomerView) -> Number:
    """Mean number who join the queue, and leave unserved."""
    return customers.abandoned
