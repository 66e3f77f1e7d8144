"""The workload's law in a window, by Beneš's decomposition.

Let φ(s) be s plus the work that arrives in (s, t]. The workload at t is above x when φ passes t + x. It does so from
the start, or first at some s, where the server is then idle. With S_r the work of r customers, and s = t + x - S_r:

    P(W > x, a have come) = P(a have come) P(S_(k+a) > t + x) + Σ_r E[idle(s, a - r) P(r come in (s, t])]
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.measure import Measure
from finitepool_kernels.methods.shared.inexact import Inexact, total
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.window.idle import IdlePeriod, Points
from finitepool_kernels.methods.window.stream import Stream, poisson
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.numbers.exact import ZERO


class Pieces(NamedTuple):
    """The times s, cut at the edges of the sums' panels and of the timeline's, so that all is smooth on each."""

    lags: np.ndarray  # [piece]: its panel of the sums, counted from the first that is integrated
    positions: np.ndarray  # [piece, node]: of its Gauss nodes, in that panel
    shares: np.ndarray  # [piece]: of that panel
    integrand: np.ndarray  # [piece, r - 1, node]


class Workload:
    def __init__(
        self, stream: Stream, timeline: Timeline, periods: Mapping[int, IdlePeriod], sums: Sequence[Measure], k: int
    ) -> None:
        """sums[r] is the law of S_r. Its atoms lie on the edges of the timeline's panels."""
        self.stream, self.timeline, self.periods, self.service = stream, timeline, periods, sums[0].services.each[0]
        self._with_present, arriving = sums[k:], sums[: stream.most + 1]
        self._atoms = _stacked([own.atoms.get(ZERO, np.zeros(0)) for own in arriving])[1:]  # [r - 1, step]
        self._diffuse = _stacked([own.diffuse for own in arriving])[1:]  # [r - 1, panel, node]

    def tail(self, t: Fraction, x: Fraction) -> Inexact:
        come = poisson(self.stream.so_far(float(t)), np.arange(self.stream.most + 1)) * self.stream.weights_at(t)
        never_idle = total(self._with_present[a].tail(t + x) * own for a, own in enumerate(come) if own)
        if not self.stream.most:
            return never_idle
        return never_idle + self._over_atoms(t, x) + self._over_densities(t, x)

    def _integrand(self, t: Fraction, points: Points, read: Callable[[IdlePeriod, Points], np.ndarray]) -> np.ndarray:
        """[r - 1, point], at these times s. `read` gives the idle chances, or their errors."""
        stream = self.stream
        idle = np.zeros((stream.most, len(points.panels)))
        for arrived, period in self.periods.items():
            if arrived < stream.most:
                idle[arrived] = read(period, points)
        counts, weights = np.arange(stream.most), np.pad(stream.weights_at(t), (0, stream.most))
        weighted = weights[1 + np.add.outer(counts, counts)] @ idle
        return weighted * poisson(stream.so_far(float(t)) - points.so_far, 1 + counts[:, None])

    def _over_atoms(self, t: Fraction, x: Fraction) -> Inexact:
        found = Inexact()
        if not (step := self.service.step):
            return found
        steps = np.arange(x // step + 1, min((t + x) // step + 1, self._atoms.shape[1]))
        last, position = self.timeline.locate(t + x)
        for part in slices(len(steps), self.stream.most):
            panels, atoms = last - steps[part] * (step // self.service.mesh.width), self._atoms[:, steps[part]]
            points = Points.at(self.stream, self.timeline, panels, np.full(len(panels), position))
            found += float(np.vdot(atoms, self._integrand(t, points, IdlePeriod.at_points)))
            if not self.service.is_exact:
                found = found.widened(np.vdot(abs(atoms), self._integrand(t, points, IdlePeriod.error_at_points)))
        return found

    def _over_densities(self, t: Fraction, x: Fraction) -> Inexact:
        width = self.service.mesh.width
        lags = range(x // width, min(math.ceil((t + x) / width), self._diffuse.shape[1])) if t else range(0)
        parts = slices(len(lags), 3 * self.stream.most * self.service.mesh.order)
        return total(self._over_panels(t, x, lags[part]) for part in parts)

    def _over_panels(self, t: Fraction, x: Fraction, lags: range) -> Inexact:
        """These panels of the sums integrate a polynomial exactly. What they misplace meets only the rest."""
        pieces, masses = self._pieces(t, x, lags), self._diffuse[:, lags.start : lags.stop].swapaxes(0, 1)
        polynomials = self._nearest_polynomials(pieces, len(lags))
        misplaced = self.service.mesh.basis.roughness(masses)
        return Inexact(
            float(np.vdot(polynomials, masses)), float(np.vdot(self._misfits(pieces, polynomials), misplaced))
        )

    def _nearest_polynomials(self, pieces: Pieces, panels: int) -> np.ndarray:
        """[panel, r - 1, node]: the integrand's projection on the panels of the sums."""
        basis = self.service.mesh.basis
        weights = basis.densities(pieces.positions) * np.outer(pieces.shares, basis.weights)[..., None]
        polynomials = np.zeros((panels, self.stream.most, basis.order))
        np.add.at(polynomials, pieces.lags, pieces.integrand @ weights)
        return polynomials

    def _misfits(self, pieces: Pieces, polynomials: np.ndarray) -> np.ndarray:
        """[panel, r - 1]: the integrand's greatest distance from those."""
        fitted = polynomials[pieces.lags] @ self.service.mesh.basis.masses(pieces.positions).swapaxes(1, 2)
        misfits = np.zeros(polynomials.shape[:2])
        np.maximum.at(misfits, pieces.lags, abs(pieces.integrand - fitted).max(axis=2))
        return misfits

    def _pieces(self, t: Fraction, x: Fraction, lags: range) -> Pieces:
        timeline, mesh, width = self.timeline, self.service.mesh, float(self.service.mesh.width)
        latest, earliest = t + x - lags.start * mesh.width, t + x - lags.stop * mesh.width
        panels = range(timeline.locate(max(ZERO, earliest))[0], timeline.panels_to(min(t, latest)))

        of_sums = float(latest) - width * np.arange(len(lags) + 1)  # falling, as the sums grow
        of_timeline = np.clip([*timeline.spans(panels)[0], float(t)], of_sums[-1], of_sums[0])
        cuts = np.unique(np.concatenate([of_sums, of_timeline]))
        lows, lengths = cuts[:-1], np.diff(cuts)

        own_lags = np.clip((of_sums[0] - lows - lengths / 2) // width, 0, len(lags) - 1).astype(int)
        positions = ((of_sums[own_lags] - lows)[:, None] - lengths[:, None] * mesh.basis.nodes) / width
        return Pieces(own_lags, positions, lengths / width, self._at_gauss_nodes(t, panels, lows, lengths))

    def _at_gauss_nodes(self, t: Fraction, panels: range, lows: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """[piece, r - 1, node]: the integrand on pieces of these panels of the timeline. It is 0 outside (0, t)."""
        nodes, (starts, widths) = self.timeline.basis.nodes, self.timeline.spans(panels)
        middles = lows + lengths / 2
        places = np.maximum(0, np.searchsorted(starts, middles, side="right") - 1)
        positions = ((lows - starts[places])[:, None] + lengths[:, None] * nodes) / widths[places, None]
        own_panels = np.repeat(panels.start + places, len(nodes))
        points = Points.at(self.stream, self.timeline, own_panels, np.clip(positions.ravel(), 0, 1))
        integrand = self._integrand(t, points, IdlePeriod.at_points).reshape(-1, *positions.shape).swapaxes(0, 1)
        return integrand * ((middles > 0) & (middles < float(t)))[:, None, None]


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for row, own in zip(stacked, arrays, strict=True):
        row[: len(own)] = own
    return stacked
