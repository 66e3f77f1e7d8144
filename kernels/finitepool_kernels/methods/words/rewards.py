"""The functions f ≥ 0 of the number present whose means, E f(Z(T)), make up the quantities at T."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.words.arrays import BITS, Singles, from_engine


class Reward(NamedTuple):
    """z^Z e^(-αW) Z(Z-1)...(Z-order+1); with a parity, that is 0 wherever Z has the other."""

    alpha: Fraction = ZERO
    order: int = 0
    parity: int | None = None
    z: Fraction = Fraction(1)

    @property
    def is_geometric(self) -> bool:
        return not self.order and self.parity is None

    def values(self, law: Law, top: int, words: int) -> Singles:
        """At 0, ..., top, and then the ratio z β(α). The service in hand is left to V(α)."""
        with working("flint", BITS * words + 64) as ar:
            z = ar.number(self.z)
            ratio = z * law.taylor(ar, self.alpha, [ZERO], [1])[0][0] if self.alpha else z
            values = [ar.number(1), *(ar.powers(ratio, top) * z)[:top]]
            if not self.is_geometric:
                values = [
                    value * (math.perm(present, self.order) if self.parity in (None, present % 2) else 0)
                    for present, value in enumerate(values)
                ]
            return from_engine(ar, [*values, ratio], words)
