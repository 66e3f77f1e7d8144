"""A timeline cut into segments of some arrivals each: short ones in a rush, and long ones in a lull."""

from __future__ import annotations

import math
from bisect import bisect_right
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline, Zone

SHORTEST_SEGMENT, LONGEST_SEGMENT = 64, 4096  # panels; on fewer, the work would be less than that of starting it
FFT_ARRIVALS = 2.5  # in a segment, on average, where every digit is wanted
PLAIN_ARRIVALS = 14, 32  # the least and the most, where the products are plain


def plain_arrivals(per_panel: float) -> float:
    """In a segment, given those in a panel of the busiest period."""
    least, most = PLAIN_ARRIVALS
    return min(max(least, SHORTEST_SEGMENT * per_panel), most)


class Segment:
    def __init__(self, stream: Stream, timeline: Timeline, panels: range) -> None:
        self.stream, self.panels, self.zone = stream, panels, timeline.zone_of(panels.start)
        self.start, self.stop = timeline.start_of(panels.start), timeline.start_of(panels.stop)
        rate = stream.rate_in(self.start, self.stop)
        self.per_panel = None if rate is None else rate * float(self.zone.mesh.width)  # arrivals, if at one rate
        self.so_far = float(stream.so_far(float(self.start)))  # Λ
        self.arrivals = float(stream.so_far(float(self.stop))) - self.so_far

    @cached_property
    def greatest_weights(self) -> np.ndarray:
        return self.stream.greatest_weights(float(self.start), float(self.stop))


class Segments:
    """Numbered from 0. Those after the last arrival are alike, and are made only when they are reached."""

    def __init__(self, stream: Stream, timeline: Timeline, panels: int, reach: Fraction, arrivals: float) -> None:
        """Of the first so many panels, with at most so many arrivals in each, on average.

        A segment in a lull that is far longer than the `reach` of one service would be mostly empty.
        """
        self.stream, self.timeline, self._panels = stream, timeline, panels
        self._worthwhile = max(arrivals / stream.fastest, float(reach))  # a length of time
        self._starts = [0]
        while (start := self._starts[-1]) < min(panels, timeline.panels_to(stream.end)):
            zone = timeline.zone_of(start)
            stop = timeline.panels_of(zone, start + self._longest_in(zone)).stop
            so_far = stream.so_far(timeline.spans(range(start, stop + 1))[0])
            fitting = int(np.searchsorted(so_far[1:] - so_far[0], arrivals, side="right"))
            self._starts.append(start + max(1, fitting))
        self.longest = self._longest_in(timeline.zones[-1])
        self.count = self.holding(panels - 1) + 1
        self._made: dict[int, Segment] = {}

    def _longest_in(self, zone: Zone) -> int:
        worthwhile = max(SHORTEST_SEGMENT, math.ceil(self._worthwhile / float(zone.mesh.width)))
        return min(worthwhile, LONGEST_SEGMENT, self._panels)

    def __getitem__(self, number: int) -> Segment:
        if number not in self._made:
            panels = range(self._start_of(number), min(self._start_of(number + 1), self._panels))
            self._made[number] = Segment(self.stream, self.timeline, panels)
        return self._made[number]

    def holding(self, panel: int) -> int:
        """The number of the segment with this panel."""
        after_arrivals = max(0, panel - self._starts[-1]) // self.longest
        return bisect_right(self._starts, panel) - 1 + after_arrivals

    def _start_of(self, number: int) -> int:
        listed = min(number, len(self._starts) - 1)
        return self._starts[listed] + (number - listed) * self.longest
