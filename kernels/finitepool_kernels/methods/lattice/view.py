"""A cell at one time, from a census of the chain on the lattice."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from finitepool_kernels.methods.lattice.formulas.reading import Census
from finitepool_kernels.methods.lattice.formulas.workload import joint_cdf
from finitepool_kernels.methods.shared.count import AtTime
from finitepool_kernels.methods.shared.steps import Steps
from finitepool_kernels.numbers.arithmetic import Arrays, Number
from finitepool_kernels.quantities.declaration import Derivative


class OnLattice(AtTime):
    def __init__(self, ar: Arrays, census: Census, law: Steps, step: Fraction) -> None:
        super().__init__(ar, census.pmf, census.done)
        self.census, self.law, self.step = census, law, step
        self.idle_mean = census.idle_time
        self.closing_margin: Number = None  # E C - t; to be set before `overtime` is read
        self._joint = cache(lambda x: joint_cdf(ar, census, law, step, x))

    @property
    def workload_mean(self) -> Number:
        return self.census.residual + self.queue_mean * self.ar.number(self.law.beyond(0) * self.step)

    @property
    def overtime(self) -> Number:
        return self.closing_margin + self.census.done_time

    def workload(self, x: Fraction, derivative: Derivative) -> Number:
        return self._joint(x).sum()

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> Number:
        return self._joint(x)[present]


class LinearOnLattice(OnLattice):
    """The same components as the nodes of an inversion have, to be added to theirs."""

    @property
    def variance(self) -> list[Number]:
        return self.moments
