"""Counting and rounding up to a million exact numbers.

Hashing or comparing Fractions takes microseconds, so the work is done on their numerators and denominators.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction


def tally(values: Sequence[Fraction]) -> list[tuple[Fraction, int]]:
    """Each distinct value, rising, with the number of times that it occurs."""
    ratios = [value.as_integer_ratio() for value in values]
    value_of = dict(zip(ratios, values, strict=True))
    counts = Counter(ratios)
    counted = [(value_of[ratio], count) for ratio, count in counts.items()]
    nearest = [_nearest_float(*ratio) for ratio in counts]
    # Rounding keeps the order, so only values that round to the same float can be left out of place.
    rising = [counted[i] for i in sorted(range(len(counted)), key=nearest.__getitem__)]
    return rising if len(set(nearest)) == len(nearest) else sorted(rising, key=lambda pair: pair[0])


def to_multiples(values: Iterable[Fraction], step: Fraction) -> tuple[Fraction, ...]:
    """Each value's nearest positive multiple of `step`: step × max(1, ⌊value/step + 1/2⌋)."""
    p, q = step.as_integer_ratio()
    ticks = [max(1, (2 * n * q + d * p) // (2 * d * p)) for n, d in map(Fraction.as_integer_ratio, values)]
    multiple = {tick: Fraction(tick * p, q) for tick in set(ticks)}
    return tuple(multiple[tick] for tick in ticks)


def _nearest_float(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf
