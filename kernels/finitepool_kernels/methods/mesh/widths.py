"""The widths of successive meshes.

Meshes are compared to find their error, so they must not share a mistake. Where every kink can lie on an edge, each
mesh halves the last. Otherwise a kink just beside a common edge would be misplaced alike by all, so they are staggered:
their edges do not line up.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import count
from typing import NamedTuple

STAGGERED_GROWTH = Fraction(21, 10)
FREE_PANELS, FREE_UNIT = 10, Fraction(997, 101)  # where no time need be an edge; round ones then seldom are


class Widths(NamedTuple):
    unit: Fraction  # every mesh has edges at its multiples
    panels: int  # of the first mesh, in a unit
    are_staggered: bool

    @classmethod
    def halving(cls, first: Fraction) -> Widths:
        return cls(first, 1, are_staggered=False)

    @classmethod
    def staggered(cls, first: Fraction, grain: Fraction = Fraction(0)) -> Widths:
        """From about this width. If it divides the grain, then so do all."""
        if grain and not grain % first:
            return cls(grain, grain // first, are_staggered=True)
        return cls(first * FREE_UNIT, FREE_PANELS, are_staggered=True)

    def after(self, refinements: int) -> Fraction:
        return self.unit / refined(self.panels, refinements, self.are_staggered)


def refined(panels: int, refinements: int, staggered: bool) -> int:
    """The number of panels that take the place of so many."""
    if not staggered:
        return panels * 2**refinements
    for _ in range(refinements):
        panels = _next_coprime(math.ceil(panels * STAGGERED_GROWTH), panels)
    return panels


def _next_coprime(least: int, other: int) -> int:
    return next(number for number in count(least) if math.gcd(number, other) == 1)


def dividing(grain: Fraction, widest: float) -> Fraction:
    """The grain, halved until it is no wider than that."""
    return grain / 2 ** max(0, math.ceil(math.log2(grain / Fraction(widest))))


def aligned(widest: float, grains: list[Fraction], finest: int) -> Fraction:
    """A width that divides the first grain for which it need be at most `finest` times narrower; or a power of 2."""
    for grain in grains:
        if grain * finest >= widest:
            return dividing(grain, widest)
    return Fraction(2) ** math.floor(math.log2(widest))
