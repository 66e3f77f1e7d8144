"""One cell of a job, and the questions put to it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

from finitepool_kernels.methods.shared.regimes import Regimes, laws_of, regimes
from finitepool_kernels.methods.shared.start import laws_met
from finitepool_kernels.model.crowd import chance_of_at_least
from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Rough, rough
from finitepool_kernels.quantities.declaration import Curve, Point, Quantity, Reads
from finitepool_kernels.quantities.dimensions import grid_of
from finitepool_kernels.quantities.job import Job

FIXED_DIMS = ("t", "x", "level")  # a question has one value of each that its quantity has


class Question(NamedTuple):
    """A quantity at one t, x and level. Its answer is a list, which runs over any other dimension."""

    quantity: Quantity
    t: Fraction = Fraction(0)
    x: Fraction = Fraction(0)
    level: Fraction = Fraction(0)

    @property
    def reads(self) -> Reads:
        return self.quantity.reads

    @property
    def tail_digits(self) -> int:
        """Those that a quantile's cdf needs besides the quantile's own, since the density is small in a tail."""
        return len(str(int(1 / min(self.level, 1 - self.level)) - 1)) if self.level else 0

    @property
    def curve(self) -> Curve:
        return self.quantity.curve or Curve()


class Case:
    def __init__(self, job: Job, cell: Cell, stored: frozenset[str] = frozenset()) -> None:
        self.job, self.cell, self.stored = job, cell, stored
        self.model, self.accuracy = job.model, job.accuracy

    @cached_property
    def laws(self) -> list[Law]:
        """Each law that some service may follow."""
        return laws_of(self.model, [self.cell])

    @cached_property
    def roughness(self) -> Roughness:
        return max(law.roughness for law in self.laws)

    @cached_property
    def sizes(self) -> Truncation:
        """A random pool is cut where `present` stops. That serves for costs; a route cuts as its digits need."""
        return truncate(self.cell)

    @cached_property
    def regimes(self) -> Regimes:
        return regimes(self.model, self.sizes.m, self.sizes.top)

    @cached_property
    def allows_floats(self) -> bool:
        return self.accuracy.engine == "auto" and self.regimes.suits_floats

    @cached_property
    def mean_service(self) -> Rough:
        """For a law that has one."""
        return moment_of(self.model.service, 1, self.accuracy.engine)

    def time_scale(self, question: Question) -> Rough:
        """For one of `MEAN_TIMES` that is finite: a bound on what one customer, or a lost outcome, adds to it."""
        if question.reads is Reads.WORKLOAD_MEAN:
            return self.mean_service
        if question.reads is Reads.IDLE_MEAN:
            return rough(question.t)
        means = (moment_of(law, 1, self.accuracy.engine) for law in laws_met(self.model, self.sizes))
        return rough(question.t + self.regimes.longest_gap) + max(means, default=0)

    def chance_of_at_least(self, customers: int) -> Rough:
        return chance_of_at_least(self.cell, customers)

    def asking(self, name: str, digits: int | None = None, **grid: tuple[Exact | int, ...]) -> Case:
        """The same cell, asked for another quantity."""
        accuracy = replace(self.accuracy, time_digits=digits or self.accuracy.time_digits)
        return Case(Job(self.model, accuracy, (name,), (self.cell,), grid), self.cell)  # type: ignore[arg-type]

    def questions(self, quantity: Quantity) -> Iterator[Question]:
        """In storage order."""
        dims = [dim for dim in FIXED_DIMS if dim in quantity.dims]
        for values in product(*(self.job.grid[dim] for dim in dims)):
            yield Question(quantity, **{dim: value.real for dim, value in zip(dims, values, strict=True)})

    def points(self, question: Question) -> list[Point]:
        """The kernel's arguments, for each entry of the question's answer."""
        grid = {**grid_of(self.job, self.cell), "x": (question.x,), "level": (question.level,)}
        return list(question.quantity.points(self.cell, grid))
