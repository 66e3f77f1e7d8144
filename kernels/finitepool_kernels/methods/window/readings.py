"""The times at which a pass of a window's chain reads the counts. Each level is read at all of them at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.window.idle import Points
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline

LAST_PANEL = 2**62  # no pass gets so far, and a later one would overflow


class Readings:
    """Arrays are by time, in rising order."""

    def __init__(self, stream: Stream, timeline: Timeline, times: Iterable[Fraction]) -> None:
        self.times = sorted(times)
        self.place_of = {t: place for place, t in enumerate(self.times)}
        located = [timeline.locate(t) for t in self.times]
        panels = np.array([min(panel, LAST_PANEL) for panel, _ in located], int)
        self.points = Points.at(stream, timeline, panels, np.array([position for _, position in located]))
        self.weights = np.reshape([stream.weights_at(t) for t in self.times], (-1, stream.most + 1))  # [time, arrived]

    def within(self, panels: range) -> slice:
        return _within(self.points.panels, panels)

    def shares_before(self, times: np.ndarray, panels: range, channels: int) -> np.ndarray:
        """[time, panel and channel], for the places of times within these panels. A spare channel is their start."""
        places, before = self.points.panels[times] - panels.start, self.points.before[times]
        shares = np.empty((len(times), len(panels), channels))
        shares[:] = (np.arange(len(panels)) <= places[:, None])[..., None]
        shares[np.arange(len(times)), places, -before.shape[1] :] = before
        return shares.reshape(len(times), -1)


class Surroundings:
    """The panels whose mass may lie on the wrong side of each time."""

    def __init__(self, timeline: Timeline, times: Sequence[Fraction]) -> None:
        self.timeline, self.count = timeline, len(times)
        pairs = [(min(panel, LAST_PANEL), place) for place, t in enumerate(times) for panel in timeline.around(t)]
        self._panels, self._owners = np.array(sorted(pairs), int).reshape(-1, 2).T

    def unresolved(self, masses: np.ndarray, first: int, weights: np.ndarray) -> np.ndarray:
        """That mass, by time. `masses` is [panel - first, node, arrived], and `weights` is [time, arrived]."""
        pairs = _within(self._panels, range(first, first + len(masses)))
        owners = self._owners[pairs]
        weighted = np.einsum("pna,pa->pn", masses[self._panels[pairs] - first], weights[owners])
        return np.bincount(owners, self.timeline.unresolved(weighted), self.count)


def _within(rising: np.ndarray, panels: range) -> slice:
    return slice(*rising.searchsorted([panels.start, panels.stop]))
