"""Quantities of the whole day. The closing time C is when the last who comes has left, or 0 if nobody comes."""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.day.solver import DaySolver
from finitepool_kernels.quantities.day.view import Day
from finitepool_kernels.quantities.declaration import Curve, Family, Reads, quantity

DAY = Family("day", DaySolver(), random_pools=True)


class ClosingLaw(Protocol):
    def closing_quantile(self, level: Fraction) -> Value: ...


@quantity(DAY, unit_power=1, with_rules=True)
def closing_mean(day: Day) -> Number:
    """Mean time at which the last customer has left."""
    return day.closing_mean


@quantity(DAY, unit_power=2, with_rules=True)
def closing_variance(day: Day) -> Number:
    """Variance of the time at which the last customer has left."""
    return day.closing_variance


@quantity(DAY, unit_power=1, with_rules=True, reads=Reads.CLOSING_QUANTILE, curve=Curve())
def closing_quantile(law: ClosingLaw, level: Fraction) -> Value:
    """Least t by which all customers have left with the given probability."""
    return law.closing_quantile(level)


@quantity(DAY, with_rules=True, reads=Reads.PEAK)
def peak_cdf(day: Day, present: int) -> Number:
    """Probability that never more than so many are present."""
    return day.peak(present)
