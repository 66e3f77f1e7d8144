"""What the routes by inversion share: their digits, and the lines on which floats can give them."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from finitepool_kernels.inversion.line import Line, Stretch
from finitepool_kernels.methods.inversion.ripples.links import Frequency
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.model.laws.ripple import Gauge
from finitepool_kernels.model.pools import cut
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, rough

STRETCHES = (2, 4, 8, 16, 32)
# With these too, the nodes are exact in floats. They leave less to spare, so a guess at the rounding needs a margin.
FINE_STRETCHES, FINE_MARGIN = tuple(Fraction(64, n) for n in range(31, 2, -1) if 64 % n), 2.5
FLOAT_EFFORT = 16  # floats may take this many times `max_nodes`
MOST_OCTAVES = 40


def stretch_for(goal: Goal, exponent: int, rounding: float, inversions: int = 1) -> int | None:
    """The least stretch at which a rounding of this size still meets the goal, after its gain in each inversion."""
    room = _room(goal, rounding)
    return next((stretch for stretch in STRETCHES if inversions * exponent / stretch <= room), None)


def fine_stretch_for(goal: Goal, exponent: int, rounding: float) -> Stretch | None:
    """The same, or one between two of those where that is safely enough. A line's nodes are in proportion to it."""
    plain, room = stretch_for(goal, exponent, rounding), _room(goal, FINE_MARGIN * rounding)
    fine = next((stretch for stretch in FINE_STRETCHES if exponent / float(stretch) <= room), None)
    return fine if plain and fine and fine < plain else plain


def _room(goal: Goal, rounding: float) -> float:
    """The logarithm of the gain that it can bear."""
    return -goal.digits * math.log(10) - math.log(rounding)


def density_bound(case: Case, x: Fraction) -> Rough:
    """A generous bound on a density at x and beyond. It is a power of 10^4, so that nearby x share their nodes."""
    model = case.model
    scale = rough(max(model.arrivals.rates(cut(case.cell.m))) + 1 / model.service.typical + (1 / x if x else 0))
    return ROUGH.mpf(10_000) ** (1 + max(1, int(ROUGH.ceil(ROUGH.log10(scale) / 4))))


def frequency_of(case: Case, line: Line, omega: Fraction, last_time: Fraction) -> Frequency:
    """Sizes are measured to about twice the line's digits, since a tilt magnifies what is left."""
    return Frequency(omega, 2 * last_time, Gauge(case.accuracy.engine, 32 * (line.exponent // 11 + 2)))


def over_octaves(size_above: Callable[[Fraction], float], omega: Fraction, derivative: int) -> Rough:
    """What is hidden above ω in a derivative, given what is hidden above any frequency in the function itself."""
    if not derivative:
        return size_above(omega)
    if derivative < 0:
        return size_above(omega) * rough(omega) ** derivative
    total = ROUGH.zero
    for _ in range(MOST_OCTAVES):
        term = size_above(omega) * rough(2 * omega)
        total, omega = total + term, 2 * omega
        if term <= total / 1000:
            break
    return total
