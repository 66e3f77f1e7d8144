"""A checked study: all that a run needs, with every input exact."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from finitepool._study.clock import Clock
from finitepool._study.phased import Fits
from finitepool._study.sweep import Point, Sweep
from finitepool_kernels import Accuracy, Cell, Model, Pool


@dataclass(frozen=True)
class Study:
    text: str  # the study file, decoded
    samples: Mapping[str, Sequence[Fraction]]  # the values read from each sample file, by the key that names it
    quantities: tuple[str, ...]
    accuracy: Accuracy
    grid: Mapping[str, tuple[Fraction, ...]]  # k, m, swept parameters and given dimensions; each rises strictly
    swept: tuple[str, ...]  # the dimensions that are model parameters, such as service_mean
    sweep: Sweep  # which builds nothing until it is asked
    horizon: tuple[Fraction, Fraction] | None  # earliest and latest time that the stored nodes are to serve
    time_unit: str | None
    clock: Clock | None  # where the study names an opening time
    cluster: Mapping[str, object]  # the [cluster] table, unchecked

    def model_at(self, point: Point) -> Model:
        """The model at one value of each swept dimension."""
        return self.sweep.model_at(point)

    def pools_at(self, point: Point) -> Mapping[str, Pool]:
        """Likewise k and m, where they are random."""
        return self.sweep.pools_at(point)

    def cell_at(self, point: Point) -> Cell:
        """`point` has k and m too, unless they are random."""
        return Cell(*(int(point.get(size, 0)) for size in Cell._fields))._replace(**self.pools_at(point))

    @property
    def fits(self) -> Fits:
        """The fitted law at each point that has `phases`."""
        return self.sweep.all_fits(self.grid)

    @property
    def identity(self) -> Mapping[str, str]:
        """Every unswept model parameter, by dotted key, in one spelling; a sample as a digest."""
        return self.sweep.identity
