"""The laws of waits in a window: the workload that each arrival finds.

`work` has the decomposition. Here it starts afresh with each stretch of one rate, from F_a(y), the chance that a have
come by then and that their work ends by y. Within the stretch, the r arrivals in a time u have the chance
Poisson(λu; r), so each term is a correlation in time, and then r services. Horner's rule takes those one at a time.

A function is held as the measure whose density it is, per panel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from finitepool_kernels.methods.mesh.convolution import Convolution, fast_length
from finitepool_kernels.methods.mesh.panels import Mesh, basis_of
from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.methods.window.columns import ColumnConvolution
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.lanes import LANES
from finitepool_kernels.methods.window.projection import Projection
from finitepool_kernels.methods.window.stream import Stream, poisson
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.poisson import poisson_length

ROUGH = 1e-3  # a panel's roughness over the cdf's rise, from which it may hold a kink
SMOOTH_GAIN, ROUGH_GAIN = 4, 25  # from a panel's roughness to the error at a point
LOG2_NEGLIGIBLE = -58
MOST_PLAIN = 200  # products for an output, beyond which the FFT takes over

Serving = Callable[[np.ndarray], np.ndarray]  # adds a service to a [panel, node], on as many panels


def wait_cdfs(
    stream: Stream,
    service: MeshedService,
    timeline: Timeline,
    periods: Mapping[int, IdlePeriod],
    k: int,
    places: Sequence[int],
    panels: int,
) -> np.ndarray:
    """[place, panel, node]: the chance that the arrival in each of these places comes, and waits at most so long."""
    mesh, serve = service.mesh, _serving(service.whole.kernel)
    runs = list(stream.stretches(timeline))
    day = sum(math.ceil(_length(timeline, run) / mesh.width) for run in runs)
    ends = np.tile(mesh.basis.weights, (1, day + panels + 1, 1))  # F, from the stretch on
    for _ in range(k):
        ends[0] = serve(ends[0])
    cdfs = np.zeros((len(places), panels, mesh.order))
    for run in runs:
        stretch = Stretch(stream, mesh, serve, timeline, periods, run)
        for cdf, place in zip(cdfs, places, strict=True):
            if stretch.arrivals.any() and place <= len(ends) + stretch.most:
                cdf += stretch.wait_cdf(place, ends, panels)
        if run != runs[-1]:
            ends = stretch.ends_after(ends, max(places))
    return cdfs


def _serving(kernel: np.ndarray) -> Serving:
    if kernel.ndim > 1:
        convolution = Convolution(kernel, MOST_PLAIN)
        return lambda masses: convolution(masses, stop=len(masses))
    of_columns = ColumnConvolution(kernel, MOST_PLAIN)

    def on_a_lattice(masses: np.ndarray) -> np.ndarray:
        """Each node keeps to itself, so two can be one complex column."""
        panels, nodes = masses.shape
        pairs = np.zeros((panels, 1, max(LANES, math.ceil(nodes / 2))), complex)
        pairs.view(float)[:, 0, :nodes] = masses
        return of_columns(pairs, 0, panels).view(float)[:, 0, :nodes]

    return on_a_lattice


def _length(timeline: Timeline, panels: range) -> Fraction:
    return timeline.start_of(panels.stop) - timeline.start_of(panels.start)


def cdf_at(mesh: Mesh, cdf: np.ndarray, x: Fraction) -> Inexact:
    """For a cdf that is continuous, and starts at 0.

    A kink inside the panel shows in its highest moments. One just beside an edge hardly does, but the polynomials then
    fail to meet there, by as much as it costs. And a cdf lies between its means on the panels on either side.
    """
    panel, position = mesh.locate(x)
    before, own, after = cdf[panel - 1] if panel else 0 * cdf[0], cdf[panel], cdf[panel + 1]
    at_start, at_x, at_end = mesh.basis.densities(np.array([0, position, 1]))
    value, roughness = float(at_x @ own), float(mesh.basis.roughness(own))
    gaps = float(abs(at_start @ own - at_end @ before) + abs(at_start @ after - at_end @ own))
    widest = float(max(abs(value - before.sum()), abs(value - after.sum())))
    gain = SMOOTH_GAIN if roughness <= ROUGH * widest else ROUGH_GAIN
    return Inexact(value, min(widest, gain * roughness + SMOOTH_GAIN * gaps))


class Stretch:
    """Its arrivals and idle chances lie on its own panels. F and the cdfs lie on `size` of the service's mesh."""

    def __init__(
        self,
        stream: Stream,
        mesh: Mesh,
        serve: Serving,
        timeline: Timeline,
        periods: Mapping[int, IdlePeriod],
        run: range,
    ) -> None:
        self.stream, self.serve, self.mesh = stream, serve, mesh
        self.times = timeline.times(run, mesh.basis.nodes)
        start, stop = (stream.so_far(float(timeline.start_of(edge))) for edge in (run.start, run.stop))
        self.mean, self.since = float(stop - start), stream.so_far(self.times) - start
        self.arrivals = stream.arrivals(timeline, run)
        self.most = poisson_length(Fraction(self.mean), LOG2_NEGLIGIBLE - math.log2(stream.largest_gain)) - 1
        own, length = timeline.zone_of(run.start).mesh, _length(timeline, run)
        per_panel = mesh.basis.weights * float(own.width / mesh.width)
        idle = {a: period.over(run) * per_panel for a, period in periods.items() if period.panels.start < run.stop}
        self.idle = {a: chances for a, chances in idle.items() if chances.any()}
        self.size = math.ceil(length / mesh.width)
        self._lead = self.size * mesh.width - length
        shifts = mesh if own == mesh else mesh._replace(order=2 * mesh.order)  # a shift acts by so many moments
        self._from_its_start = Projection(own, len(run), shifts, self.size, ZERO)
        self._to_its_end = Projection(own, len(run), mesh, self.size, self._lead)

    def wait_cdf(self, place: int, ends: np.ndarray, panels: int) -> np.ndarray:
        """On the outcomes in which this arrival falls in the stretch. The sum runs from -size panels on."""
        arriving, count = self.arrivals * self.stream.weight(self.times, place), len(self.times)
        lags = self.mean * (1 - (np.arange(count)[:, None] + self.mesh.basis.nodes) / count)  # λu
        cdf = np.zeros((self.size + panels, self.mesh.order))
        if abs(arriving).max() < 2.0**LOG2_NEGLIGIBLE * self.stream.chances[self.stream.pools >= place].sum() / count:
            return cdf[self.size :]
        for r in range(min(place - 1, self.most), -1, -1):
            before = place - 1 - r
            if before < len(ends):
                cdf += _correlated(self._from_its_start(arriving * poisson(self.since, r)), ends[before, : len(cdf)])
            if r and before in self.idle:
                cdf[: self.size] -= self._to_its_end(_correlated(arriving, self.idle[before]) * poisson(lags, r))
            if r:
                cdf = self.serve(cdf)
        return cdf[self.size :]

    def ends_after(self, ends: np.ndarray, last_place: int) -> np.ndarray:
        """F, from the stretch's end on. Only those with the last place still to come are kept."""
        rows, panels = min(last_place, len(ends) + self.most), ends.shape[1]
        ends = Projection(self.mesh, panels, self.mesh, panels, self._lead)(ends)
        later = np.zeros((rows, *ends.shape[1:]))
        for r in range(min(rows - 1, self.most), -1, -1):
            later[r : r + len(ends)] += ends[: rows - r] * poisson(self.mean, r)
            if r:
                following = poisson(self.mean - self.since, r)
                for before, idle in self.idle.items():
                    if before + r < rows:
                        later[before + r, : self.size] -= self._to_its_end(idle * following)
                for row in later[r:]:
                    row[:] = self.serve(row)
        return later[:, self.size :]


def _correlated(measure: np.ndarray, function: np.ndarray) -> np.ndarray:
    """∫ function(τ + x) measure(dτ), on as many panels as the function has, from -len(measure) on."""
    order, size = function.shape[1], fast_length(len(measure) + len(function))
    backward, forward = np.fft.rfft(measure[::-1, ::-1], size, axis=0), np.fft.rfft(function, size, axis=0)
    pairs = (backward[:, :, None] * forward[:, None, :]).reshape(len(forward), -1)
    staying, passing = np.split(pairs @ _overlaps(measure.shape[1], order), 2, axis=1)
    passing *= np.exp(-2j * np.pi * np.arange(len(forward)) / size)[:, None]
    return np.fft.irfft(staying + passing, size, axis=0)[: len(function)]


@cache
def _overlaps(of_shift: int, order: int) -> np.ndarray:
    """[node of a shift, from; panels on, to], for a shift with a polynomial density."""
    by_node = np.tensordot(basis_of(of_shift).at_nodes, basis_of(order).shifts[:of_shift], 1)
    return by_node.transpose(0, 2, 1, 3).reshape(of_shift * order, 2 * order).astype(complex)
