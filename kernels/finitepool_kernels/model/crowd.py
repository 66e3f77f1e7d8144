"""Who comes, where k or m is random: the fixed cells that the pools may give, and their chances by customer."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.pools import weights
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, working
from finitepool_kernels.numbers.results import ROUGH, Rough, freeze, is_known


class Scenario(NamedTuple):
    """A fixed cell. It stands for smaller ones too, where those only stop sooner."""

    k: int
    m: int
    chances: list[Number]  # by customer - 1: that it is the scenario, and that this customer comes

    @property
    def cell(self) -> Cell:
        return Cell(self.k, self.m)


class Crowd:
    """Customer j is the j-th to be served, given that at least j come."""

    def __init__(self, ar: Arithmetic, model: Model, truncation: Truncation) -> None:
        self.is_fixed = truncation.cell.is_fixed
        ks, ms = weights(ar, truncation.cell.k, truncation.k), weights(ar, truncation.cell.m, truncation.m)
        if self.is_fixed:
            self.scenarios = [Scenario(truncation.k, truncation.m, [1] * truncation.top)]
        elif has_one_order(model):
            at_least = _at_least(ms, truncation.m)
            self.scenarios = [
                Scenario(k, truncation.m, [chance * own for own in [at_least[0]] * k + at_least[1:]])
                for k, chance in ks.items()
            ]
        else:
            self.scenarios = [Scenario(k, m, [p * q] * (k + m)) for k, p in ks.items() for m, q in ms.items() if k + m]
        self.comes = [
            sum(own.chances[place] for own in self.scenarios if place < len(own.chances))
            for place in range(truncation.top)
        ]

    def shares(self, customer: int) -> list[tuple[int, Number]]:
        """The number of each scenario that has this customer, and its chance given that the customer comes."""
        if self.is_fixed:
            return [(0, 1)]
        inverse = 1 / self.comes[customer - 1]
        having = ((i, own) for i, own in enumerate(self.scenarios) if customer <= len(own.chances))
        return [(i, own.chances[customer - 1] * inverse) for i, own in having]

    def mean_over_customers(self, values: Sequence[Number]) -> Number:
        """E(the sum of the values of those who come) / E N."""
        total = sum(value * chance for value, chance in zip(values, self.comes, strict=True))
        return total / sum(self.comes) if self.is_fixed else total * (1 / sum(self.comes))


def mixed(shares: Sequence[tuple[Number, Number]]) -> Number:
    """Σ share × value. It is exact where all the values are one exact number, or any is infinite."""
    values = [value for _, value in shares]
    if infinite := [value for value in values if isinstance(value, float)]:
        return infinite[0]
    if len(values) == 1 or all(is_known(value) and value == values[0] for value in values):
        return values[0]
    return sum(share * value for share, value in shares)


def has_one_order(model: Model) -> bool:
    """Whether the first customers' waits are the same however many come after them."""
    return not model.rule and model.arrivals.pattern in (Pattern.POISSON, Pattern.IN_ORDER)


def count_scenarios(model: Model, truncation: Truncation) -> int:
    """At the most."""
    ks, ms = (
        1 if isinstance(pool, int) else top + 1 for pool, top in zip(truncation.cell, truncation[1:], strict=True)
    )
    return ks if has_one_order(model) else ks * ms


def chance_of_at_least(cell: Cell, customers: int) -> Rough:
    """A lower bound on P(N ≥ customers), for a number that the cell can reach."""
    truncation, allowed = truncate(cell), ROUGH.mpf(1e-12)
    while truncation.top < customers and not truncation.is_whole:
        allowed /= 1000
        truncation = truncate(cell, allowed)
    with working("mpmath", 64) as ar:
        ks, ms = weights(ar, cell.k, truncation.k), _at_least(weights(ar, cell.m, truncation.m), truncation.m)
        enough = (chance * ms[max(0, customers - k)] for k, chance in ks.items() if customers - k < len(ms))
        return freeze(ar, sum(enough, ar.number(0))) * 0.999


def _at_least(chances: dict[int, Number], top: int) -> list[Number]:
    """P(N ≥ n), for n ≤ top."""
    return list(accumulate(chances.get(n, 0) for n in range(top, -1, -1)))[::-1]
