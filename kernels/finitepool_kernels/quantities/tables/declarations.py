"""The paper's coefficient tables, and the chain (Z_h, V_h) of those present and yet to arrive after departure h."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.declaration import Family, quantities_of, quantity
from finitepool_kernels.quantities.direct import arrange, evaluate
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.routes.chain import Chain, forward
from finitepool_kernels.routes.start import Start


class Tables:
    def __init__(self, ar: Arithmetic, model: Model, cell: Cell, gamma: Exact) -> None:
        self.k, self.m = cut(cell.k), cut(cell.m)
        self.chain = Chain(ar, model, self.m, self.k + self.m, gamma)
        self._v = cache(self.chain.v)
        self.u = cache(lambda present, n: self.chain.u.row(n, present + n)[::-1])
        self.v = cache(lambda alpha, n: self._v(alpha).row(n, n + 1)[::-1])

    @cached_property
    def reached(self) -> list[Vector]:
        """The law of V_h, for h = 0, ..., k + m."""
        one = self.chain.ar.number(1)
        return [level.reached for level in forward(self.chain, Start({self.k: one}, {self.m: one}))]


def _solve(job: Job, nodes: Mapping[str, str], memo: Any) -> Answers:
    def values(cell: Cell, gamma: Exact) -> list[Value]:
        alphas = job.grid["alpha"] if any("alpha" in quantity.dims for quantity in quantities_of(job)) else ()
        loss = effort.loss(job.model, cut(cell.m), cut(cell.k) + cut(cell.m), gamma, alphas, tails=True)
        return evaluate(job, [cell], lambda ar: [Tables(ar, job.model, cell, gamma)], loss)

    gammas = job.grid["gamma"] if quantities_of(job)[0].family.leading else (ZERO,)
    return arrange(job, ([value for cell in job.cells for value in values(cell, gamma)] for gamma in gammas))


def _cost(job: Job) -> float:
    return 1e-4 * sum(math.prod(q.shape(cell, job.grid)) for q in quantities_of(job) for cell in job.cells)


TABLES = Family("tables", _solve, _cost, ("gamma",), ("gamma",))
DEPARTURES = Family("departures", _solve, _cost)


@quantity(TABLES, pool=("m",))
def table_u(tables: Tables, remaining: int, arrivals: int) -> Number:
    """u_ni: probability of i arrivals during a service that ends before T, with n yet to arrive at its start."""
    return tables.u(1, remaining)[arrivals] if arrivals <= remaining else 0


@quantity(TABLES, pool=("m",))
def table_v(tables: Tables, remaining: int, arrivals: int) -> Number:
    """v_ni: probability that T falls within a service, after i arrivals, with n yet to arrive at its start."""
    return table_v_alpha(tables, ZERO, remaining, arrivals)


@quantity(TABLES, pool=("m",))
def table_v_alpha(tables: Tables, alpha: Exact, remaining: int, arrivals: int) -> Number:
    """v_ni(α): v_ni, weighted by e^(-α × what is left of the service at T)."""
    return tables.v(alpha, remaining)[arrivals] if arrivals <= remaining else 0


@quantity(DEPARTURES, pool=("m",))
def table_w(tables: Tables, remaining: int, arrivals: int) -> Number:
    """w_ni: probability of i arrivals during a service, with n yet to arrive at its start."""
    return table_u(tables, remaining, arrivals)


@quantity(DEPARTURES, with_rules=True)
def departure_transition(tables: Tables, present: int, remaining: int, remaining_next: int) -> Number:
    """Probability of each number yet to arrive at the next departure, given the state after a departure.

    The number then present is present + remaining - remaining_next - 1. From an empty system the next service starts
    with one fewer to arrive. States with more than k + m customers cannot occur, and their rows are 0.
    """
    if present == remaining == 0:
        return int(remaining_next == 0)
    if present == 0:
        present, remaining = 1, remaining - 1
    if remaining_next > remaining or present + remaining > tables.k + tables.m:
        return 0
    return tables.u(present, remaining)[remaining - remaining_next] if remaining else 1


@quantity(DEPARTURES, with_rules=True)
def departure_pmf(tables: Tables, departure: int, present: int) -> Number:
    """Probability that a departure leaves so many present.

    The number yet to arrive is then k + m - departure - present. Departure 0 is the start.
    """
    remaining = tables.k + tables.m - departure - present
    if departure == 0:
        return int(present == tables.k)
    return tables.reached[departure][remaining] if 0 <= remaining <= tables.m else 0
