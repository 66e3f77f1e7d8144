"""A cell's whole day, from passes at γ = 0."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from finitepool_kernels.methods.shared.start import laws_met, starts_of
from finitepool_kernels.methods.transforms.formulas.chain import Chain
from finitepool_kernels.methods.transforms.formulas.closing import closing_series
from finitepool_kernels.methods.transforms.formulas.peak import peak_chances
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO


class Day:
    """`order` is that of the highest moment that will be asked for, and `bounds` lists the peaks."""

    def __init__(
        self, ar: Arithmetic, model: Model, truncation: Truncation, order: int, bounds: Sequence[int] = ()
    ) -> None:
        self.model, self.truncation, self.order, self.bounds = model, truncation, order, bounds
        self.parts = [(Chain(ar, model, max(own.m), own.top, ZERO), own) for own in starts_of(ar, model, truncation)]

    @cached_property
    def _laws(self) -> set[Law]:
        return laws_met(self.model, self.truncation)

    def _has_moment(self, order: int) -> bool:
        return all(law.has_moment(order) for law in self._laws)

    @cached_property
    def _series(self) -> Vector:
        length = 1 + (self.order if self._has_moment(self.order) else 1)
        return sum((vector(closing_series(chain, start, length)) for chain, start in self.parts), vector([0] * length))

    @property
    def closing_mean(self) -> Number:
        if not self.truncation.top:
            return 0
        return -self._series[1] if self._has_moment(1) else math.inf

    @property
    def closing_variance(self) -> Number:
        if not self._has_moment(2):
            return math.inf
        is_one_run = not self.truncation.m and len(self.parts[0][1].k) == 1
        if is_one_run and all(law.is_constant for law in self._laws):
            return 0
        return 2 * self._series[2] - self._series[1] * self._series[1]

    @cached_property
    def _peaks(self) -> dict[int, Number]:
        chances = sum((peak_chances(chain, start, self.bounds) for chain, start in self.parts), vector([0]))
        return dict(zip(self.bounds, chances, strict=True))

    def peak(self, present: int) -> Number:
        if present >= self.truncation.top and self.truncation.is_whole:
            return 1
        if present < min(max(min(start.k), min(1, min(start.m))) for _, start in self.parts):
            return 0
        return self._peaks[present]
