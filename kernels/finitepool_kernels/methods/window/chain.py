"""The chain at departures for a Poisson stream, with the time of each start as a second index.

A service is a convolution in time, and adds the arrivals from its start s to its end s'. In the Fourier transform over
their number, that is the factor exp((Λ(s') - Λ(s)) (z - 1)), which splits at any time between. So time is cut into
segments: the starts are carried to the beginning of a segment, served, and carried on. What is in hand at a time is
what has started by then, less what has ended.

Carrying a start back over n arrivals raises it by up to e^(2n). Plain products round each term in proportion, and lose
nothing by that. The FFT spreads the rounding of the largest, so it needs short segments.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.window.crossing import Crossing
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.in_service import InService
from finitepool_kernels.methods.window.kernel import ServiceKernel
from finitepool_kernels.methods.window.losses import NEGLIGIBLE, Losses
from finitepool_kernels.methods.window.readings import Readings, Surroundings
from finitepool_kernels.methods.window.segments import FFT_ARRIVALS, Segment, Segments, plain_arrivals
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline, Zone


class Slab(NamedTuple):
    """One segment's states: values[panel, channel, arrivals - fewest]."""

    fewest: int
    values: np.ndarray

    @property
    def rows(self) -> range:
        return range(self.fewest, self.fewest + self.values.shape[2])

    @property
    def masses(self) -> np.ndarray:
        return abs(np.einsum("pca->a", self.values))


class StreamLevel(NamedTuple):
    """One level of the chain, with so many served before it."""

    served: int
    idle: IdlePeriod | None  # before it, with served - k arrivals
    fewest: int  # arrivals
    in_hand: np.ndarray  # [time, arrivals - fewest]: the chance that it goes on at each time that is read
    end: Fraction  # it has ended by then, unless it is too long for the kernel


