"""Where random pools are cut, and what the cut can cost."""

from __future__ import annotations

from typing import Any, NamedTuple

from finitepool_kernels.arithmetic import Arithmetic
from finitepool_kernels.model import Cell, Model
from finitepool_kernels.pools import SHOWN_TAIL, cut, largest, log2_tail, weights
from finitepool_kernels.results import ROUGH
from finitepool_kernels.routes.setting import Start
from finitepool_kernels.states import regimes


class Truncation(NamedTuple):
    """A cell, followed up to k and m customers."""

    cell: Cell
    k: int
    m: int

    @property
    def top(self) -> int:
        return self.k + self.m

    @property
    def is_whole(self) -> bool:
        return None not in map(largest, self.cell)

    def error(self, power: int) -> Any:
        """A bound on E[(1 + k + m)^power; past the cut], with room for the square of the mean in a variance.

        (1 + k + m) ≤ (1 + k)(1 + m), the two are independent, and E (1 + k)^power ≤ (1 + cut)^power + its tail.
        """
        if self.is_whole:
            return ROUGH.zero
        tails = [ROUGH.mpf(2) ** log2_tail(pool, top, power) for pool, top in zip(self.cell, self[1:], strict=True)]
        bound = tails[0] * ((1 + self.m) ** power + tails[1]) + tails[1] * (1 + self.k) ** power
        return bound * (4 + 2 * self.top + bound if power else 1)

    def starts(self, ar: Arithmetic, model: Model) -> list[Start]:
        """The start in parts, each of which one pass can serve. That is one part, unless the rates depend on m."""
        ks, ms = weights(ar, self.cell.k, self.k), weights(ar, self.cell.m, self.m)
        if regimes(model, self.m, self.top).nested:
            return [Start(ks, ms)]
        return [Start(ks, {m: p}) for m, p in ms.items()]


def truncate(cell: Cell, allowed: Any = 1, power: int = 0) -> Truncation:
    """A cut whose `error` is at most that allowed."""
    tail = min(SHOWN_TAIL, ROUGH.mag(allowed) - 3)
    while True:
        found = Truncation(cell, *(cut(pool, tail, power) for pool in cell))
        if (error := found.error(power)) <= allowed:
            return found
        tail -= ROUGH.mag(error / allowed) + 2
