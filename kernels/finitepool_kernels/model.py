"""A queue, and the questions put to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from finitepool_kernels.arrivals import Arrivals
from finitepool_kernels.exact import Exact
from finitepool_kernels.laws.base import Law
from finitepool_kernels.pools import Pool

# (present, remaining) -> what replaces the model's own law and arrivals in that state; None replaces nothing.
# It is asked at the start of each service, with `present` counting the customer to be served, and with present = 0
# for the arrival that ends an idle spell.
Rule: TypeAlias = Callable[[int, int], tuple[Law | None, Arrivals | None]]
Grid: TypeAlias = Mapping[str, tuple[Exact, ...]]


@dataclass(frozen=True)
class Model:
    service: Law
    arrivals: Arrivals
    rule: Rule | None = None  # must be hashable

    def at(self, present: int, remaining: int) -> tuple[Law, Arrivals]:
        service, arrivals = self.rule(present, remaining) if self.rule else (None, None)
        return service or self.service, arrivals or self.arrivals


class Cell(NamedTuple):
    k: Pool
    m: Pool


@dataclass(frozen=True)
class Accuracy:
    digits: int = 30
    time_digits: int | None = None  # None: the default for the model's laws
    engine: str = "auto"
    certify: bool = False
    max_nodes: int = 4096  # the effort spent on one line of inversion before a value is declared short


@dataclass(frozen=True)
class Job:
    """Quantities of one family, for each cell, over the grid. It pickles, unless a user's callable does not."""

    model: Model
    accuracy: Accuracy
    quantities: tuple[str, ...]
    cells: tuple[Cell, ...]
    grid: Grid  # the values of each given dimension of the quantities
    for_later: bool = False  # the nodes are to serve other times too: invert even where a direct route is cheaper
