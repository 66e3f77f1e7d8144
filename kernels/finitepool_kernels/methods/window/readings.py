"""The times at which a pass of a window's chain reads the counts. Each level is read at all of them at once."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.window.idle import Points
from finitepool_kernels.methods.window.states import SegmentStates
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.numbers.compiled import compiled

LAST_PANEL = 2**62  # no pass gets so far, and a later one would overflow


class Readings:
    """Arrays are by time, in rising order."""

    def __init__(self, stream: Stream, timeline: Timeline, times: Iterable[Fraction]) -> None:
        self.times = sorted(times)
        self.place_of = {t: place for place, t in enumerate(self.times)}
        located = [timeline.locate(t) for t in self.times]
        self._panels = [min(panel, LAST_PANEL) for panel, _ in located]
        self.positions = np.array([position for _, position in located])
        self.points = Points.at(stream, timeline, np.array(self._panels, int), self.positions)
        self.weights = np.reshape([stream.weights_at(t) for t in self.times], (-1, stream.most + 1))  # [time, arrived]

    def within(self, panels: range) -> slice:
        return slice(bisect_left(self._panels, panels.start), bisect_left(self._panels, panels.stop))


class Surroundings:
    """The panels whose mass may lie on the wrong side of each time."""

    def __init__(self, timeline: Timeline, times: Sequence[Fraction]) -> None:
        self.timeline, self.count = timeline, len(times)
        pairs = [(min(panel, LAST_PANEL), place) for place, t in enumerate(times) for panel in timeline.around(t)]
        self._panels, self._owners = np.array(sorted(pairs), int).reshape(-1, 2).T.copy()

    def unresolved(self, parts: Iterable[tuple[range, SegmentStates]], weights: np.ndarray) -> np.ndarray:
        """That mass, by time. Each part has its panels, and `weights` is [time, arrived]."""
        weighted = np.zeros((len(self._panels), self.timeline.basis.order))
        for panels, states in parts:
            _weigh(states.chances, panels.start, states.fewest, self._panels, self._owners, weights, weighted)
        return np.bincount(self._owners, self.timeline.unresolved(weighted), self.count)


@compiled
def _weigh(
    chances: np.ndarray,
    first: int,
    fewest: int,
    panels: np.ndarray,
    times: np.ndarray,
    weights: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """Add to weighted[pair, node], for each pair of one of these panels and a time. The nodes are the last channels."""
    count, channels, rows = chances.shape
    nodes = weighted.shape[1]
    for pair in range(len(panels)):
        if first <= panels[pair] < first + count:
            for node in range(nodes):
                own = chances[panels[pair] - first, channels - nodes + node]
                for row in range(rows):
                    weighted[pair, node] += own[row] * weights[times[pair], fewest + row]
