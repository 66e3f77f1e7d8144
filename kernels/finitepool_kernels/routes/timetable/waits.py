"""The laws of waits in a window: the workload that each arrival finds.

`work` has the decomposition. Here it starts afresh with each stretch of one rate, from F_a(y), the chance that a have
come by then and that their work ends by y. Within the stretch, the r arrivals in a time u have the chance
Poisson(λu; r), so each term is a correlation in time, and then r services. Horner's rule takes those one at a time.

A function is held as the measure whose density it is, per panel.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import numpy as np

from finitepool_kernels.numbers.poisson import poisson_length
from finitepool_kernels.routes.timetable.idle import Spell
from finitepool_kernels.routes.timetable.mesh import Mesh, basis_of
from finitepool_kernels.routes.timetable.service import MeshedService
from finitepool_kernels.routes.timetable.stream import Stream, poisson
from finitepool_kernels.routes.timetable.transfer import Transfer, fast_length

ROUGH = 1e-3  # a panel's roughness over the cdf's rise, from which it may hold a kink or a pole
SMOOTH_GAIN, ROUGH_GAIN = 4, 100  # from a panel's roughness to the error at a point
NEAR_THE_START = 0.1  # of a panel, where a service's own pole lies
LOG2_NEGLIGIBLE = -58
MOST_PLAIN = 200  # products for an output, beyond which the FFT takes over


def wait_cdfs(stream: Stream, service: MeshedService, spells: Mapping[int, Spell], k: int, panels: int) -> np.ndarray:
    """[place - 1, panel, node]: the chance that the arrival in each place comes, and waits at most so long."""
    mesh, serve = service.mesh, Transfer(service.whole.kernel, MOST_PLAIN)
    ends = np.tile(
        mesh.basis.weights, (1, math.ceil(stream.end / mesh.width) + panels + 1, 1)
    )  # F, from the stretch on
    for _ in range(k):
        ends = serve(ends, stop=ends.shape[1])
    cdfs = np.zeros((stream.most, panels, mesh.order))
    for panels_of in stream.stretches(mesh):
        stretch = Stretch(stream, service, serve, spells, panels_of)
        if stretch.arrivals.any():
            for place in range(1, min(stream.most, len(ends) + stretch.most) + 1):
                cdfs[place - 1] += stretch.wait_cdf(place, ends, panels)
        ends = stretch.ends_after(ends)
    return cdfs


def cdf_at(mesh: Mesh, cdf: np.ndarray, x: Fraction) -> tuple[float, float]:
    """The value, and what its panel leaves in doubt. A cdf lies between its means on the panels on either side.

    In a rough panel that may be all that is known: a polynomial misses a pole by far more than its top terms show.
    """
    panel, position = mesh.locate(x)
    value, roughness = (
        float(mesh.basis.densities(np.array([position]))[0] @ cdf[panel]),
        mesh.basis.roughness(cdf[panel]),
    )
    before, after = cdf[panel - 1].sum() if panel else 0, cdf[panel + 1].sum()
    widest = float(max(abs(value - before), abs(value - after)))
    if roughness <= ROUGH * widest:
        return value, SMOOTH_GAIN * roughness
    return value, widest if position < NEAR_THE_START else min(widest, ROUGH_GAIN * roughness)


class Stretch:
    def __init__(
        self, stream: Stream, service: MeshedService, serve: Transfer, spells: Mapping[int, Spell], panels: range
    ) -> None:
        self.stream, self.serve, self.size, self.mesh = stream, serve, len(panels), service.mesh
        self.times = self.mesh.times(panels, self.mesh.basis.nodes)
        start, stop = (stream.so_far(float(edge * self.mesh.width)) for edge in (panels.start, panels.stop))
        self.mean, self.since = float(stop - start), stream.so_far(self.times) - start
        self.arrivals = stream.arrivals(self.mesh, panels)
        self.most = poisson_length(Fraction(self.mean), LOG2_NEGLIGIBLE - math.log2(stream.largest_gain)) - 1
        overlapping = {a: own for a, own in spells.items() if own.panels.start < panels.stop}
        idle = {a: own.over(panels, own.at_nodes) * self.mesh.basis.weights for a, own in overlapping.items()}
        self.idle = {a: own for a, own in idle.items() if own.any()}

    def wait_cdf(self, place: int, ends: np.ndarray, panels: int) -> np.ndarray:
        """On the outcomes in which this arrival falls in the stretch. The sum runs from -size panels on."""
        arriving = self.arrivals * self.stream.weight(self.times, place)
        lags = self.mean * (1 - (np.arange(self.size)[:, None] + self.mesh.basis.nodes) / self.size)  # λu
        cdf = np.zeros((self.size + panels, self.mesh.order))
        if (
            abs(arriving).max()
            < 2.0**LOG2_NEGLIGIBLE * self.stream.chances[self.stream.pools >= place].sum() / self.size
        ):
            return cdf[self.size :]
        for r in range(min(place - 1, self.most), -1, -1):
            before = place - 1 - r
            if before < len(ends):
                cdf += _correlated(arriving * poisson(self.since, r), ends[before, : len(cdf)])
            if r and before in self.idle:
                cdf[: self.size] -= _correlated(arriving, self.idle[before]) * poisson(lags, r)
            if r:
                cdf = self.serve(cdf, stop=len(cdf))
        return cdf[self.size :]

    def ends_after(self, ends: np.ndarray) -> np.ndarray:
        """F, from the stretch's end on. Only those with someone still to come are kept."""
        rows = min(self.stream.most, len(ends) + self.most)
        later = np.zeros((rows, *ends.shape[1:]))
        for r in range(min(rows - 1, self.most), -1, -1):
            later[r : r + len(ends)] += ends[: rows - r] * poisson(self.mean, r)
            if r:
                following = poisson(self.mean - self.since, r)
                for before, idle in self.idle.items():
                    if before + r < rows:
                        later[before + r, : self.size] -= idle * following
                for row in later[r:]:
                    row[:] = self.serve(row, stop=len(row))
        return later[:, self.size :]


def _correlated(measure: np.ndarray, function: np.ndarray) -> np.ndarray:
    """∫ function(τ + x) measure(dτ), on as many panels as the function has, from -len(measure) on."""
    order, size = function.shape[1], fast_length(len(measure) + len(function))
    backward, forward = np.fft.rfft(measure[::-1, ::-1], size, axis=0), np.fft.rfft(function, size, axis=0)
    pairs = (backward[:, :, None] * forward[:, None, :]).reshape(len(forward), -1)
    staying, passing = np.split(pairs @ _overlaps(order), 2, axis=1)
    passing *= np.exp(-2j * np.pi * np.arange(len(forward)) / size)[:, None]
    return np.fft.irfft(staying + passing, size, axis=0)[: len(function)]


@cache
def _overlaps(order: int) -> np.ndarray:
    """[node of a shift, from; panels on, to], for a shift with a polynomial density."""
    basis = basis_of(order)
    by_node = np.tensordot(basis.at_nodes, basis.shifts[:order], 1)
    return by_node.transpose(0, 2, 1, 3).reshape(order * order, 2 * order).astype(complex)
