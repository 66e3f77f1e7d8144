"""The paper's coefficient tables, and the chain (Z_h, V_h) of those present and yet to arrive after departure h."""

from __future__ import annotations

from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.quantities.declaration import Family, quantity
from finitepool_kernels.quantities.views import TableView

TABLES = Family("tables", ("gamma",), ("gamma",))
DEPARTURES = Family("departures")


@quantity(TABLES, pool=("m",))
def table_u(tables: TableView, remaining: int, arrivals: int) -> Number:
    """u_ni: probability of i arrivals during a service that ends before T, with n yet to arrive at its start."""
    return tables.u(1, remaining)[arrivals] if arrivals <= remaining else 0


@quantity(TABLES, pool=("m",))
def table_v(tables: TableView, remaining: int, arrivals: int) -> Number:
    """v_ni: probability that T falls within a service, after i arrivals, with n yet to arrive at its start."""
    return table_v_alpha(tables, ZERO, remaining, arrivals)


@quantity(TABLES, pool=("m",))
def table_v_alpha(tables: TableView, alpha: Exact, remaining: int, arrivals: int) -> Number:
    """v_ni(α): v_ni, weighted by e^(-α × what is left of the service at T)."""
    return tables.v(alpha, remaining)[arrivals] if arrivals <= remaining else 0


@quantity(DEPARTURES, pool=("m",))
def table_w(tables: TableView, remaining: int, arrivals: int) -> Number:
    """w_ni: probability of i arrivals during a service, with n yet to arrive at its start."""
    return table_u(tables, remaining, arrivals)


@quantity(DEPARTURES)
def departure_transition(tables: TableView, present: int, remaining: int, remaining_next: int) -> Number:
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


@quantity(DEPARTURES)
def departure_pmf(tables: TableView, departure: int, present: int) -> Number:
    """Probability that a departure leaves so many present.

    The number yet to arrive is then k + m - departure - present. Departure 0 is the start.
    """
    remaining = tables.k + tables.m - departure - present
    if departure == 0:
        return int(present == tables.k)
    return tables.reached[departure][remaining] if 0 <= remaining <= tables.m else 0
