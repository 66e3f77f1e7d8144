"""The workload's law in a window, by Beneš's decomposition.

Let φ(s) be s plus the work that arrives in (s, t]. The workload at t is above x when φ passes t + x. It does so from
the start, or first at some s, where the server is then idle. With S_r the work of r customers, and s = t + x - S_r:

    P(W > x, a have come) = P(a have come) P(S_(k+a) > t + x) + Σ_r E[idle(s, a - r) P(r come in (s, t])]
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.mesh.inexact import Inexact, total
from finitepool_kernels.methods.mesh.measure import Measure
from finitepool_kernels.methods.window.idle import IdlePeriod, Points
from finitepool_kernels.methods.window.stream import Stream, poisson
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.numbers.exact import ZERO

MOST_ENTRIES = 2_000_000  # of the integrand, at once


class Workload:
    def __init__(
        self, stream: Stream, timeline: Timeline, spells: Mapping[int, IdlePeriod], sums: Sequence[Measure], k: int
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
        width = self.service.mesh.width
        lags = range(x // width, min(math.ceil((t + x) / width), self._diffuse.shape[1])) if t else range(0)
        parts = _parts(len(lags), 3 * self.stream.most * self.service.mesh.order)
        return total(self._over_panels(t, x, lags[part]) for part in parts)

    def _over_panels(self, t: Fraction, x: Fraction, lags: range) -> Inexact:
        """These panels of the sums integrate a polynomial exactly. What they misplace is met by the rest."""
        basis, width = self.service.mesh.basis, float(self.service.mesh.width)
        latest, earliest = (t + x - lag * self.service.mesh.width for lag in (lags.start, lags.stop))
        of_sums = float(latest) - width * np.arange(len(lags) + 1)
        lows, lengths, integrand = self._on_pieces(t, of_sums, max(ZERO, earliest), min(t, latest))
        lag = np.clip((of_sums[0] - lows - lengths / 2) // width, 0, len(lags) - 1).astype(int)
        positions = ((of_sums[lag] - lows)[:, None] - lengths[:, None] * basis.nodes) / width
        taken = basis.densities(positions) * np.outer(lengths / width, basis.weights)[..., None]
        polynomials = np.zeros((len(lags), self.stream.most, basis.order))  # the nearest, at the nodes
        np.add.at(polynomials, lag, integrand @ taken)
        misfits = np.zeros(polynomials.shape[:2])
        fitted = polynomials[lag] @ basis.masses(positions).swapaxes(1, 2)
        np.maximum.at(misfits, lag, abs(integrand - fitted).max(axis=2))
        masses = self._diffuse[:, lags.start : lags.stop].swapaxes(0, 1)
        return Inexact(float(np.vdot(polynomials, masses)), basis.roughness(masses * misfits[..., None]))

    def _on_pieces(
        self, t: Fraction, of_sums: np.ndarray, earliest: Fraction, latest: Fraction
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times s, cut at the edges of the sums' panels and of the timeline's.

        Gives each piece's start and length, and the integrand at its Gauss nodes: [piece, r - 1, node]. That is 0
        outside the earliest and the latest time.
        """
        timeline, nodes = self.timeline, self.timeline.basis.nodes
        panels = range(timeline.locate(earliest)[0], timeline.panels_to(latest))
        starts, widths = timeline.spans(panels)
        cuts = np.unique(np.concatenate([of_sums, np.clip([*starts, float(t)], of_sums[-1], of_sums[0])]))
        lows, lengths = cuts[:-1], np.diff(cuts)
        middles = lows + lengths / 2
        place = np.maximum(0, np.searchsorted(starts, middles, side="right") - 1)
        positions = ((lows - starts[place])[:, None] + lengths[:, None] * nodes) / widths[place, None]
        integrand = self._integrand(t, np.repeat(panels.start + place, len(nodes)), np.clip(positions.ravel(), 0, 1))
        is_inside = (middles > 0) & (middles < float(t))
        return lows, lengths, integrand.reshape(-1, *positions.shape).swapaxes(0, 1) * is_inside[:, None, None]


def _parts(count: int, entries_each: int) -> list[slice]:
    stride = 1 + MOST_ENTRIES // entries_each
    return [slice(first, first + stride) for first in range(0, count, stride)]


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for row, own in zip(stacked, arrays, strict=True):
        row[: len(own)] = own
    return stacked
