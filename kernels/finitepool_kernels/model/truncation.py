"""Where random pools are cut, and what the cut can cost."""

from __future__ import annotations

from typing import NamedTuple

from finitepool_kernels.model.pools import SHOWN_TAIL, cut, log2_tail
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.results import ROUGH, Rough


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
        return self.cell.is_bounded

    def error(self, power: int) -> Rough:
        """A bound on E[(1 + k + m)^power; past the cut], with room for the square of the mean in a variance.

        (1 + k + m) ≤ (1 + k)(1 + m), the two are independent, and E (1 + k)^power ≤ (1 + cut)^power + its tail.
        """
        if self.is_whole:
            return ROUGH.zero
        tails = [ROUGH.mpf(2) ** log2_tail(pool, top, power) for pool, top in zip(self.cell, self[1:], strict=True)]
        bound = tails[0] * ((1 + self.m) ** power + tails[1]) + tails[1] * (1 + self.k) ** power
        return bound * (4 + 2 * self.top + bound if power else 1)


def truncate(cell: Cell, allowed: Rough = 1, power: int = 0) -> Truncation:
    """A cut whose `error` is at most that allowed."""
    tail = min(SHOWN_TAIL, ROUGH.mag(allowed) - 3)
    while True:
        found = Truncation(cell, *(cut(pool, tail, power) for pool in cell))
        if (error := found.error(power)) <= allowed:
            return found
        tail -= ROUGH.mag(error / allowed) + 2
