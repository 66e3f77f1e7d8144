"""A cell as its tables, a row at a time."""

from __future__ import annotations

from functools import cache, cached_property

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.chain import Chain, forward
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Vector
from finitepool_kernels.numbers.exact import Exact


class Tables:
    def __init__(self, ar: Arithmetic, model: Model, cell: Cell, gamma: Exact) -> None:
        self.k, self.m = cut(cell.k), cut(cell.m)
        self.chain = Chain(ar, model, self.m, self.k + self.m, gamma)
        self._v = cache(self.chain.v)
        self.u = cache(lambda present, n: self.chain.u.row(n, present + n)[::-1])
        self.v = cache(lambda alpha, n: self._v(alpha).row(n, n + 1)[::-1])

    @cached_property
    def reached(self) -> list[Vector]:
        """The law of V_h, for h = 0, ..., k + m."""
        one = self.chain.ar.number(1)
        return [level.reached for level in forward(self.chain, Start({self.k: one}, {self.m: one}))]
