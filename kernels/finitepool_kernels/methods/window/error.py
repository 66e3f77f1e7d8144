"""The error of one pass of a window's chain: what it drops and rounds, and what its mesh is known to cost."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction

from finitepool_kernels.methods.mesh.panels import Kinks
from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline

NOISE = 4e-15  # of one level, in a stream whose weights are 1


def interpolation_error(arrivals: float, order: int) -> float:
    """Of a probability within one step of a lattice, where each derivative is at most 2λ times the one before."""
    return 4 * (arrivals / 2) ** order / math.factorial(order)


class PassError:
    """Each step of the pass reports to it. Its probabilities are given any one pool."""

    def __init__(self, stream: Stream, service: MeshedService, timeline: Timeline, is_alone: bool) -> None:
        """`is_alone` says that no other mesh will be compared. Every service is then a whole number of panels."""
        self.stream, self.service = stream, service
        self._dropped = 0.0
        self._by_level: list[float] = []
        self._mistimed: dict[Fraction, float] = defaultdict(float)

        mesh = service.mesh
        arrivals = stream.fastest * float(mesh.width)  # in a panel
        interpolation = interpolation_error(arrivals, mesh.order) if is_alone else 0.0
        bends = stream.changes_inside(timeline) * arrivals  # of Λ, where an edge of the window lies inside a panel
        self.within_a_panel = interpolation * arrivals  # of an idle chance, or of the time of a departure
        self.of_a_wait = 4 * interpolation + bends  # of its cdf, at a point
        self._of_the_mesh = (stream.most + 1) * interpolation**2 + bends / (2 * mesh.order**2)
        if mesh.kinks is Kinks.UNRESOLVED:  # each jump of the arrival rate meets a comb of atoms
            self._of_the_mesh += arrivals * min(1.0, 2 * abs(service.rest.sum(axis=1)).max())

    def drop(self, probability: float) -> None:
        self._dropped += probability

    def mistime(self, t: Fraction, events: float) -> None:
        """So many, over all the pools, may be on the wrong side of a time."""
        self._mistimed[t] += events

    def end_level(self) -> None:
        stream, levels = self.stream, len(self._by_level) + 1
        self.drop(self.service.dropped)
        rounding = NOISE * math.sqrt(levels) * stream.largest_gain + self.service.relative * levels + stream.rounding
        self._by_level.append(self._dropped + rounding + self._of_the_mesh)

    def misplaced(self, levels: int | None = None) -> float:
        """The probability that may be in any state, after so many levels or after all."""
        return self._by_level[:levels][-1]

    def mistimed(self, t: Fraction) -> float:
        """The mean number of starts and departures that may be on the wrong side of a time, over all the pools."""
        is_inside = bool(t % self.service.mesh.width)
        return self._mistimed[t] + self.within_a_panel * self.stream.chances.sum() * is_inside
