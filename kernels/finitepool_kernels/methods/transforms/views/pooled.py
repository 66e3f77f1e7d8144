"""What the quantities that follow `digits` read of a customer, for any pools: a mixture over the scenarios."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

from finitepool_kernels.methods.transforms.views.customers import Customers
from finitepool_kernels.methods.transforms.views.ruled import RuledCustomers
from finitepool_kernels.model.crowd import Crowd, mixed
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact


class PooledCustomers:
    turned_away = abandoned = 0  # one plain server takes all who come

    def __init__(self, ar: Arithmetic, model: Model, truncation: Truncation) -> None:
        self.ar, self.model, self.top, self.crowd = ar, model, truncation.top, Crowd(ar, model, truncation)
        scenarios = self.crowd.scenarios
        self._plain = cache(lambda i: Customers(ar, model, scenarios[i].cell))
        self._any = cache(lambda i: RuledCustomers(ar, model, *scenarios[i][:2])) if model.rule else self._plain

    def no_wait(self, customer: int) -> Number:
        return mixed([(share, self._any(i).no_wait(customer)) for i, share in self.crowd.shares(customer)])

    def transform(self, customer: int, alpha: Exact) -> Number:
        if customer == 1 or not alpha:
            return 1
        shares = self.crowd.shares(customer)
        return mixed([(share, self._plain(i).series(alpha, 1)[customer - 1][0]) for i, share in shares])

    def mean(self, customer: int, with_service: bool) -> Number:
        return mixed([(share, self._any(i).mean(customer, with_service)) for i, share in self.crowd.shares(customer)])

    def variance(self, customer: int, with_service: bool) -> Number:
        """That within the scenarios, and that of their means."""
        shares = [(share, self._plain(i)) for i, share in self.crowd.shares(customer)]
        within = mixed([(share, own.variance(customer, with_service)) for share, own in shares])
        is_a_plain_sum = all(customer <= max(own.k, 1) for _, own in shares)
        if len(shares) == 1 or is_a_plain_sum or isinstance(within, float):
            return within
        mean = self.mean(customer, with_service)
        gaps = [(share, own.mean(customer, with_service) - mean) for share, own in shares]
        return within + sum(share * gap * gap for share, gap in gaps)

    def asymptote(self, customer: int, x: Fraction) -> Number:
        return self.model.service.survival(self.ar, x) * (customer - 1) if customer > 1 else 0

    @property
    def overall_mean(self) -> Number:
        if self.top <= 1:
            return 0 if self.top else math.nan
        means = [self.mean(customer, with_service=False) for customer in range(1, self.top + 1)]
        return math.inf if isinstance(means[-1], float) else self.crowd.mean_over_customers(means)
