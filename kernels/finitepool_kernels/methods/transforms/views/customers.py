"""The waits of all k + m customers, from one pass at γ = 0."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from itertools import accumulate, repeat
from operator import mul

from finitepool_kernels.methods.shared.spectrum import spectrum_of
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas import emptying
from finitepool_kernels.methods.transforms.formulas.emptying import OfAlpha
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.series import Series


class Customers:
    """Customer j ≤ k waits for j - 1 services. Customer k + m - n + 1 arrives when n are yet to, and waits λ_n h_n."""

    def __init__(self, ar: Arithmetic, model: Model, cell: Cell) -> None:
        self.ar, self.law, self.k, self.m = ar, model.service, cut(cell.k), cut(cell.m)
        self.setting = Setting(ar, self.law, spectrum_of(model.arrivals, self.m), ZERO)
        self.start = Start({self.k: ar.number(1)}, {self.m: ar.number(1)})
        self.series = cache(self._series)

    @cached_property
    def q(self) -> Vector:
        return emptying.emptyings(self.setting, self.start)

    def no_wait(self, customer: int) -> Number:
        if customer == 1 or customer <= self.k:
            return int(customer == 1)
        return self.q[self.k + self.m - customer + 1]

    def _transforms(self, beta: OfAlpha, terms: Iterable[OfAlpha]) -> list[OfAlpha]:
        present: list[OfAlpha] = list(accumulate(repeat(beta, self.k), mul, initial=beta**0))
        arriving: list[OfAlpha] = list(map(mul, terms, self.setting.rates[:0:-1]))
        return present[:-1] + arriving

    def _series(self, alpha: Exact, length: int) -> list[Vector]:
        """The Taylor series at α of each customer's transform."""
        terms = emptying.workload_series(self.setting, self.start, self.q, alpha, length)
        beta = Series(self.ar, self.setting.beta_at(alpha, length))
        return [series.terms for series in self._transforms(beta, (Series(self.ar, h) for h in terms))]

    def transforms(self, alphas: Vector, betas: Vector) -> list[Vector]:
        """Each customer's transform at many α, none of which is a rate, given β there."""
        return self._transforms(betas, emptying.workload_many(self.setting, self.start, self.q, alphas, betas))

    def mean(self, customer: int, with_service: bool) -> Number:
        return self._moment(customer, 1, with_service)

    def variance(self, customer: int, with_service: bool) -> Number:
        return self._moment(customer, 2, with_service)

    def _moment(self, customer: int, order: int, with_service: bool) -> Number:
        """The mean (order 1) or variance (order 2) of the wait, or of the wait and the customer's own service."""
        if customer == 1 and not with_service:
            return 0
        if not self.law.has_moment(order):
            return math.inf
        if order == 2 and customer <= max(self.k, 1) and self.law.is_constant:
            return 0
        wait = self.series(ZERO, order + 1)[customer - 1]
        return _cumulant(wait) + (_cumulant(self._service(order)) if with_service else 0)

    @cached_property
    def _service(self) -> Callable[[int], Vector]:
        return cache(lambda order: vector(self.setting.beta_at(ZERO, order + 1)))


def _cumulant(series: Vector) -> Number:
    """The mean from two terms of a transform's series at 0, or the variance from three."""
    return -series[1] if len(series) == 2 else 2 * series[2] - series[1] * series[1]
