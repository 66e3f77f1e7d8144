"""One cell of a job, and the questions put to it."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.quantities.declaration import QUANTITIES, Curve, Point, Quantity, Reads
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.routes.regimes import laws_of

FIXED_DIMS = ("t", "x", "level")  # a question has one value of each that its quantity has


class Question(NamedTuple):
    """A quantity at one t, x and level. Its answer is a list, which runs over any other dimension."""

    name: str
    t: Fraction = Fraction(0)
    x: Fraction = Fraction(0)
    level: Fraction = Fraction(0)

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.name]

    @property
    def reads(self) -> Reads:
        return self.quantity.reads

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

    def questions(self, quantity: Quantity) -> Iterator[Question]:
        """In storage order."""
        dims = [dim for dim in FIXED_DIMS if dim in quantity.dims]
        for values in product(*(self.job.grid[dim] for dim in dims)):
            yield Question(quantity.name, **{dim: value.real for dim, value in zip(dims, values, strict=True)})

    def points(self, question: Question) -> list[Point]:
        """The kernel's arguments, for each entry of the question's answer."""
        grid = {**self.job.grid, "x": (question.x,), "level": (question.level,)}
        return list(question.quantity.points(self.cell, grid))
