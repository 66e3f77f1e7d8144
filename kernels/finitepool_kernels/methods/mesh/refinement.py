"""The error of a mesh, from the last three.

The error of each falls at least in proportion to the width of the panels, and usually far faster, but not always
steadily. So it is taken to be twice the last change, and no less than half the change before that.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from finitepool_kernels.inversion.quantile import NO_JUMPS, Jumps, excess_over, quantile
from finitepool_kernels.inversion.reading import clipped
from finitepool_kernels.methods.mesh.view import OnMesh
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import Estimate, Goal, Value, as_estimate

COMPARED = 3
LAST_CHANGE, EARLIER_CHANGE = 2, 0.5
PROGRESS = 0.7  # an error must fall to this part of itself, or more meshes would not help


@dataclass
class Refinement:
    """How far one question has come."""

    needed: int  # meshes, for an error
    readings: list[list[Number]] = field(default_factory=list)  # on the last so many, by point
    views: list[OnMesh] = field(default_factory=list)  # a quantile keeps these instead
    values: list[Value] = field(default_factory=list)  # the latest
    excesses: list[float] = field(default_factory=list)  # by mesh: the worst error, over that allowed

    @property
    def may_improve(self) -> bool:
        """It is short, and its error still falls. A mesh that knows its own error shows that at once."""
        patience, latest = min(self.needed, 2), self.excesses[-1]
        return latest > 1 and (len(self.excesses) <= patience or latest < PROGRESS * self.excesses[-1 - patience])


class TooCoarse(ComputationError):
    """A finer mesh may mend it."""


def compared(values: Sequence[Number]) -> Value:
    """One value on successive meshes; or on one alone, which knows its own error."""
    last = values[-1]
    if not isinstance(last, Inexact):
        return last
    if len(values) > 1:
        first, second, third = (own.value for own in values)
        last = last.widened(max(LAST_CHANGE * abs(third - second), EARLIER_CHANGE * abs(second - first)))
    value = last.checked().value
    return Estimate(complex(value) if isinstance(value, complex) else float(value), float(last.error))


class Quantiles:
    """What the kernels of quantiles read. Their search needs a cdf's whole error."""

    def __init__(self, views: Sequence[OnMesh], goal: Goal, reach: Fraction, jumps: Jumps) -> None:
        self.views, self.goal, self.reach, self.jumps = views, goal, reach, jumps

    def quantile(self, customer: int, level: Fraction) -> Value:
        return self._search(lambda view, x: view.cdf(customer, x, with_service=False), level)

    def closing_quantile(self, level: Fraction) -> Value:
        if level <= self.views[-1].plan.chance_of_nobody:
            return 0
        return self._search(lambda view, t: view.at(t).done, level)

    def _search(self, cdf: Callable[[OnMesh, Fraction], Number], level: Fraction) -> Value:
        def excess(x: Fraction) -> tuple[Fraction, bool]:
            """The views know the cdf up to their reach, where it is above the level."""
            found = as_estimate(compared([cdf(view, min(x, self.reach)) for view in self.views]), 64)
            return excess_over(level, clipped(found.value, found.error, 0, 1))

        if not excess(self.reach)[1]:
            raise TooCoarse("the cdf's error is too large to bracket the quantile; raise max_nodes, or lower the level")
        at_zero, is_sure = excess(ZERO)
        if is_sure and at_zero > 0:
            return 0
        return quantile(excess, self.reach, self.goal, in_floats=True, jumps=self.jumps if is_sure else NO_JUMPS)
