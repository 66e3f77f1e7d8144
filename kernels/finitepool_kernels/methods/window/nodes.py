"""A stream at the nodes of a timeline. Every level of a pass needs these, so they are computed once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline


class StreamAtNodes(NamedTuple):
    """Arrays are [panel] or [panel, node]."""

    so_far: np.ndarray  # Λ, as the panel begins
    any_arrival: np.ndarray  # the chance of one in the panel
    no_arrival: np.ndarray  # the chance of none, from the panel's start to the node
    arrivals: np.ndarray  # the masses of dΛ
    times: np.ndarray
    lengths: np.ndarray  # the time that each node stands for


class StreamNodes:
    def __init__(self, stream: Stream, timeline: Timeline) -> None:
        self.stream, self.timeline = stream, timeline
        self._known = self._compute(range(1))

    def over(self, panels: range) -> StreamAtNodes:
        if panels.stop > (known := len(self._known.times)):
            more = self._compute(range(known, max(panels.stop, known + known // 4)))
            self._known = StreamAtNodes(*map(np.concatenate, zip(self._known, more, strict=True)))
        return StreamAtNodes(*(own[panels.start : panels.stop] for own in self._known))

    def _compute(self, panels: range) -> StreamAtNodes:
        stream, timeline = self.stream, self.timeline
        at_edges = stream.so_far(timeline.spans(range(panels.start, panels.stop + 1))[0])
        times = timeline.times(panels, timeline.basis.nodes)
        any_arrival, no_arrival = -np.expm1(-np.diff(at_edges)), np.exp(at_edges[:-1, None] - stream.so_far(times))
        arrivals, lengths = stream.arrivals(timeline, panels), timeline.lengths(panels)
        return StreamAtNodes(at_edges[:-1], any_arrival, no_arrival, arrivals, times, lengths)