class StreamChain:
    def __init__(
        self, stream: Stream, service: MeshedService, timeline: Timeline, k: int, horizon: Fraction, leeway: float
    ) -> None:
        """`service` is on the mesh of the timeline's last zone, and `leeway` is as for `Losses`."""
        self.stream, self.service, self.timeline, self.k = stream, service, timeline, k
        self.losses = Losses(stream, service, k + stream.most + 1, leeway)
        self.positions = np.concatenate([[0] * bool(k), timeline.basis.nodes])  # of the channels
        self.diffuse = slice(bool(k), None)
        self.of_departures = timeline if k else timeline.without_combs  # only those present at first bring atoms
        self.panels = max(timeline.around(horizon).stop, timeline.locate(horizon)[0] + 1)
        self._kernel_of = cache(self._compute_kernel_of)
        are_plain = all(self._kernel_of(zone).whole.is_plain for zone in timeline.zones if zone.first < self.panels)
        self._noise_gain = 1.0 if are_plain else max(1.0, self.losses.negligible / NEGLIGIBLE)
        per_panel = stream.fastest * float(service.mesh.width)
        arrivals = plain_arrivals(per_panel) if are_plain else FFT_ARRIVALS + math.log(self._noise_gain) / 2
        self.segments = Segments(stream, timeline, self.panels, self.losses.reach, arrivals)
        self._turning = lru_cache(maxsize=64 if self.segments.longest < 1024 else 12)(self._compute_turning)

    def _compute_kernel_of(self, zone: Zone) -> ServiceKernel:
        law, service, has_atoms, reach = self.service.law, self.service, bool(self.k), self.losses.reach
        if zone != self.timeline.zones[-1]:
            length = len(self.timeline.panels_of(zone, self.panels)) * zone.mesh.width
            service = MeshedService(law, service.scheme._replace(mesh=zone.mesh), min(length, reach))
        crossing = Crossing(law, reach, self.timeline, zone, self.panels, has_atoms) if zone.first else None
        return ServiceKernel(service, has_atoms, reach, crossing)

    def levels(self, error: PassError, readings: Readings, bound: int | None, last: int) -> Iterator[StreamLevel]:
        """Until the `last` arrival. With a bound, the paths on which a departure finds more present are removed."""
        around = Surroundings(self.of_departures, readings.times)
        start = self._blank(0, 1)
        start[0, 0, 0] = bool(self.k)
        slabs = {0: Slab(0, start)}
        for served in range(self.k + last + 1):
            idle = self._rest(slabs, served - self.k, is_start=not served)
            starts = self._pruned(slabs.items(), error)
            level = self._level(served, idle, starts, readings)
            most = last if bound is None else min(last, bound + served - self.k)
            slabs = self._pruned(self._ends(starts, most, readings, level), error)
            if not self.service.is_exact:  # on an exact lattice the densities are smooth within each panel
                error.mistime(self._unresolved(slabs, readings, around))
            error.drop(self.losses.of_a_level)
            error.end_level(self._noise_gain)
            yield level
            if not slabs:
                return

    def _level(self, served: int, idle: IdlePeriod | None, starts: dict[int, Slab], readings: Readings) -> StreamLevel:
        """With nothing yet in hand, for all the numbers of arrivals in the Fourier transform."""
        fewest = min((own.fewest for own in starts.values()), default=0)
        masses = np.zeros(max((own.rows.stop for own in starts.values()), default=1) - fewest)
        for own in starts.values():
            masses[own.fewest - fewest : own.rows.stop - fewest] += own.masses
        in_hand = np.zeros((len(readings.times), self.losses.fourier_size(fewest, masses)))
        end = self.segments[max(starts, default=0)].stop + self.service.panels * self.service.mesh.width
        return StreamLevel(served, idle, fewest, in_hand, end)

    def _blank(self, number: int, rows: int) -> np.ndarray:
        return np.zeros((len(self.segments[number].panels), len(self.positions), rows))

    def _rest(self, slabs: dict[int, Slab], arrived: int, is_start: bool) -> IdlePeriod | None:
        """Turn the departures that leave nobody into an idle period, and that into the starts which end it."""
        emptied = {}
        for number, slab in list(slabs.items()):
            if slab.fewest == arrived:
                emptied[number], slabs[number] = slab.values[..., 0], Slab(arrived + 1, slab.values[..., 1:])
        if not emptied:
            return None
        numbers = range(min(emptied), self._faded(max(emptied) + 1))
        entering = np.concatenate([emptied.get(number, self._blank(number, 1)[..., 0]) for number in numbers])
        atoms = entering[:, 0] * bool(self.k)
        atoms[0] += is_start
        first = self.segments[numbers.start].panels.start
        period = IdlePeriod(self.stream, self.timeline, first, atoms, entering[:, self.diffuse])
        if arrived < self.stream.most:
            for number in numbers:
                panels = self.segments[number].panels
                slabs[number] = self._from_row(slabs.get(number), arrived + 1, number)
                slabs[number].values[:, self.diffuse, 0] += period.woken[panels.start - first : panels.stop - first]
        return period

    def _faded(self, number: int) -> int:
        """The segment before which a period that goes on at the start of this one has ended, if it ever does."""
        arrivals, faded = 0.0, self.losses.faded
        while number < self.segments.count and arrivals <= faded and self.segments[number].start < self.stream.end:
            arrivals += self.segments[number].arrivals
            number += 1
        return number

    def _from_row(self, slab: Slab | None, row: int, number: int) -> Slab:
        """The slab, extended down to this row."""
        if not slab or not slab.rows:
            return Slab(row, self._blank(number, 1))
        if slab.fewest == row:
            return slab
        return Slab(row, np.concatenate([self._blank(number, slab.fewest - row), slab.values], axis=2))

    def _pruned(self, slabs: Iterable[tuple[int, Slab]], error: PassError) -> dict[int, Slab]:
        """By segment, without the negligible numbers of arrivals."""
        kept = {}
        for number, slab in slabs:
            weights = self.segments[number].greatest_weights[slab.rows.start : slab.rows.stop]
            rows, lost = kept_span(slab.masses * weights, self.losses.negligible)
            error.drop(lost)
            if rows.stop > rows.start:
                kept[number] = Slab(slab.fewest + rows.start, np.ascontiguousarray(slab.values[..., rows]))
        return kept

    def _ends(
        self, starts: dict[int, Slab], most: int, readings: Readings, level: StreamLevel
    ) -> Iterator[tuple[int, Slab]]:
        """Those with at most so many arrivals, a segment at a time. The level is read at its times on the way."""
        size = level.in_hand.shape[1]
        in_hand = np.zeros(size // 2 + 1, complex)  # as the segment begins
        for number, in_service in self._sweep(starts, size) if starts else ():
            segment = self.segments[number]
            shape = (len(segment.panels), segment.per_panel) if segment.per_panel is not None else segment
            forward, backward = self._turning(size, shape)

            begun = self._transformed(starts.pop(number, None), number, level.fewest, size)
            begun *= backward
            ended = in_service.ends(begun)
            if readings.times:
                in_hand = _read(in_hand, np.subtract(begun, ended, out=begun), segment, readings, level)
            ended *= forward
            yield number, Slab(level.fewest, np.fft.irfft(ended, size)[..., : max(0, most + 1 - level.fewest)])

    def _sweep(self, starts: dict[int, Slab], size: int) -> Iterator[tuple[int, InService]]:
        """Each segment that these services can reach, with those that have begun before it."""
        reached = min(self.panels, self.timeline.panels_to(self.segments[max(starts)].stop + self.losses.reach))
        first, last = min(starts), self.segments.holding(reached - 1)
        nobody = np.zeros((0, len(self.positions), size // 2 + 1), complex)
        in_service = InService(self._kernel_of(self.segments[first].zone), _turns(size), nobody)
        for number in range(first, last + 1):
            segment = self.segments[number]
            if segment.panels.start == segment.zone.first and number > first:
                in_service = in_service.into(self._kernel_of(segment.zone))
            yield number, in_service
            in_service.move_on(segment.arrivals)

    def _transformed(self, slab: Slab | None, number: int, fewest: int, size: int) -> np.ndarray:
        """[panel, channel, z]."""
        if not slab:
            return self._blank(number, 2 * (size // 2 + 1)).view(complex)
        return np.fft.rfft(self._from_row(slab, fewest, number).values, size)

    def _compute_turning(self, size: int, shape: tuple[int, float] | Segment) -> tuple[np.ndarray, np.ndarray]:
        """The factors from a segment's beginning to each channel, and back: [panel, channel, z].

        Segments of one rate share them, by their panels and the arrivals in each. Any other stands for itself.
        """
        if isinstance(shape, Segment):
            arrivals = self.stream.so_far(self.timeline.times(shape.panels, self.positions)) - shape.so_far
        else:
            panels, per_panel = shape
            arrivals = per_panel * (np.arange(panels)[:, None] + self.positions)
        forward = np.exp(arrivals[..., None] * _turns(size))
        return forward, 1 / forward

    def _unresolved(self, ends: dict[int, Slab], readings: Readings, around: Surroundings) -> np.ndarray:
        """By time, the departures that may be on the wrong side of it."""
        found = np.zeros(len(readings.times))
        for number, slab in ends.items() if readings.times else ():
            weights = readings.weights[:, slab.rows.start : slab.rows.stop]
            found += around.unresolved(slab.values[:, self.diffuse], self.segments[number].panels.start, weights)
        return found


def _read(
    in_hand: np.ndarray, gain: np.ndarray, segment: Segment, readings: Readings, level: StreamLevel
) -> np.ndarray:
    """Read a level at a segment's times, and give what is in hand at its end. `gain` is its starts less its ends."""
    size, own = level.in_hand.shape[1], readings.within(segment.panels)
    flat, turns = gain.reshape(-1, len(in_hand)).view(float), _turns(size)
    for part in slices(own.stop - own.start, len(flat)):
        times = np.arange(own.start, own.stop)[part]
        by_then = in_hand + (readings.shares_before(times, segment.panels, gain.shape[1]) @ flat).view(complex)
        carrying = np.exp(np.outer(readings.points.so_far[times] - segment.so_far, turns))
        level.in_hand[times] = np.fft.irfft(by_then * carrying, size)
    return (in_hand + (np.ones(len(flat)) @ flat).view(complex)) * np.exp(segment.arrivals * turns)


@lru_cache(maxsize=64)
def _turns(size: int) -> np.ndarray:
    """z - 1, at the points of a real FFT."""
    return np.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)
