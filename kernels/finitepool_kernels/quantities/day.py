"""Quantities of the whole day. The closing time C is when the last who comes has left, or 0 if nobody comes."""

from __future__ import annotations

from fractions import Fraction

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import Curve, Family, Reads, quantity
from finitepool_kernels.quantities.views import ClosingLawView, DayView

DAY = Family("day", random_pools=True)


@quantity(DAY, unit_power=1)
def closing_mean(day: DayView) -> Number:
    """Mean time at which the last customer has left."""
    return day.closing_mean


@quantity(DAY, unit_power=2)
def closing_variance(day: DayView) -> Number:
    """Variance of the time at which the last customer has left."""
    return day.closing_variance


@quantity(DAY, unit_power=1, reads=Reads.CLOSING_QUANTILE, curve=Curve())
def closing_quantile(law: ClosingLawView, level: Fraction) -> Value:
    """Least t by which all customers have left with the given probability."""
    return law.closing_quantile(level)


@quantity(DAY, reads=Reads.PEAK)
def peak_cdf(day: DayView, present: int) -> Number:
    """Probability that never more than so many are present."""
    return day.peak(present)
