"""A value read off a line, its error, and the decision to take more nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Rough, freeze, rough

# At a jump J the value is off by J/2 while the envelope is J ln(√2)/π, a ratio of 4.5. Nothing milder is worse.
SAFETY = 10
SHARE = 0.85  # of the allowed error; the rest is left for printing


class Unresolved(NamedTuple):
    """The error that more nodes on one line could remove."""

    seen: Rough  # from the envelope
    hidden: Rough  # from ripples beyond the nodes
    hidden_at_most: Rough  # the same, with all the nodes that the effort allows

    @property
    def error(self) -> Rough:
        return self.seen + self.hidden

    def is_hopeless(self, allowed: Rough) -> bool:
        """Whether all the effort allowed would neither meet the goal nor halve the error."""
        return allowed < self.hidden_at_most and self.error <= 2 * self.hidden_at_most


def envelope(ar: Arithmetic, bands: Iterable[Number]) -> Rough:
    """The error that rows 1 to 3 of `Line.weights` imply."""
    return SAFETY * max(freeze(ar, abs(ar.midpoint(band))) for band in bands)


def noise(line: Line, t: Fraction, size: int, node_error: Rough) -> Rough:
    """What errors in the nodes can do: Σ |weight| ≤ e^(at) (1 + ln N), and twice that with a step part."""
    return node_error * ROUGH.exp(rough(line.damping * t)) * 4 * (1 + math.log(size))


def allowed(goal: Goal, value: Rough) -> Rough:
    return SHARE * goal.allowed(value)


def clipped(value: Rough, error: Rough, low: int | None, high: int | None) -> Estimate:
    """Moving a value into the range that holds the truth can only bring it closer."""
    if low is not None and value < low:
        value = ROUGH.mpf(low)
    if high is not None and value > high:
        value = ROUGH.mpf(high)
    return Estimate(value, error if low is None or high is None else min(error, ROUGH.mpf(high - low)))
