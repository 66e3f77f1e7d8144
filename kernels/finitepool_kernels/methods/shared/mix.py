"""A case's crowd, as the routes to the laws of waits take it."""

from __future__ import annotations

from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.shared.route import DEFAULT_DIGITS
from finitepool_kernels.model.crowd import Crowd, count_scenarios
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.results import ROUGH, Rough, as_fraction, freeze

SPARE_DIGITS = 6  # for the cut of a pool, since a quantile asks more of a cdf


class FixedCell(NamedTuple):
    k: int
    m: int


class Mix:
    """The fixed cells of a case, and each customer's shares of them as exact numbers, to within `error` in all."""

    def __init__(self, case: Case) -> None:
        digits = (case.accuracy.time_digits or max(DEFAULT_DIGITS.values())) + SPARE_DIGITS
        self.model, self.bits = case.model, 4 * digits + 64
        self.customers = max([case.sizes.top, *(int(own.real) for own in case.job.grid.get("customer", ()))])
        self.truncation: Truncation = case.sizes
        self.error: Rough = ROUGH.zero if case.cell.is_fixed else ROUGH.ldexp(1, 32 - self.bits)
        if not case.cell.is_bounded:
            least = case.chance_of_at_least(max(1, self.customers))
            self.truncation = truncate(case.cell, least / 10**digits)
            self.error += 2 * self.truncation.error(0) / least
        self.shares = cache(self._shares)

    @property
    def size(self) -> int:
        """The number of cells, at the most."""
        return count_scenarios(self.model, self.truncation)

    @cached_property
    def cells(self) -> list[FixedCell]:
        return [FixedCell(scenario.k, scenario.m) for scenario in self._crowd.scenarios]

    @cached_property
    def present(self) -> int:
        """So many customers wait for a plain sum of services, in every cell."""
        return max(1, min((cell.k for cell in self.cells), default=0))

    @cached_property
    def _crowd(self) -> Crowd:
        with working("mpmath", self.bits) as ar:
            return Crowd(ar, self.model, self.truncation)

    def _shares(self, customer: int) -> list[tuple[int, Fraction]]:
        """The number of each cell that has this customer, and its share."""
        with working("mpmath", self.bits) as ar:
            shares = self._crowd.shares(customer)
            return [(i, as_fraction(freeze(ar, share + ar.number(0)))) for i, share in shares]
