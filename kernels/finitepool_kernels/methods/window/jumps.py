"""What wide panels cost where someone is present at time 0, and the law is one of atoms on a lattice.

The first busy period's departures are then sums of services, so they are true jumps. The first few `sums` are rough,
and counts at those times are left to the lattice. Of later ones little remains but a known `sawtooth`. The chain weighs
each sum by a smooth function of its terms, so its errors are of the size of their D, and at the same times.

A chance that an arrival sees is an integral over its time, and so it has the error ∫D, times the rate. A mean wait is
one more integral, of which only the changes of rate are left. A mean time until t has ∫D at t besides.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.mesh.panels import Mesh
from finitepool_kernels.methods.mesh.plan import mean_of, variance_of
from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.sums import SumErrors, sum_errors
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.model.laws.base import Law

SAFETY = 2.5
LEAST_STEPS = 8  # of the lattice, in a panel; a narrower one would begin to hold the sawtooth itself
MOST_STEPS = 50_000  # in the longest service
ALIKE = 1.5  # times as wide, at most, for one panel to stand for another


def may_be_smoothed(law: Law, timeline: Timeline) -> bool:
    step = step_of([law])
    return timeline.narrowest >= LEAST_STEPS * step and law.atoms[-1][0] <= MOST_STEPS * step


class FirstJumps:
    """Its errors are given any one pool. They are the worse of those on the widest panels and on the narrowest."""

    def __init__(self, law: Law, stream: Stream, timeline: Timeline, k: int) -> None:
        self.step = step_of([law])
        widths = [timeline.widest, *([timeline.narrowest] if timeline.widest > ALIKE * timeline.narrowest else [])]
        sums = [sum_errors(law, Mesh(width, timeline.basis.order)) for width in widths]
        self._each = [JumpsOnPanels(law, stream, own, k + stream.most) for own in sums]
        self.distance = max(own.distance for own in self._each)  # of a mean wait or time
        self.at_an_arrival = max(own.at_an_arrival for own in self._each)  # of a chance that it sees

    def at(self, t: Fraction) -> float:
        """The mean number of departures that may be on the wrong side of a time."""
        return max(own.of_a_count[own.panel_of(t)] for own in self._each)

    def until(self, t: Fraction) -> float:
        """What a mean time until then has besides the `distance`."""
        return max(own.of_a_time[own.panel_of(t)] for own in self._each)

    def settled(self, allowed: float) -> float:
        """The time from which `at` is no more than this; or infinity."""
        if any(own.of_a_count[-1] > allowed for own in self._each):
            return math.inf
        return max((np.flatnonzero(own.of_a_count > allowed).max(initial=-1) + 1) * own.width for own in self._each)


class JumpsOnPanels:
    """Of one width. Arrays are by panel, and their last entry holds for all later ones."""

    def __init__(self, law: Law, stream: Stream, sums: SumErrors, customers: int) -> None:
        self.width, step, made = sums.width, float(step_of([law])), min(customers, len(sums.cdf))
        at_one_time = 1 + math.sqrt(2 * math.pi * customers * variance_of(law)) / mean_of(law)  # sums, at most about
        later = min(customers - made, at_one_time)
        within_a_step = step / 8 * (sums.atom[:made].sum() + later * sums.atom[-1])  # what the sawtooth adds to ∫D

        cdf, integral = (
            np.append(own[:made].sum(axis=0), 0) + later * own[-1].max() for own in (sums.cdf, sums.integral)
        )
        self.of_a_count = SAFETY * (cdf + stream.fastest * within_a_step + sums.beyond)
        self.of_a_time = SAFETY * (integral + within_a_step + sums.beyond * sums.width)
        self.at_an_arrival = stream.fastest * float(self.of_a_time.max())

        changes = abs(np.diff([0, *stream.busiest_rates, 0])).sum() + 2 * stream.fastest  # of an arrival's density
        by_sum = np.minimum(sums.integral.max(axis=1), changes * sums.second_integral)
        self.distance = SAFETY * float(by_sum[:made].sum()) + float(self.of_a_time[-1])

    def panel_of(self, t: Fraction) -> int:
        return int(min(float(t) / self.width, len(self.of_a_count) - 1))
