"""A mesh cut into segments of a few arrivals each: short ones in a rush, and long ones in a lull."""

from __future__ import annotations

import math
from bisect import bisect_right
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.routes.timetable.mesh import Mesh
from finitepool_kernels.routes.timetable.stream import Stream

SEGMENT_ARRIVALS = 2.5  # carrying a start backward over so many raises its rounding by e^(twice that)
LONGEST_SEGMENT = 4096  # panels


class Segment:
    def __init__(self, stream: Stream, mesh: Mesh, panels: range) -> None:
        self.stream, self.panels = stream, panels
        self.start, self.stop = panels.start * mesh.width, panels.stop * mesh.width
        self.rate = stream.rate_in(self.start, self.stop)
        self.arrivals = self.arrivals_by(self.stop)

    def arrivals_by(self, time: Fraction) -> float:
        """Their mean number, from its start."""
        return float(self.stream.so_far(float(time)) - self.stream.so_far(float(self.start)))

    @cached_property
    def greatest_weights(self) -> np.ndarray:
        return self.stream.greatest_weights(float(self.start), float(self.stop))


class Segments:
    """Numbered from 0. Those after the last arrival are alike, and are made only when they are reached."""

    def __init__(self, stream: Stream, mesh: Mesh, panels: int, reach: int) -> None:
        """`reach` is the panels that one service may span. A far longer segment would be mostly empty."""
        self.stream, self.mesh, self._panels = stream, mesh, panels
        in_a_rush = int(SEGMENT_ARRIVALS / (stream.fastest * float(mesh.width)))
        self.longest = min(max(in_a_rush, reach), LONGEST_SEGMENT, panels)
        self._starts = [0]
        while (start := self._starts[-1]) < min(panels, math.ceil(stream.end / mesh.width)):
            so_far = stream.so_far(mesh.times(range(start, start + self.longest + 1), np.zeros(1))[:, 0])
            fitting = int(np.searchsorted(so_far[1:] - so_far[0], SEGMENT_ARRIVALS, side="right"))
            self._starts.append(start + max(1, fitting))
        self.count = self.holding(panels - 1) + 1
        self._made: dict[int, Segment] = {}

    def __getitem__(self, number: int) -> Segment:
        if number not in self._made:
            panels = range(self._start_of(number), min(self._start_of(number + 1), self._panels))
            self._made[number] = Segment(self.stream, self.mesh, panels)
        return self._made[number]

    def holding(self, panel: int) -> int:
        """The number of the segment with this panel."""
        after_arrivals = max(0, panel - self._starts[-1]) // self.longest
        return bisect_right(self._starts, panel) - 1 + after_arrivals

    def _start_of(self, number: int) -> int:
        listed = min(number, len(self._starts) - 1)
        return self._starts[listed] + (number - listed) * self.longest
