"""The n-th bootstrap resample of a sample: as many draws from it, with replacement.

Stores keep answers by n alone, so these draws may never change. They come from SHAKE-256, which a standard fixes:
draw i takes the value of rank u_i mod N among the N, where u_i is the i-th little-endian word of 64 bits in the hash of
n and the sample's tally. So the order of its rows plays no part, and no two samples share the luck of their draws.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

MAX_RESAMPLE = 10**9


def resampled(counted: Sequence[tuple[Fraction, int]], number: int) -> list[tuple[Fraction, int]]:
    """Both are tallies: each distinct value, rising, with the number of times that it occurs."""
    ends = np.cumsum([times for _, times in counted])
    size = int(ends[-1])
    text = " ".join([str(number), *(f"{value.numerator}/{value.denominator}x{times}" for value, times in counted)])
    words = np.frombuffer(hashlib.shake_256(text.encode()).digest(8 * size), "<u8")
    ranks = (words % np.uint64(size)).astype(np.int64)
    drawn = np.bincount(np.searchsorted(ends, ranks, side="right"), minlength=len(counted))
    return [(value, times) for (value, _), times in zip(counted, drawn.tolist(), strict=True) if times]
