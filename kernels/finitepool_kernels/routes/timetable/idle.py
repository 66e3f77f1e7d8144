"""The chance p of a state that only an arrival ends: p' = feed - λp, solved exactly on each panel's polynomials."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.routes.timetable.mesh import Mesh
from finitepool_kernels.routes.timetable.stream import Stream


class Spell:
    """It is 0 before its panels. After them it is negligible, or else no arrival is left to end it."""

    def __init__(self, stream: Stream, mesh: Mesh, first: int, atoms: np.ndarray, feed: np.ndarray) -> None:
        """`atoms` enter as each panel begins, and `feed` is [panel, node]."""
        self.stream, self.mesh, self.panels = stream, mesh, range(first, first + len(feed))
        self._at_edges = stream.so_far(mesh.times(range(first, first + len(feed) + 1), np.zeros(1))[:, 0])
        self._feed = feed * np.exp(self._arrivals(mesh.basis.nodes))  # as if it had entered at the panel's start
        carried = np.concatenate([[0], (atoms + self._feed.sum(axis=1)) * np.exp(-np.diff(self._at_edges))])
        span = 1
        while span < len(carried):  # by doubling, so that each factor is rounded once
            carried[span:] += carried[:-span] * np.exp(self._at_edges[:-span] - self._at_edges[span:])
            span *= 2
        self._at_starts, self.at_end = carried[:-1] + atoms, float(carried[-1])

    def _arrivals(self, positions: np.ndarray) -> np.ndarray:
        """[panel, position]: the mean number since the panel began."""
        return self.stream.so_far(self.mesh.times(self.panels, positions)) - self._at_edges[:-1, None]

    def within(self, positions: np.ndarray) -> np.ndarray:
        """[panel, position]."""
        before = np.transpose([self.mesh.basis.before(position) for position in positions])
        return (self._at_starts[:, None] + self._feed @ before) * np.exp(-self._arrivals(positions))

    @cached_property
    def at_nodes(self) -> np.ndarray:
        return self.within(self.mesh.basis.nodes)

    def over(self, panels: range, values: np.ndarray) -> np.ndarray:
        """Values on its own panels, laid on others."""
        places = np.arange(panels.start, panels.stop) - self.panels.start
        padded = np.concatenate([values[:1] * 0, values, np.full_like(values[:1], self._lasting)])
        return padded[np.clip(places, -1, len(values)) + 1]

    @property
    def _lasting(self) -> float:
        return self.at_end if self.panels.stop * self.mesh.width >= self.stream.end else 0.0

    def at(self, t: Fraction) -> float:
        panel, position = self.mesh.locate(t)
        if panel not in self.panels:
            return 0.0 if panel < self.panels.start else self._lasting
        place = panel - self.panels.start
        entered = self._at_starts[place] + self._feed[place] @ self.mesh.basis.before(position)
        return float(entered * np.exp(self._at_edges[place] - self.stream.so_far(float(t))))

    def doubt(self, mesh: Mesh, t: Fraction) -> float:
        """`Mesh.doubt`, for what enters it."""
        around, first = mesh.around(t), self.panels.start
        return mesh.doubt(self._feed[max(0, around.start - first) : max(0, around.stop - first)])

    def time_until(self, times: list[Fraction], weight: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The mean time in it until each of these, with a weight at each time."""
        mesh, stream, width = self.mesh, self.stream, float(self.mesh.width)
        masses = self.at_nodes * weight(mesh.times(self.panels, mesh.basis.nodes))
        masses *= mesh.basis.weights * width
        by_panel = FLOATS.decay(np.concatenate([[0], masses.sum(axis=1)]), Fraction(0))
        lasting = self._lasting * float(weight(np.array(float(stream.end))))

        def until(t: Fraction) -> float:
            panel, position = mesh.locate(t)
            if panel >= self.panels.stop:
                return by_panel[-1] + lasting * float(t - self.panels.stop * mesh.width)
            place = panel - self.panels.start
            return by_panel[place] + masses[place] @ mesh.basis.before(position) if place >= 0 else 0.0

        return np.array([until(t) for t in times])
