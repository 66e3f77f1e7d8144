"""The error of one pass of a window's chain: what it drops and rounds, and what its mesh is known to cost."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.mesh.panels import Kinks
from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.window.comb import Comb, NoComb
from finitepool_kernels.methods.window.jumps import FirstJumps
from finitepool_kernels.methods.window.readings import Readings
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline

NOISE = 4e-15  # of one level, in a stream whose weights are 1
AT_A_POINT = 4  # from the error of interpolation to that of a wait's cdf


def interpolation_error(arrivals: float, order: int) -> float:
    """Of a probability within one step of a lattice, where each derivative is at most 2λ times the one before."""
    return 4 * (arrivals / 2) ** order / math.factorial(order)


class PassError:
    """Each step of the pass reports to it. Its probabilities are given any one pool."""

    def __init__(
        self, stream: Stream, service: MeshedService, timeline: Timeline, readings: Readings, is_alone: bool, k: int
    ) -> None:
        """`is_alone` says that no other mesh will be compared. Every service is then a whole number of panels."""
        self.stream, self.service, self._readings = stream, service, readings
        self._dropped = 0.0
        self._by_level: list[float] = []
        self._mistimed = np.zeros(len(readings.times))

        mesh = service.mesh
        arrivals = stream.fastest * float(mesh.width)  # in a panel
        interpolation = interpolation_error(arrivals, mesh.order) if is_alone else 0.0
        bends = stream.changes_inside(timeline) * arrivals  # of Λ, where an edge of the window lies inside a panel
        self.within_a_panel = interpolation * arrivals  # of an idle chance, or of the time of a departure
        self.at_a_point = AT_A_POINT * interpolation + bends  # of a cdf or an idle chance
        self._of_the_mesh = (stream.most + 1) * interpolation**2 + bends / (2 * mesh.order**2)
        if mesh.kinks is Kinks.UNRESOLVED:  # each jump of the arrival rate meets a comb of atoms
            self._of_the_mesh += arrivals * min(1.0, 2 * abs(service.rest.sum(axis=1)).max())
        self.comb: Comb | NoComb = NoComb()
        self.jumps: FirstJumps | None = None
        if service.smooths_atoms:
            self.comb = Comb(service.law, stream, float(timeline.widest), mesh.order)
            self.jumps = FirstJumps(service.law, stream, timeline, k) if k else None
        self.distance = self.comb.distance + (self.jumps.distance if self.jumps else 0)  # of a mean wait or time
        at_an_arrival = self.jumps.at_an_arrival if self.jumps else 0
        self.at_an_arrival = self.comb.at_worst + at_an_arrival  # of a chance that an arrival sees
        self.of_a_wait = self.at_a_point + self.comb.of_a_wait + AT_A_POINT * at_an_arrival  # of its cdf

    def drop(self, probability: float) -> None:
        self._dropped += probability

    def mistime(self, events: np.ndarray | float) -> None:
        """So many, over all the pools, may be on the wrong side of each time that is read."""
        self._mistimed += events

    def end_level(self, noise_gain: float) -> None:
        stream, levels = self.stream, len(self._by_level) + 1
        self.drop(self.service.dropped)
        noise = NOISE * noise_gain * math.sqrt(levels) * stream.largest_gain
        rounding = noise + self.service.relative * levels + stream.rounding
        self._by_level.append(self._dropped + rounding + self._of_the_mesh)

    def misplaced(self, levels: int | None = None) -> float:
        """The probability that may be in any state, after so many levels or after all."""
        return self._by_level[:levels][-1]

    def distance_until(self, t: Fraction) -> float:
        """What the atoms add to a mean time until then."""
        return self.distance + (self.jumps.until(t) if self.jumps else 0)

    def mistimed(self, t: Fraction) -> float:
        """The mean number of starts and departures that may be on the wrong side of a time, over all the pools."""
        is_inside = bool(t % self.service.mesh.width)
        seen = float(self._mistimed[self._readings.place_of[t]]) if t in self._readings.place_of else 0.0
        chance = self.stream.chances.sum()
        # What a comb adds is part of the roughness that is seen, but it may not all show there.
        of_atoms = self.comb.at(t) + (self.jumps.at(t) if self.jumps else 0)
        return max(seen, of_atoms * chance) + self.within_a_panel * is_inside * chance
