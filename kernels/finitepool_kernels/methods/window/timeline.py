"""The panels of a window's day. They lie in zones, each of which is a uniform mesh.

Usually one zone serves. A graded timeline gives each period a zone of its own, so that a rush can have narrow panels
beside the wide ones of a lull, and every edge is that of a panel.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.panels import Basis, Kinks, Mesh
from finitepool_kernels.numbers.exact import ZERO


class Zone(NamedTuple):
    start: Fraction
    first: int  # the number of its first panel
    mesh: Mesh


@dataclass(frozen=True)
class Timeline:
    zones: tuple[Zone, ...]  # of one order; the last has no end

    @classmethod
    def uniform(cls, mesh: Mesh) -> Timeline:
        return cls((Zone(ZERO, 0, mesh),))

    @classmethod
    def graded(cls, edges: Sequence[Fraction], counts: Sequence[int], last: Mesh) -> Timeline:
        """So many panels between each edge and the next, from 0 on, and then the last mesh."""
        widths = [(stop - start) / count for (start, stop), count in zip(pairwise(edges), counts, strict=True)]
        meshes = [*(last._replace(width=width) for width in widths), last]
        return cls(tuple(map(Zone, edges, accumulate(counts, initial=0), meshes)))

    @property
    def is_graded(self) -> bool:
        return len(self.zones) > 1

    @property
    def widest(self) -> Fraction:
        return max(zone.mesh.width for zone in self.zones)

    @property
    def narrowest(self) -> Fraction:
        return min(zone.mesh.width for zone in self.zones)

    @property
    def basis(self) -> Basis:
        return self.zones[0].mesh.basis

    @property
    def kinks(self) -> Kinks:
        return self.zones[0].mesh.kinks

    @cached_property
    def without_combs(self) -> Timeline:
        """For what has no atoms, even if the law has."""
        if self.kinks is not Kinks.UNRESOLVED:
            return self
        return Timeline(tuple(zone._replace(mesh=zone.mesh._replace(kinks=Kinks.ON_EDGES)) for zone in self.zones))

    def zone_of(self, panel: int) -> Zone:
        return self.zones[bisect_right(self.zones, panel, key=lambda zone: zone.first) - 1]

    def zone_at(self, time: Fraction) -> Zone:
        return self.zones[bisect_right(self.zones, time, key=lambda zone: zone.start) - 1]

    def panels_of(self, zone: Zone, most: int) -> range:
        """Those of the first `most` that it holds."""
        following = bisect_right(self.zones, zone.first, key=lambda own: own.first)
        return range(zone.first, min(most, self.zones[following].first if following < len(self.zones) else most))

    def locate(self, time: Fraction) -> tuple[int, float]:
        """The panel, and the position in it."""
        if not self.is_graded:
            return self.zones[0].mesh.locate(time)
        zone = self.zone_at(time)
        panel, position = zone.mesh.locate(time - zone.start)
        return zone.first + panel, position

    def panels_to(self, time: Fraction) -> int:
        """The number that begin before a time."""
        zone = self.zone_at(time)
        return zone.first + math.ceil((time - zone.start) / zone.mesh.width)

    def start_of(self, panel: int) -> Fraction:
        zone = self.zone_of(panel)
        return zone.start + (panel - zone.first) * zone.mesh.width

    @cached_property
    def _in_floats(self) -> np.ndarray:
        return np.array([(zone.start, zone.first, zone.mesh.width) for zone in self.zones], float).T

    def spans(self, panels: range | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their starts, and their widths."""
        numbers = np.arange(panels.start, panels.stop) if isinstance(panels, range) else panels
        starts, firsts, widths = self._in_floats
        zones = np.searchsorted(firsts, numbers, side="right") - 1 if self.is_graded else np.zeros(1, int)
        return starts[zones] + (numbers - firsts[zones]) * widths[zones], np.broadcast_to(widths[zones], numbers.shape)

    def times(self, panels: range, positions: np.ndarray) -> np.ndarray:
        """[panel, position]."""
        starts, widths = self.spans(panels)
        return starts[:, None] + widths[:, None] * positions

    def lengths(self, panels: range) -> np.ndarray:
        """[panel, node]: the time that each node stands for."""
        return np.outer(self.spans(panels)[1], self.basis.weights)

    def around(self, time: Fraction) -> range:
        """As `Mesh.around`."""
        return self.zones[0].mesh.around(*self.locate(time))

    def unresolved(self, masses: np.ndarray) -> np.ndarray:
        """As `Mesh.unresolved`."""
        return self.zones[0].mesh.unresolved(masses)

    def unresolved_around(self, time: Fraction, masses: np.ndarray, first: int) -> float:
        """The mass that may be on the wrong side of a time. These are [panel, node], from the `first` panel on."""
        around = self.around(time)
        near = masses[max(0, around.start - first) : max(0, around.stop - first)]
        return float(self.unresolved(near).sum()) if len(near) else 0.0

    def time_in_doubt(self, time: Fraction) -> float:
        """As `Mesh.share_in_doubt`."""
        mesh = self.zone_at(time).mesh
        return min(float(time), float(mesh.width) * mesh.share_in_doubt(self.locate(time)[1]))
