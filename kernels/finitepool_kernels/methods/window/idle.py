"""The chance p of a state that only an arrival ends: p' = feed - λp, solved exactly on each panel's polynomials."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.window.nodes import StreamNodes
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.compiled import compiled
from finitepool_kernels.numbers.exact import ZERO


class Points(NamedTuple):
    """Times at which many periods are read."""

    panels: np.ndarray
    before: np.ndarray  # [point, node]: the share of each node's mass that comes earlier
    so_far: np.ndarray  # Λ

    @classmethod
    def at(cls, stream: Stream, timeline: Timeline, panels: np.ndarray, positions: np.ndarray) -> Points:
        starts, widths = timeline.spans(panels)
        return cls(panels, timeline.basis.shares_before(positions), stream.so_far(starts + widths * positions))


class IdlePeriod:
    """It is 0 before its panels. After them it is negligible, or else no arrival is left to end it."""

    def __init__(self, nodes: StreamNodes, first: int, atoms: np.ndarray, feed: np.ndarray) -> None:
        """`atoms` enter as each panel begins, and `feed` is [panel, node]."""
        self.stream, self.timeline, self.panels = nodes.stream, nodes.timeline, range(first, first + len(feed))
        self.end, self.nodes = self.timeline.start_of(self.panels.stop), nodes.over(self.panels)
        self._feed = feed / self.nodes.no_arrival  # as if it had entered at the panel's start
        self._at_starts, at_the_end = _at_starts(atoms, self._feed, self.nodes.any_arrival)
        self._lasting = at_the_end if self.end >= self.stream.end else 0.0

    @cached_property
    def at_nodes(self) -> np.ndarray:
        return (self._at_starts[:, None] + self._feed @ self.timeline.basis.before_nodes.T) * self.nodes.no_arrival

    @cached_property
    def woken(self) -> np.ndarray:
        """[panel, node]: the chance that an arrival ends it there."""
        return self.at_nodes * self.nodes.arrivals

    def over(self, panels: range) -> np.ndarray:
        """[panel, node], on any panels."""
        places = np.arange(panels.start, panels.stop) - self.panels.start
        padded = np.pad(self.at_nodes, ((1, 1), (0, 0)), constant_values=((0, self._lasting), (0, 0)))
        return padded[np.clip(places, -1, len(self.panels)) + 1]

    def at_points(self, points: Points) -> np.ndarray:
        chances = np.where(points.panels < self.panels.stop, 0.0, self._lasting)
        inside = np.flatnonzero((points.panels >= self.panels.start) & (points.panels < self.panels.stop))
        places = points.panels[inside] - self.panels.start
        entered = self._at_starts[places] + np.einsum("pn,pn->p", self._feed[places], points.before[inside])
        chances[inside] = entered * np.exp(self.nodes.so_far[places] - points.so_far[inside])
        return chances

    def at(self, t: Fraction) -> float:
        panel, position = self.timeline.locate(t)
        if panel not in self.panels:
            return 0.0 if panel < self.panels.start else self._lasting
        before, so_far = self.timeline.basis.before(position), self.stream.so_far(float(t))
        return float(self.at_points(Points(np.array([panel]), before[None], so_far[None]))[0])

    def mistimed_entry(self, timeline: Timeline, t: Fraction) -> float:
        """The chance that may enter it on the wrong side of a time."""
        return timeline.unresolved_around(t, self._feed, self.panels.start)

    def error_at_points(self, points: Points) -> np.ndarray:
        """As `mistimed_entry`, for many times."""
        reach = int(self.timeline.kinks)
        by_panel = np.convolve(self.timeline.unresolved(self._feed), np.ones(2 * reach + 1))
        return np.pad(by_panel, 1)[np.clip(points.panels - self.panels.start + reach, -1, len(by_panel)) + 1]

    def time_until(self, times: list[Fraction], weight: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The mean time in it until each of these, with a weight at each time."""
        timeline = self.timeline
        masses = self.at_nodes * weight(self.nodes.times) * self.nodes.lengths
        by_panel = FLOATS.decay(np.concatenate([[0], masses.sum(axis=1)]), ZERO)
        lasting = self._lasting * float(weight(np.array(float(self.stream.end))))

        def until(t: Fraction) -> float:
            panel, position = timeline.locate(t)
            if panel >= self.panels.stop:
                return by_panel[-1] + lasting * float(t - self.end)
            place = panel - self.panels.start
            return by_panel[place] + masses[place] @ timeline.basis.before(position) if place >= 0 else 0.0

        return np.array([until(t) for t in times])


@compiled
def _at_starts(atoms: np.ndarray, feed: np.ndarray, any_arrival: np.ndarray) -> tuple[np.ndarray, float]:
    """The chance just after each panel begins, and at the end of the last.

    Only the change in a panel is rounded, and what the sum loses is kept, so no error grows with the number of panels.
    """
    at_starts, chance, lost = np.empty(len(feed)), 0.0, 0.0
    for panel in range(len(feed)):
        at_starts[panel], entering = chance + atoms[panel], atoms[panel]
        for node in range(feed.shape[1]):
            entering += feed[panel, node]
        change = entering - (chance + entering) * any_arrival[panel] + lost
        chance, lost = chance + change, change - ((chance + change) - chance)
    return at_starts, chance
