"""What a quantity at a clock time reads."""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol

from finitepool_kernels.numbers.arithmetic import Arrays, Number, Vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.quantities.count import Count
from finitepool_kernels.quantities.declaration import Derivative


class AtClock(Protocol):
    """What a quantity reads: the cell at one time, or the transforms of the same things at a node."""

    @property
    def mean(self) -> Number: ...

    @property
    def variance(self) -> Number: ...

    @property
    def done(self) -> Number: ...

    @property
    def workload_mean(self) -> Number: ...

    @property
    def idle_mean(self) -> Number: ...

    @property
    def overtime(self) -> Number: ...

    def probability(self, present: int) -> Number: ...

    def pgf(self, z: Exact) -> Number: ...

    def workload(self, x: Fraction, derivative: Derivative) -> Number: ...

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> Number: ...


class AtTime(Count):
    """A cell whose pmf is known."""

    def __init__(self, ar: Arrays, pmf: Vector, done: Number) -> None:
        self.ar, self.top, self._pmf, self.done = ar, len(pmf) - 1, pmf, done

    @property
    def pmf(self) -> Vector:
        return self._pmf

    @property
    def variance(self) -> Number:
        """About the mean, so that nothing cancels."""
        deviations = self.ar.count(self.top + 1) - self.mean
        return self.ar.dot(self.pmf, deviations * deviations)
