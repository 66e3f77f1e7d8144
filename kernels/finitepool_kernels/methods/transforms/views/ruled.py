"""The mean waits under rules, from the time that the chain at departures spends in each state.

Customer j is served at level N - j + 1, and is present during any earlier service once at most N - j are to arrive.
"""

from __future__ import annotations

import math

from finitepool_kernels.methods.shared.start import Start, laws_by_level
from finitepool_kernels.methods.transforms.formulas.chain import Chain, forward
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import ZERO


class RuledCustomers:
    def __init__(self, ar: Arithmetic, model: Model, k: int, m: int) -> None:
        chain, start = Chain(ar, model, m, k + m, ZERO), Start({k: ar.number(1)}, {m: ar.number(1)})
        self.laws = [laws for _, laws in laws_by_level(model, start)]  # by customer - 1
        self.idle: list[Number] = []
        self.means: list[tuple[Number, Number]] = []  # of the wait and of the sojourn
        lasting, spent = chain.table(lambda setting: setting.lingering(ZERO)), ar.zeros(m + 1)
        for customer, (level, reached, serving) in zip(range(1, k + m + 1), forward(chain, start), strict=False):
            self.idle.append(reached[level] if customer > max(k, 1) else int(customer == 1))
            wait = spent[:level].sum() if customer > 1 else 0
            spent[: len(serving)] += lasting.left(serving, level)
            self.means.append((wait, spent[:level].sum()))

    def no_wait(self, customer: int) -> Number:
        return self.idle[customer - 1]

    def mean(self, customer: int, with_service: bool) -> Number:
        if not all(law.has_moment(1) for laws in self.laws[: customer - 1 + with_service] for law in laws):
            return math.inf
        return self.means[customer - 1][with_service]
