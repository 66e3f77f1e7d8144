"""How a quantity is declared. Validation, planning, the store and the help text all derive from the declaration."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from itertools import product
from typing import NamedTuple, TypeAlias, TypeVar

from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.quantities.dimensions import axis
from finitepool_kernels.quantities.job import Grid, Job

Kernel: TypeAlias = Callable[..., Number]  # (view, one value of each further dimension) -> the value
Point: TypeAlias = tuple[Exact | int, ...]  # a kernel's arguments after the view
Declared = TypeVar("Declared", bound=Kernel)


@dataclass(frozen=True)
class Family:
    """Quantities that come from the same work."""

    name: str
    leading: tuple[str, ...] = ()  # dimensions that come first in each quantity, and that its view fixes
    independent: tuple[str, ...] = ()  # a job can be cut along these with no loss of shared work
    shares_cells: bool = False  # one job over many cells can be far cheaper than one for each
    random_pools: bool = False  # whether k and m may be random


class Reads(Enum):
    """The costly part of its view that a quantity reads, so that one pass can prepare all that a job needs."""

    NOTHING = auto()
    PGF = auto()
    PMF = auto()
    MEAN = auto()  # of the count, which needs no pmf
    MOMENTS = auto()
    DONE = auto()
    WORKLOAD_TRANSFORM = auto()
    JOINT_TRANSFORM = auto()
    WORKLOAD_MEAN = auto()
    WORKLOAD_LAW = auto()
    JOINT_LAW = auto()
    WAIT_TRANSFORM = auto()
    WAIT_VARIANCE = auto()
    WAIT_ASYMPTOTE = auto()
    WAIT_LAW = auto()
    SOJOURN_LAW = auto()
    WAIT_QUANTILE = auto()
    WAIT_TAIL = auto()
    OVERALL_LAW = auto()
    IDLE_MEAN = auto()
    UTILISATION = auto()
    OVERTIME = auto()
    CLOSING_QUANTILE = auto()
    PEAK = auto()


WORK_LAWS = (Reads.WORKLOAD_LAW, Reads.JOINT_LAW)
MEAN_TIMES = (Reads.WORKLOAD_MEAN, Reads.IDLE_MEAN, Reads.OVERTIME)  # integrals over time of a count or a probability


class Derivative(IntEnum):
    """How often a probability or a count is differentiated to give a quantity."""

    INTEGRAL = -1
    NONE = 0
    DENSITY = 1


class Curve(NamedTuple):
    """What a route must know of a quantity that follows `time_digits`."""

    low: int | None = 0
    high: int | None = None
    derivative: Derivative = Derivative.NONE
    swing: int = 2  # the most by which one departure moves it
    is_variance: bool = False
    is_relative: bool = False  # its digits are relative, however small it is


PROBABILITY = Curve(high=1)
DENSITY = Curve(derivative=Derivative.DENSITY)
MEAN_TIME = Curve(derivative=Derivative.INTEGRAL, swing=1)


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    description: str
    family: Family
    dims: tuple[str, ...]  # after k, m and swept parameters
    kernel: Kernel = field(repr=False)
    pool: tuple[str, ...] = ("k", "m")  # which of them it depends on
    unit_power: int = 0  # its unit is time to this power
    reads: Reads = Reads.NOTHING
    check: Callable[[Job], None] | None = field(default=None, repr=False)  # refuses models for which it is undefined
    curve: Curve | None = None

    def __eq__(self, other: object) -> bool:
        """By name, so that a copy from another process is the same quantity."""
        return isinstance(other, Quantity) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def inverted(self) -> bool:
        """Whether it follows `time_digits`, and not `digits`."""
        return self.curve is not None

    @property
    def is_relative(self) -> bool:
        """Whether `time_digits` bounds its relative error, however small it is."""
        return bool(self.curve and self.curve.is_relative)

    @property
    def is_cumulative(self) -> bool:
        """Whether it is 1, and not 0, for more present than there can be."""
        return self.reads is Reads.PEAK

    def points(self, cell: Cell, grid: Grid) -> Iterator[Point]:
        """In storage order."""
        return product(*(axis(name, cell, grid) for name in self.dims[len(self.family.leading) :]))

    def shape(self, cell: Cell, grid: Grid) -> tuple[int, ...]:
        return tuple(len(axis(name, cell, grid)) for name in self.dims)


QUANTITIES: dict[str, Quantity] = {}


def quantity(
    family: Family,
    *,
    pool: tuple[str, ...] = ("k", "m"),
    unit_power: int = 0,
    reads: Reads = Reads.NOTHING,
    check: Callable[[Job], None] | None = None,
    curve: Curve | None = None,
) -> Callable[[Declared], Declared]:
    """Declare a kernel as a quantity. Its name, first docstring line and parameters give name, description and dims."""

    def declare(kernel: Declared) -> Declared:
        dims = (*family.leading, *list(inspect.signature(kernel).parameters)[1:])
        description = (inspect.getdoc(kernel) or kernel.__name__).splitlines()[0].removesuffix(".")
        QUANTITIES[kernel.__name__] = Quantity(
            kernel.__name__, description, family, dims, kernel, pool, unit_power, reads, check, curve
        )
        return kernel

    return declare


def quantities_of(job: Job) -> list[Quantity]:
    return [QUANTITIES[name] for name in job.quantities]


def reads_of(job: Job) -> set[Reads]:
    return {quantity.reads for quantity in quantities_of(job)}
