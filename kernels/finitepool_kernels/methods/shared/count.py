"""The number of customers present, Z, at some moment: all that follows from its pmf."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

from finitepool_kernels.numbers.arithmetic import Arrays, Number, Vector
from finitepool_kernels.numbers.exact import Exact


class Count(ABC):
    ar: Arrays
    top: int  # the most customers there can be

    @property
    @abstractmethod
    def pmf(self) -> Vector:
        """P(Z = ℓ), for ℓ = 0, ..., top."""

    def probability(self, present: int) -> Number:
        return self.pmf[present]

    def pgf(self, z: Exact) -> Number:
        return self.ar.dot(self.pmf, self.ar.powers(self.ar.number(z), self.top + 1))

    @cached_property
    def mean(self) -> Number:
        return self.factorial_moment(1)

    @property
    def queue_mean(self) -> Number:
        """Of those who wait for one server."""
        return self.expectation(lambda count: max(0, count - 1))

    def factorial_moment(self, order: int) -> Number:
        return self.expectation(lambda count: math.perm(count, order)) if order <= self.top else 0

    def expectation(self, f: Callable[[int], int]) -> Number:
        return self.ar.dot(self.pmf, self.ar.vector(map(f, range(self.top + 1))))

    @property
    def moments(self) -> list[Number]:
        """The first two, which are linear in the law where the variance is not."""
        return [self.mean, self.expectation(lambda count: count**2)]

    @property
    def variance(self) -> Number:
        return self.expectation(lambda count: count**2) - self.mean * self.mean if self.top else 0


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
