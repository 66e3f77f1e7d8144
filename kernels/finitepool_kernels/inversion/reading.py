"""Values read off a line, their errors, and the decision to take more nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.summing import Roughs
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Rough, Value

# At a jump J the value is off by J/2 while the envelope is J ln(√2)/π, a ratio of 4.5. Nothing milder is worse.
SAFETY = 10
SHARE = 0.85  # of the allowed error; the rest is left for printing


class Unresolved(NamedTuple):
    """The error that more nodes on one line could remove."""

    seen: Rough  # from the envelope
    hidden: Rough  # from the frequencies beyond the nodes
    hidden_at_most: Callable[[], Rough]  # the same, with all the nodes that the effort allows

    @property
    def error(self) -> Rough:
        return self.seen + self.hidden

    def is_hopeless(self, allowed: Rough) -> bool:
        """Whether all the effort allowed would neither meet the goal nor halve the error."""
        return allowed < self.hidden and allowed < self.hidden_at_most() and self.error <= 2 * self.hidden_at_most()


def envelope(sizes: Roughs) -> Roughs:
    """The error that rows 1 to 3 of `Line.weights` imply, from their sizes."""
    return SAFETY * sizes.max(axis=0)


def allowed(goal: Goal, values: Roughs) -> Roughs:
    return np.maximum(abs(values), goal.floor) * SHARE / 10**goal.digits


def first_size(line: Line, most: int, hidden: Callable[[int], float], allowed: float) -> int:
    """The fewest nodes worth trying: those that leave hidden what is allowed, or not much more than `most` would."""
    size = line.first_size
    if hidden(size) <= allowed:
        return size
    target = max(allowed, 2 * hidden(max(most, size)))
    while hidden(size) > target and (larger := line.next_size(size, most)):
        size = larger
    return size


def clipped(value: Rough, error: Rough, low: int | None, high: int | None, proved: bool = False) -> Estimate:
    """Moving a value into the range that holds the truth can only bring it closer."""
    kind = float if isinstance(value, float) else ROUGH.mpf
    if low is not None and value < low:
        value = kind(low)
    if high is not None and value > high:
        value = kind(high)
    return Estimate(value, error if low is None or high is None else min(error, kind(high - low)), proved)


def meets(goal: Goal, values: Sequence[Value]) -> bool:
    """Whether each has its digits."""
    estimates = (value for value in values if isinstance(value, Estimate))
    return all(estimate.error <= SHARE * goal.allowed(estimate.value) for estimate in estimates)
