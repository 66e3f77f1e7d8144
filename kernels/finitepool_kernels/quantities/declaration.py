"""How a quantity is declared. Validation, planning, the store and the help text all derive from the declaration."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, TypeVar

from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities.dimensions import axis
from finitepool_kernels.quantities.job import Grid, Job

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class Needs(NamedTuple):
    """The blocks of inversion nodes that a job waits for. The keys of one batch share work."""

    batches: list[tuple[str, ...]]
    memo: object  # progress so far, to be handed back


@dataclass(frozen=True)
class Family:
    """Quantities that come from the same work."""

    name: str
    solve: Callable[[Job, Mapping[str, str], Any], Answers | Needs] = field(repr=False)  # job, nodes, memo
    cost: Callable[[Job], float] = field(repr=False)  # rough seconds on flint
    leading: tuple[str, ...] = ()  # dimensions that come first in each quantity, and that its view fixes
    independent: tuple[str, ...] = ()  # a job can be cut along these with no loss of shared work
    shares_cells: bool = False  # one job over many cells can be far cheaper than one for each
    random_pools: bool = False  # whether k and m may be random


@dataclass(frozen=True)
class Quantity:
    name: str
    description: str
    family: Family
    dims: tuple[str, ...]  # after k, m and swept parameters
    kernel: Callable[..., Any] = field(repr=False)  # (view, one value of each further dimension) -> the value
    pool: tuple[str, ...] = ("k", "m")  # which of them it depends on
    unit_power: int = 0  # its unit is time to this power
    with_rules: bool = False  # whether the state-dependent model defines it
    uses: str = ""  # the costly part of its view that it reads, so that one pass can prepare it
    check: Callable[[Job], None] | None = field(default=None, repr=False)  # refuses models for which it is undefined
    inversion: Any = field(default=None, repr=False)  # what its family's solver must know to invert it

    @property
    def inverted(self) -> bool:
        return self.inversion is not None

    def points(self, cell: Cell, grid: Grid) -> Iterator[tuple[Any, ...]]:
        """The kernel's arguments after the view, in storage order."""
        return product(*(axis(name, cell, grid) for name in self.dims[len(self.family.leading) :]))

    def shape(self, cell: Cell, grid: Grid) -> tuple[int, ...]:
        return tuple(len(axis(name, cell, grid)) for name in self.dims)


QUANTITIES: dict[str, Quantity] = {}


def quantity(family: Family, **traits: Any) -> Callable[[Kernel], Kernel]:
    """Declare a kernel as a quantity. Its name, first docstring line and parameters give name, description and dims."""

    def declare(kernel: Kernel) -> Kernel:
        dims = (*family.leading, *list(inspect.signature(kernel).parameters)[1:])
        description = (inspect.getdoc(kernel) or kernel.__name__).splitlines()[0].removesuffix(".")
        QUANTITIES[kernel.__name__] = Quantity(kernel.__name__, description, family, dims, kernel, **traits)
        return kernel

    return declare


def quantities_of(job: Job) -> list[Quantity]:
    return [QUANTITIES[name] for name in job.quantities]
