"""The workload's law in a window, by Beneš's decomposition.

Let φ(s) be s plus the work that arrives in (s, t]. The workload at t is above x when φ passes t + x. It does so from
the start, or first at some s, where the server is then idle. With S_r the work of r customers, and s = t + x - S_r:

    P(W > x, a have come) = P(a have come) P(S_(k+a) > t + x) + Σ_r E[idle(s, a - r) P(r come in (s, t])]
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.routes.timetable.idle import Points, Spell
from finitepool_kernels.routes.timetable.inexact import Inexact, total
from finitepool_kernels.routes.timetable.spread import Spread
from finitepool_kernels.routes.timetable.stream import Stream, poisson
from finitepool_kernels.routes.timetable.timeline import Timeline

MOST_ENTRIES = 2_000_000  # of the integrand, at once


class Workload:
    def __init__(
        self, stream: Stream, timeline: Timeline, spells: Mapping[int, Spell], sums: Sequence[Spread], k: int
    ) -> None:
        """sums[r] is the law of S_r. Its atoms lie on the edges of the timeline's panels."""
        self.stream, self.timeline, self.spells, self.service = stream, timeline, spells, sums[0].service
        self._with_present, arriving = sums[k:], sums[: stream.most + 1]
        self._atoms = _stacked([own.atoms.get(ZERO, np.zeros(0)) for own in arriving])[1:]  # [r - 1, step]
        self._diffuse = _stacked([own.diffuse for own in arriving])[1:]  # [r - 1, panel, node]

    def tail(self, t: Fraction, x: Fraction) -> Inexact:
        come = poisson(self.stream.so_far(float(t)), np.arange(self.stream.most + 1)) * self.stream.weights_at(t)
        never_idle = total(self._with_present[a].tail(t + x) * own for a, own in enumerate(come) if own)
        if not self.stream.most:
            return never_idle
        return never_idle + self._over_atoms(t, x) + self._over_densities(t, x)

    def _integrand(self, t: Fraction, panels: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """[r - 1, point], at these times s."""
        stream, points = self.stream, Points.at(self.stream, self.timeline, panels, positions)
        idle = np.zeros((stream.most, len(panels)))
        for arrived, spell in self.spells.items():
            if arrived < stream.most:
                idle[arrived] = spell.at_points(points)
        counts, weights = np.arange(stream.most), np.pad(stream.weights_at(t), (0, stream.most))
        weighted = weights[1 + np.add.outer(counts, counts)] @ idle
        return weighted * poisson(stream.so_far(float(t)) - points.so_far, 1 + counts[:, None])

    def _over_atoms(self, t: Fraction, x: Fraction) -> float:
        if not (step := self.service.step):
            return 0.0
        steps = np.arange(x // step + 1, min((t + x) // step + 1, self._atoms.shape[1]))
        last, position = self.timeline.locate(t + x)
        found = 0.0
        for part in _parts(len(steps), self.stream.most):
            panels = last - steps[part] * (step // self.service.mesh.width)
            found += np.vdot(self._atoms[:, steps[part]], self._integrand(t, panels, np.full(len(panels), position)))
        return float(found)

    def _over_densities(self, t: Fraction, x: Fraction) -> Inexact:
        """By Gauss's rule on pieces of s, which are cut at the edges of the timeline's panels and of the sums'."""
        mesh, timeline, basis = self.service.mesh, self.timeline, self.service.mesh.basis
        lags = range(x // mesh.width, min(-(-(t + x) // mesh.width), self._diffuse.shape[1]))  # the sums' panels
        if not lags or not t:
            return Inexact(0.0, 0.0)
        width, latest = float(mesh.width), float(t + x - lags.start * mesh.width)
        of_sums = latest - width * np.arange(len(lags) + 1)
        earliest = max(ZERO, t + x - lags.stop * mesh.width)
        panels = range(timeline.locate(earliest)[0], timeline.panels_to(t))
        starts, widths = timeline.spans(panels)
        cuts = np.unique(np.clip(np.concatenate([of_sums, starts]), float(earliest), float(t)))
        found = Inexact(0.0, 0.0)
        lowest, highest = np.full((2, self.stream.most, len(lags)), [[[np.inf]], [[-np.inf]]])  # of the integrand
        for part in _parts(len(cuts) - 1, self.stream.most * mesh.order):
            lows, lengths = cuts[:-1][part], np.diff(cuts)[part]
            times, middles = lows[:, None] + lengths[:, None] * basis.nodes, lows + lengths / 2
            place = np.maximum(0, np.searchsorted(starts, middles, side="right") - 1)
            positions = (times - starts[place, None]) / widths[place, None]
            integrand = self._integrand(t, np.repeat(panels.start + place, mesh.order), positions.ravel())
            integrand = integrand.reshape(-1, *times.shape)
            lag = np.clip((latest - middles) // width, 0, len(lags) - 1).astype(int)
            densities = basis.densities((of_sums[lag, None] - times) / width)
            taken = densities * np.outer(lengths / width, basis.weights)[..., None]  # [piece, point, node]
            found += float(np.vdot(integrand.swapaxes(0, 1) @ taken, self._diffuse[:, lags.start + lag].swapaxes(0, 1)))
            np.minimum.at(lowest.T, lag, integrand.min(axis=2).T)
            np.maximum.at(highest.T, lag, integrand.max(axis=2).T)
        return found.widened(self._doubt(lags, np.maximum(0, highest - lowest)))

    def _doubt(self, lags: range, swings: np.ndarray) -> float:
        """On a graded timeline the integrand may rise abruptly within a panel of the sums, as it would at a jump."""
        if not self.timeline.is_graded:
            return 0.0
        return self.service.mesh.basis.roughness(self._diffuse[:, lags.start : lags.stop] * swings[..., None])


def _parts(count: int, entries_each: int) -> list[slice]:
    stride = 1 + MOST_ENTRIES // entries_each
    return [slice(first, first + stride) for first in range(0, count, stride)]


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for row, own in zip(stacked, arrays, strict=True):
        row[: len(own)] = own
    return stacked
