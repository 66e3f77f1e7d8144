"""A cell at a clock time, where no inversion in t is needed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Estimate, Value, thaw
from finitepool_kernels.quantities.count import Count
from finitepool_kernels.quantities.declaration import Derivative
from finitepool_kernels.routes.constant import ConstantService
from finitepool_kernels.routes.start import Start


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

    def probability(self, present: int) -> Number: ...

    def pgf(self, z: Exact) -> Number: ...

    def workload(self, x: Fraction, derivative: Derivative) -> Number: ...

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> Number: ...


class AtTime(Count):
    def __init__(self, ar: Arithmetic, pmf: Vector, done: Number) -> None:
        self.ar, self.top, self._pmf, self.done = ar, len(pmf) - 1, pmf, done

    @property
    def pmf(self) -> Vector:
        return self._pmf


class AtStart(AtTime):
    """Time 0. `work(count, x, order)` is the cdf (order 0) or density (order 1) of a sum of `count` services."""

    def __init__(
        self, ar: Arithmetic, law: Law, starts: Sequence[Start], top: int, work: Callable[[int, Fraction, int], Value]
    ) -> None:
        self.law, self.work, self.chances = law, work, starts[0].k
        if len(self.chances) == 1:
            self.chances = dict.fromkeys(self.chances, 1)
        nobody = [start.m[0] for start in starts if 0 in start.m]
        done = self.chances[0] * nobody[0] if nobody and 0 in self.chances else 0
        super().__init__(ar, vector(self.chances.get(count, 0) for count in range(top + 1)), done if top else 1)

    def expectation(self, f: Callable[[int], int]) -> Number:
        return sum(chance * f(count) for count, chance in self.chances.items())

    def pgf(self, z: Exact) -> Number:
        return sum(self.ar.number(z) ** count * chance if count else chance for count, chance in self.chances.items())

    @property
    def workload_mean(self) -> Number:
        if not max(self.chances):
            return 0
        return (
            -self.law.taylor(self.ar, Fraction(0), [Fraction(0)], [2])[0][1] * self.mean
            if self.law.has_moment(1)
            else math.inf
        )

    def joint(self, present: int, x: Fraction, order: int) -> Number:
        if present not in self.chances:
            return 0
        value = self.work(present, x, order)
        if isinstance(value, float):
            return value
        number = thaw(self.ar, value.value) if isinstance(value, Estimate) else value
        return self.chances[present] * (self.ar.number(number) if isinstance(number, Fraction) else number)

    def workload(self, x: Fraction, order: int) -> Number:
        terms = [self.joint(count, x, order) for count in self.chances]
        return math.inf if any(isinstance(term, float) for term in terms) else sum(terms)


class AtConstant(AtTime):
    """Constant service D. The workload lies in ((Z - 1) D, Z D], so its law follows from those of counts."""

    def __init__(self, ar: Arithmetic, routes: Sequence[ConstantService], top: int, t: Fraction) -> None:
        self.ar, self.routes, self.top, self.t = ar, routes, top, t
        self._closed = cache(lambda later: self._counts([route.closed_at(t, later) for route in routes]))

    @cached_property
    def _states(self) -> list[np.ndarray]:
        return [route.at(self.t) for route in self.routes]

    def _counts(self, states: list[np.ndarray]) -> Vector:
        return vector(sum(np.trace(s, -count) for s in states) + self.ar.number(0) for count in range(self.top + 1))

    @cached_property
    def pmf(self) -> Vector:
        return self._counts(self._states)

    @property
    def done(self) -> Number:  # type: ignore[override]
        return sum(state[0, 0] for state in self._states)

    def workload(self, x: Fraction, order: int) -> Number:
        """W(t) ≤ jD + r just when at most j of those who came by t are still there at t + r."""
        whole, later = divmod(x, self.routes[0].service)
        return (self._closed(later) if later else self.pmf)[: min(whole, self.top) + 1].sum()

    def joint(self, present: int, x: Fraction, order: int) -> Number:
        whole = x // self.routes[0].service
        if present != whole + 1:
            return self.pmf[present] if present <= whole else 0
        return self.workload(x, order) - self.pmf[:present].sum()
