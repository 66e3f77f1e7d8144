"""The dimensions that quantities have besides k, m and swept parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Literal, cast

from finitepool_kernels.model.arrivals import Arrivals
from finitepool_kernels.model.limits import MAX_ORDER
from finitepool_kernels.model.pools import Poisson, cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact, shown, to_exact, to_real
from finitepool_kernels.numbers.spec import to_integer
from finitepool_kernels.quantities.job import Grid, Job

ReadValue = Callable[[object, str], Exact]


@dataclass(frozen=True)
class Dimension:
    """A given dimension takes its values from the grid. A derived one has an `extent`, which a cell fixes."""

    name: str
    description: str
    read: ReadValue = to_real  # checks one value, given its key
    unit_power: int = 0  # its unit is time to this power
    extent: Callable[[Cell], range] | None = None
    outside: Literal["zero", "nan"] = "nan"  # what a value reads past its cell's extent

    def extent_with(self, cell: Cell, arrivals: Arrivals) -> range:
        """Walk-ins add to those who may be present. They have no numbers of their own."""
        if self.extent is None:
            raise ValueError(f"{self.name} takes its values from the grid")
        if arrivals.walk_ins and self.name == "present":
            return range(self.extent(cell).stop + cut(Poisson(arrivals.walk_ins.mean)))
        return self.extent(cell)


def _checked(convert: ReadValue, holds: Callable[[Fraction], bool], remedy: str, value: object, key: str) -> Exact:
    number = convert(value, key)
    if not holds(number.real):
        raise InputError(f"{key} is {shown(value)}; {'its real part' if number.imag else 'it'} must {remedy}")
    return number


def _order(value: object, key: str) -> Fraction:
    return Fraction(to_integer(value, key, 0, MAX_ORDER))


def _everyone(cell: Cell) -> range:
    return range(cut(cell.k) + cut(cell.m) + 1)


def _pool(cell: Cell) -> range:
    return range(cut(cell.m) + 1)


_killing_rate = partial(_checked, to_exact, lambda x: x > 0, "be positive")
_argument = partial(_checked, to_exact, lambda x: x >= 0, "be 0 or more")
_time = partial(_checked, to_real, lambda x: x >= 0, "be 0 or more")
_level = partial(_checked, to_real, lambda x: 0 < x < 1, "lie strictly between 0 and 1, as 0.9 does")
_ratio = partial(_checked, to_real, lambda x: 0 <= x < 1, "be 0 or more, and below 1")

DIMENSIONS = {
    dimension.name: dimension
    for dimension in (
        Dimension("gamma", "rate γ of the exponential time T", _killing_rate, -1),
        Dimension("z", "argument of the generating function", to_exact),
        Dimension("alpha", "argument α of the Laplace-Stieltjes transform", _argument, -1),
        Dimension("order", "order of the factorial moment", _order),
        Dimension("t", "clock time", _time, 1),
        Dimension("x", "length of time, waited or of work", _time, 1),
        Dimension("level", "probability level of the quantile", _level),
        Dimension("p", "ratio of the geometric k", _ratio),
        Dimension("r", "ratio of the geometric m", _ratio),
        Dimension("present", "customers present, the one in service included", extent=_everyone, outside="zero"),
        Dimension("customer", "place in the order of service", extent=lambda cell: _everyone(cell)[1:]),
        Dimension("departure", "departures so far", extent=_everyone),
        Dimension("remaining", "customers yet to arrive", extent=_pool),
        Dimension("remaining_next", "customers yet to arrive at the next departure", extent=_pool, outside="zero"),
        Dimension("arrivals", "arrivals during one service", extent=_pool, outside="zero"),
    )
}


def axis(name: str, cell: Cell, grid: Grid) -> Sequence[Exact | int]:
    """A dimension's values for one cell. A grid may pick some of a derived dimension's, as ints."""
    extent = DIMENSIONS[name].extent
    return extent(cell) if extent and name not in grid else grid[name]


def grid_of(job: Job, cell: Cell) -> Grid:
    """The job's, with `present` spelt out where walk-ins take it past the cell's own extent."""
    if not job.model.arrivals.walk_ins or "present" in job.grid:
        return job.grid
    return {**job.grid, "present": cast(tuple[Exact], DIMENSIONS["present"].extent_with(cell, job.model.arrivals))}
