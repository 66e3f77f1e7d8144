"""The service transform as the routes take it: with its last bits shaken, for the sake of the error control."""

from __future__ import annotations

import random
from collections.abc import Sequence
from functools import lru_cache

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact


def transform(
    ar: Arithmetic, law: Law, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
) -> list[list[Number]]:
    """`law.taylor`, with the last bits shaken.

    Two nearly equal values could otherwise round alike in both runs, and their difference would be a confident 0.
    """
    found = law.taylor(ar, origin, offsets, lengths)
    if ar.rigorous:
        return found
    factors, position = _shakes(ar), hash((origin, ar.bits))
    for i, series in enumerate(found):
        found[i] = [x * factors[(position + j) % len(factors)] for j, x in enumerate(series)]
        position += len(series)
    return found


@lru_cache(maxsize=64)
def _shakes(ar: Arithmetic) -> Vector:
    """Distinct numbers within a few hundred units in the last place of 1."""
    units = random.Random(ar.bits).sample(range(-125, 126), 251)
    return vector(ar.from_binary((2 ** (ar.bits - 1) + unit, 1 - ar.bits)) for unit in units)
