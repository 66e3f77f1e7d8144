"""What each family of quantities asks of a method: a view of one cell, with each costly part computed once."""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol

from finitepool_kernels.numbers.arithmetic import Number, Vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Value
from finitepool_kernels.quantities.declaration import Derivative


class KillingView(Protocol):
    """The cell at T ~ Exp(γ)."""

    top: int  # the most customers there can be

    @property
    def mean(self) -> Number: ...

    @property
    def variance(self) -> Number: ...

    def probability(self, present: int) -> Number: ...

    def pgf(self, z: Exact) -> Number: ...

    def factorial_moment(self, order: int) -> Number: ...

    def workload(self, alpha: Exact) -> Number: ...

    def joint(self, z: Exact, alpha: Exact) -> Number: ...


class GeometricView(Protocol):
    """All cells at once."""

    def pool_gf(self, gamma: Exact, p: Fraction, r: Fraction, z: Exact) -> Number: ...


class TimeView(Protocol):
    """The cell at one time, or the transforms of the same things at a node."""

    @property
    def mean(self) -> Number: ...

    @property
    def variance(self) -> Number: ...

    @property
    def queue_mean(self) -> Number: ...

    @property
    def done(self) -> Number: ...

    @property
    def workload_mean(self) -> Number: ...

    @property
    def idle_mean(self) -> Number: ...

    @property
    def utilisation(self) -> Number: ...

    @property
    def overtime(self) -> Number: ...

    def probability(self, present: int) -> Number: ...

    def pgf(self, z: Exact) -> Number: ...

    def workload(self, x: Fraction, derivative: Derivative) -> Number: ...

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> Number: ...


class CustomerView(Protocol):
    """The moments and transforms of waits."""

    @property
    def overall_mean(self) -> Number: ...

    @property
    def turned_away(self) -> Number: ...

    @property
    def abandoned(self) -> Number: ...

    def no_wait(self, customer: int) -> Number: ...

    def transform(self, customer: int, alpha: Exact) -> Number: ...

    def mean(self, customer: int, with_service: bool) -> Number: ...

    def variance(self, customer: int, with_service: bool) -> Number: ...

    def asymptote(self, customer: int, x: Fraction) -> Number: ...


class WaitLawView(Protocol):
    """The laws of waits."""

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Value: ...

    def tail(self, customer: int, x: Fraction) -> Value: ...

    def quantile(self, customer: int, level: Fraction) -> Value: ...

    def overall_cdf(self, x: Fraction) -> Value: ...

    def served_within(self, x: Fraction) -> Value: ...


class DayView(Protocol):
    """The moments of the closing time, and the peak."""

    @property
    def closing_mean(self) -> Number: ...

    @property
    def closing_variance(self) -> Number: ...

    def peak(self, present: int) -> Number: ...


class ClosingLawView(Protocol):
    def closing_quantile(self, level: Fraction) -> Value: ...


class TableView(Protocol):
    """The rows of the paper's tables, by the number of arrivals, with so many yet to arrive."""

    k: int
    m: int

    @property
    def reached(self) -> list[Vector]:
        """By departure, the law of the number yet to arrive."""

    def u(self, present: int, remaining: int, /) -> Vector: ...

    def v(self, alpha: Exact, remaining: int, /) -> Vector: ...
