"""The workload's law in a window, by Beneš's decomposition.

Let φ(s) be s plus the work that arrives in (s, t]. The workload at t is above x when φ passes t + x. It does so from
the start, or first at some s, where the server is then idle. With S_r the work of r customers, and s = t + x - S_r:

    P(W > x, a have come) = P(a have come) P(S_(k+a) > t + x) + Σ_r E[idle(s, a - r) P(r come in (s, t])]
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.routes.timetable.idle import Spell
from finitepool_kernels.routes.timetable.inexact import Inexact, total
from finitepool_kernels.routes.timetable.spread import Spread
from finitepool_kernels.routes.timetable.stream import Stream, poisson


def workload_tail(
    stream: Stream, spells: Mapping[int, Spell], sums: Sequence[Spread], k: int, t: Fraction, x: Fraction
) -> Inexact:
    """sums[r] is the law of S_r. Its atoms lie on the edges of panels."""
    counts, mesh = np.arange(stream.most + 1), sums[0].service.mesh
    weights, so_far = stream.weights_at(t), stream.so_far(float(t))
    tail = total(sums[k + a].tail(t + x) * own for a, own in enumerate(poisson(so_far, counts) * weights) if own)
    last, position = mesh.locate(t + x)
    for offset, lags, masses in _pieces(sums[1 : stream.most + 1], t, x) if stream.most else ():
        is_earlier = offset > position  # s lies one panel further back
        start = position - offset + is_earlier
        panels = range(last - is_earlier - lags.stop + 1, last - is_earlier - lags.start + 1)
        since = so_far - stream.so_far(mesh.times(panels, np.array([start]))[:, 0])
        served = masses[:, ::-1] * poisson(since, counts[1:, None])  # [r - 1, panel]
        for arrived, spell in spells.items():
            idle = spell.over(panels, spell.within(np.array([start])))[:, 0]
            tail += float(served[: stream.most - arrived] @ idle @ weights[arrived + 1 :])
    return tail


def _pieces(sums: Sequence[Spread], t: Fraction, x: Fraction) -> Iterator[tuple[float, range, np.ndarray]]:
    """Points of the sums that lie in (x, t + x]: their position in a panel, their panels, and masses[r - 1, panel].

    Panels are cut where the integrand may bend, which is at the positions of both ends.
    """
    service = sums[0].service
    mesh, (first, low), (last, high) = service.mesh, service.mesh.locate(x), service.mesh.locate(t + x)

    def panels_at(offset: float, size: int) -> range:
        return range(first + (offset <= low), min(size, last + (offset <= high)))

    if service.step:
        stride = service.step // mesh.width
        atoms = _stacked([own.atoms.get(ZERO, np.zeros(0)) for own in sums])
        on_panels = np.zeros((len(sums), atoms.shape[1] * stride))
        on_panels[:, ::stride] = atoms
        if lags := panels_at(0.0, on_panels.shape[1]):
            yield 0.0, lags, on_panels[:, lags.start : lags.stop]
    diffuse = _stacked([own.diffuse for own in sums])
    for offset, taken in zip(*mesh.basis.within(sorted({0.0, low, high, 1.0})), strict=True):
        if lags := panels_at(offset, diffuse.shape[1]):
            yield offset, lags, diffuse[:, lags.start : lags.stop] @ taken


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for row, own in zip(stacked, arrays, strict=True):
        row[: len(own)] = own
    return stacked
