"""A question put to a queue: which quantities, where, and to how many digits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.exact import Exact

Grid: TypeAlias = Mapping[str, tuple[Exact, ...]]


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
    share: float = 1.0  # its part of all the work that is asked with it, and so of the time to load compiled loops

    @property
    def laws(self) -> dict[str, Law]:
        """Those of any of its cells, by their keys, but for those of rules."""
        return {key: law for cell in self.cells for key, law in self.model.laws_in(cell).items()}
