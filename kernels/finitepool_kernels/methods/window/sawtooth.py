"""The departures that wide panels put on the wrong side of a time, because they really lie on a lattice.

Only those of the first busy period do. Panels spread each atom over the step around it, so the departures by t are
those that they have by the middle of t's own step. The difference is their density at t, times the way to that middle.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.window.chain import StreamChain
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.readings import Readings


class Sawtooth:
    """What the counts gain, at the times of some readings."""

    def __init__(self, chain: StreamChain, readings: Readings, step: Fraction, last: int) -> None:
        """`last` is as for `StreamChain.levels`."""
        stream, timeline, no_readings = chain.stream, chain.timeline, Readings(chain.stream, chain.timeline, [])
        to_the_middle = np.array(
            [(step / 2 - t % step) / timeline.zone_at(t).mesh.width for t in readings.times], float
        )
        shares = timeline.basis.densities(readings.positions) * to_the_middle[:, None]  # [time, node]
        times = np.array(readings.times, float)

        leaving = np.zeros((len(times), chain.k + stream.most))  # by the number who are left behind
        self.done = np.zeros(len(times))
        error = PassError(stream, chain.service, timeline, no_readings, is_alone=False, k=0)
        for level in chain.levels(error, no_readings, None, last, is_one_busy_period=True):
            for panels, states in level.ends:
                own = readings.within(panels)
                at_the_times = states.chances[readings.points.panels[own] - panels.start, chain.diffuse]
                moved = np.einsum("tn,tna->ta", shares[own], at_the_times)
                arrived, least = states.arrivals, chain.k + states.fewest - level.served - 1
                leaving[own, least : least + len(arrived)] += (
                    moved * readings.weights[own, arrived.start : arrived.stop]
                )
                if not least and states.fewest in stream.pools:
                    self.done[own] += moved[:, 0] * stream.closing_weight(times[own], states.fewest)
        self.pmfs = np.pad(leaving, ((0, 0), (0, 1))) - np.pad(leaving, ((0, 0), (1, 0)))
        self.lost = error.misplaced() * float(stream.chances.sum())
