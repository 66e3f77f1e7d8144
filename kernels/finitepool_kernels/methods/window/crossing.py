"""Services that start before a zone of a graded timeline, and go on into it.

Between panels of different widths a service is no convolution, so each pair has its own part of Galerkin's matrix. As
a function of the service's length that part is a polynomial on each of three pieces, so the law's moments there give it
exactly.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from finitepool_kernels.methods.mesh.moments import interval_moments, survival_of
from finitepool_kernels.methods.mesh.panels import basis_of
from finitepool_kernels.methods.mesh.service import atoms_in_floats
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.window.timeline import Timeline, Zone
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.exact import ZERO


def within_reach(reach: Fraction, timeline: Timeline, zone: Zone, panels: int) -> tuple[range, range]:
    """Of the first so many panels, those before a zone and those in it that one service may join."""
    sources = range(timeline.locate(max(ZERO, zone.start - reach))[0], zone.first)
    return sources, timeline.panels_of(zone, min(panels, timeline.panels_to(zone.start + reach)))


class Crossing:
    def __init__(self, law: Law, reach: Fraction, timeline: Timeline, zone: Zone, panels: int, has_atoms: bool) -> None:
        """Of the timeline's first so many panels. With `has_atoms`, channel 0 holds a start at time 0."""
        self._timeline, self._basis, self._survival = timeline, timeline.basis, survival_of(law)
        self._finer, self._has_atoms = basis_of(2 * self._basis.order), has_atoms
        self._atoms = atoms_in_floats(law)
        self.sources, self._targets = within_reach(reach, timeline, zone, panels)
        self._source_edges = timeline.spans(range(self.sources.start, self.sources.stop + 1))[0]
        self._matrix = self._compute_matrix(zone)

    def ends(self, starts: np.ndarray) -> np.ndarray:
        """[panel, channel, z]: from starts in the last of the sources, to the zone's first panels."""
        count, channels, columns = starts.shape
        flat, matrix = starts.reshape(-1, columns).view(float), self._matrix[len(self._matrix) - count * channels :]
        return (matrix.T @ flat).view(complex).reshape(len(self._targets), channels, columns)

    def _masses(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """[..., node]: the law between these lengths, on the nodes of twice the order."""
        moments = interval_moments(self._finer, self._survival, lows.ravel(), highs.ravel())
        atoms_each = math.ceil(len(self._atoms[0]) / lows.shape[-1])  # on average, in one piece
        for part in slices(len(moments), self._finer.order * atoms_each) if atoms_each else ():
            moments[part] += self._atom_moments(lows.ravel()[part], highs.ravel()[part])
        return (moments @ self._finer.from_moments).reshape(*lows.shape, -1)

    def _atom_moments(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """[interval, moment], with each taken as a panel. They may overlap."""
        times, chances = self._atoms
        firsts = np.searchsorted(times, lows)
        counts = np.searchsorted(times, highs) - firsts
        owners = np.repeat(np.arange(len(lows)), counts)
        atoms = np.arange(len(owners)) + (firsts + counts - np.cumsum(counts))[owners]
        terms = self._finer.legendre((times[atoms] - lows[owners]) / (highs - lows)[owners]) * chances[atoms, None]
        return np.transpose([np.bincount(owners, own, len(lows)) for own in terms.T])

    def _compute_matrix(self, zone: Zone) -> np.ndarray:
        """[source and channel, target and channel]."""
        target_edges = self._timeline.spans(range(self._targets.start, self._targets.stop + 1))[0]
        lags = target_edges - self._source_edges[:, None]  # neighbouring pieces must meet at the very same float
        order, first = self._basis.order, int(self._has_atoms)
        matrix = np.zeros((len(self.sources), first + order, len(self._targets), first + order))
        for earlier in self._timeline.zones[: self._timeline.zones.index(zone)]:
            panels = self._timeline.panels_of(earlier, zone.first)
            start, stop = (max(0, panel - self.sources.start) for panel in (panels.start, panels.stop))
            if stop > start:
                ratio = float(earlier.mesh.width / zone.mesh.width)
                matrix[start:stop, first:, :, first:] = self._between(lags[start : stop + 1], ratio).swapaxes(1, 2)
        if self._has_atoms and not self.sources.start:
            matrix[0, 0, :, 1:] = self._masses(lags[0, :-1], lags[0, 1:]) @ self._basis.masses(self._finer.nodes)
        return matrix.reshape(len(matrix) * (first + order), -1)

    def _between(self, lags: np.ndarray, ratio: float) -> np.ndarray:
        """[source, target, from, to], given the lags between their edges and the ratio of their widths."""
        starts_meet, ends_meet = lags[:-1, :-1], lags[1:, 1:]
        middle = (starts_meet, ends_meet) if ratio < 1 else (ends_meet, starts_meet)
        bounds = np.maximum.accumulate([lags[1:, :-1], *middle, lags[:-1, 1:]])  # so that rounding counts no atom twice
        offsets = -ratio, min(0, 1 - ratio), max(0, 1 - ratio), 1  # of a moved source in its target, at those bounds
        total = np.zeros((*starts_meet.shape, self._basis.order, self._basis.order))
        for (lows, highs), (low, high) in zip(pairwise(bounds), pairwise(offsets), strict=True):
            overlaps = self._basis.overlaps(low + (high - low) * self._finer.nodes, ratio, self._basis)
            total += np.tensordot(self._masses(lows, highs), overlaps, 1)
        return total
