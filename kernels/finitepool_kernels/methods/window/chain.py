"""The chain at departures for a Poisson stream, with the time of each start as a second index.

A service is a convolution in time, and adds the arrivals from its start s to its end s'. In the Fourier transform over
their number, that is the factor exp((Λ(s') - Λ(s)) (z - 1)), which splits at any time between. So time is cut into
segments of a few arrivals each: the starts are carried to the beginning of a segment, served, and carried on.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.convolution import fast_length
from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.window.crossing import Crossing
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.in_service import InService
from finitepool_kernels.methods.window.kernel import ServiceKernel
from finitepool_kernels.methods.window.segments import Segment, Segments
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline, Zone
from finitepool_kernels.numbers.poisson import poisson_length

NEGLIGIBLE = 2e-15  # the probability that one edge of a slab may lose
LEAST_NEGLIGIBLE = 5e-17  # below this, a slab would keep the FFT's noise
LARGE_POOL = 100  # arrivals
FADED = 45  # arrivals, on average, after which an idle period has ended


class Slab(NamedTuple):
    """One segment's states: values[arrivals - fewest, panel, channel]."""

    fewest: int
    values: np.ndarray

    @property
    def rows(self) -> range:
        return range(self.fewest, self.fewest + len(self.values))


class Readings(NamedTuple):
    """The times that are read in one segment."""

    inside: list[Fraction]
    near: list[Fraction]  # its ends may fall on the wrong side of these


class StreamLevel(NamedTuple):
    """One level of the chain, with so many served before it."""

    served: int
    idle: IdlePeriod | None  # before it, with served - k arrivals
    in_hand: dict[Fraction, Slab]  # at each time that is read, the chance that it goes on; values[arrivals - fewest]
    end: Fraction  # it has ended by then, unless it is too long for the kernel


class StreamChain:
    def __init__(self, stream: Stream, service: MeshedService, timeline: Timeline, k: int, horizon: Fraction) -> None:
        """`service` is on the mesh of the timeline's last zone."""
        self.stream, self.service, self.timeline, self.k = stream, service, timeline, k
        self.positions = np.concatenate([[0] * bool(k), timeline.basis.nodes])  # of the channels
        self.diffuse = slice(bool(k), None)
        self.of_departures = timeline if k else timeline.without_combs  # only those present at first bring atoms
        self.panels = max(timeline.around(horizon).stop, timeline.locate(horizon)[0] + 1)
        self.reach = service.panels * service.mesh.width  # of one service
        self.segments = Segments(stream, timeline, self.panels, self.reach)
        self._kernel_of = cache(self._compute_kernel_of)
        self._turning = lru_cache(maxsize=64 if self.segments.longest < 1024 else 12)(self._compute_turning)

    def _compute_kernel_of(self, zone: Zone) -> ServiceKernel:
        law, service, has_atoms = self.service.law, self.service, bool(self.k)
        if zone != self.timeline.zones[-1]:
            length = len(self.timeline.panels_of(zone, self.panels)) * zone.mesh.width
            service = MeshedService(law, service.scheme._replace(mesh=zone.mesh), length)
        crossing = Crossing(law, self.timeline, zone, self.panels, has_atoms) if zone.first else None
        return ServiceKernel(service, has_atoms, crossing)

    @cached_property
    def _most_arrivals(self) -> int:
        """In one service, but for a negligible chance."""
        kernel = ServiceKernel(self.service, has_atoms=False).by_lag
        per_panel = self.stream.fastest * float(self.service.mesh.width)
        chances = abs(kernel if kernel.ndim == 1 else kernel.sum(axis=2).max(axis=1))
        lasting = np.cumsum(chances[::-1])[::-1] + self.service.beyond[0]
        lags = np.unique(np.geomspace(1, len(kernel), 40).astype(int))
        log2_allowed = math.log2(NEGLIGIBLE / (100 * len(lags) * self.stream.largest_gain))
        return max(
            poisson_length(Fraction(min(per_panel * (lag + 2), self.stream.mean)), log2_allowed - math.log2(chance))
            for lag, chance in zip(lags.tolist(), lasting[[0, *lags[:-1]]].tolist(), strict=True)
            if chance > 2**log2_allowed
        )

    @cached_property
    def _most_in_all(self) -> int:
        """Arrivals of the stream, which go on past the pool's size."""
        return poisson_length(Fraction(self.stream.mean), math.log2(NEGLIGIBLE / (100 * self.stream.largest_gain)))

    def levels(self, error: PassError, times: Iterable[Fraction], bound: int | None) -> Iterator[StreamLevel]:
        """With a bound, the paths on which a departure finds more than so many present are removed."""
        readings = self._readings(times)
        start = self._blank(1, 0)
        start[0, 0, 0] = bool(self.k)
        slabs = {0: Slab(0, start)}
        for served in range(self.k + self.stream.most + 1):
            idle = self._rest(slabs, served - self.k, is_start=not served)
            starts = self._pruned(slabs.items(), error)
            level = StreamLevel(served, idle, {}, self._reached(starts))
            most = self.stream.most if bound is None else min(self.stream.most, bound + served - self.k)
            slabs = self._pruned(self._ends(starts, most, readings, level, error), error)
            error.end_level()
            yield level
            if not slabs:
                return

    def _readings(self, times: Iterable[Fraction]) -> dict[int, Readings]:
        """By segment. On an exact lattice the densities are smooth within each panel, so nothing is in doubt."""
        readings: dict[int, Readings] = defaultdict(lambda: Readings([], []))
        for t in times:
            readings[self.segments.holding(self.timeline.locate(t)[0])].inside.append(t)
            if not self.service.is_exact:
                for number in {self.segments.holding(panel) for panel in self.of_departures.around(t)}:
                    readings[number].near.append(t)
        return readings

    def _blank(self, rows: int, number: int) -> np.ndarray:
        return np.zeros((rows, len(self.segments[number].panels), len(self.positions)))

    def _reached(self, slabs: dict[int, Slab]) -> Fraction:
        """The time by which the services that start in these have ended."""
        return self.segments[max(slabs, default=0)].stop + self.reach

    def _rest(self, slabs: dict[int, Slab], arrived: int, is_start: bool) -> IdlePeriod | None:
        """Turn the departures that leave nobody into an idle period, and that into the starts which end it."""
        emptied = {}
        for number, slab in list(slabs.items()):
            if slab.fewest == arrived:
                emptied[number], slabs[number] = slab.values[0], Slab(arrived + 1, slab.values[1:])
        if not emptied:
            return None
        numbers = range(min(emptied), self._faded(max(emptied) + 1))
        entering = np.concatenate([emptied.get(number, self._blank(1, number)[0]) for number in numbers])
        atoms = entering[:, 0] * bool(self.k)
        atoms[0] += is_start
        first = self.segments[numbers.start].panels.start
        period = IdlePeriod(self.stream, self.timeline, first, atoms, entering[:, self.diffuse])
        if arrived < self.stream.most:
            for number in numbers:
                panels = self.segments[number].panels
                slabs[number] = self._from_row(slabs.get(number), arrived + 1, number)
                slabs[number].values[0, :, self.diffuse] += period.woken[panels.start - first : panels.stop - first]
        return period

    def _faded(self, number: int) -> int:
        """The segment before which a period that goes on at the start of this one has ended, if it ever does."""
        arrivals = 0.0
        while number < self.segments.count and arrivals <= FADED and self.segments[number].start < self.stream.end:
            arrivals += self.segments[number].arrivals
            number += 1
        return number

    def _from_row(self, slab: Slab | None, row: int, number: int) -> Slab:
        """The slab, extended down to this row."""
        if not slab or not len(slab.values):
            return Slab(row, self._blank(1, number))
        if slab.fewest == row:
            return slab
        return Slab(row, np.concatenate([self._blank(slab.fewest - row, number), slab.values]))

    @cached_property
    def _negligible(self) -> float:
        """On a lattice the losses are most of the error, which for a mean grows as m³. So a large pool loses less."""
        if not self.service.is_discrete or self.stream.most <= LARGE_POOL:
            return NEGLIGIBLE
        return max(LEAST_NEGLIGIBLE, NEGLIGIBLE * (LARGE_POOL / self.stream.most) ** 3)

    def _pruned(self, slabs: Iterable[tuple[int, Slab]], error: PassError) -> dict[int, Slab]:
        """By segment, without the negligible numbers of arrivals."""
        kept = {}
        for number, slab in slabs:
            weights = self.segments[number].greatest_weights[slab.rows.start : slab.rows.stop]
            rows, lost = kept_span(abs(slab.values.sum(axis=(1, 2))) * weights, self._negligible)
            error.drop(lost)
            if rows.stop > rows.start:
                kept[number] = Slab(slab.fewest + rows.start, slab.values[rows].copy())
        return kept

    def _ends(
        self, starts: dict[int, Slab], most: int, readings: dict[int, Readings], level: StreamLevel, error: PassError
    ) -> Iterator[tuple[int, Slab]]:
        """Those with at most so many arrivals, a segment at a time. The level is read at its times on the way."""
        if not starts:
            return
        rows = self._rows_for(starts)
        for number, in_service in self._sweep(starts, len(rows)):
            segment = self.segments[number]
            ends = Slab(
                rows.start,
                self._serve(in_service, segment, starts.pop(number, None), rows)[: max(0, most + 1 - rows.start)],
            )
            for t in readings[number].inside:
                level.in_hand[t] = self._in_hand(in_service, segment, t, rows)
            for t in readings[number].near:
                error.mistime(t, self._unresolved(ends, segment, t))
            yield number, ends

    def _rows_for(self, starts: dict[int, Slab]) -> range:
        """The numbers of arrivals in the Fourier transform: enough that those during a service do not wrap round."""
        fewest, stop = min(own.fewest for own in starts.values()), max(own.rows.stop for own in starts.values())
        stop = max(stop, min(stop + self._most_arrivals, self._most_in_all))
        return range(fewest, fewest + fast_length(stop - fewest))

    def _sweep(self, starts: dict[int, Slab], size: int) -> Iterator[tuple[int, InService]]:
        """Each segment that these services can reach, with those that have begun before it."""
        reached = min(self.panels, self.timeline.panels_to(self._reached(starts)))
        first, last = min(starts), self.segments.holding(reached - 1)
        nobody = np.zeros((size // 2 + 1, 0, len(self.positions)), complex)
        in_service = InService(self._kernel_of(self.segments[first].zone), _turns(size), nobody)
        for number in range(first, last + 1):
            segment = self.segments[number]
            if segment.panels.start == segment.zone.first and number > first:
                in_service = in_service.into(self._kernel_of(segment.zone))
            yield number, in_service
            in_service.move_on(segment.arrivals)

    def _serve(self, in_service: InService, segment: Segment, slab: Slab | None, rows: range) -> np.ndarray:
        """A segment's ends: carry its starts back to its beginning, add a service, and carry them on."""
        shape = (len(segment.panels), segment.per_panel) if segment.per_panel is not None else segment
        forward, backward = self._turning(len(rows), shape)
        starts = np.zeros((len(rows), len(segment.panels), len(self.positions)))
        if slab:
            starts[slab.fewest - rows.start : slab.rows.stop - rows.start] = slab.values
        ends = in_service.ends(np.fft.rfft(starts, axis=0) * backward) * forward
        return np.fft.irfft(ends, len(rows), axis=0)

    def _compute_turning(self, size: int, shape: tuple[int, float] | Segment) -> tuple[np.ndarray, np.ndarray]:
        """The factors from a segment's beginning to each channel, and back: [z, panel, channel].

        Segments of one rate share them, by their panels and the arrivals in each. Any other stands for itself.
        """
        if isinstance(shape, Segment):
            times = self.timeline.times(shape.panels, self.positions)
            arrivals = self.stream.so_far(times) - self.stream.so_far(float(shape.start))
        else:
            panels, per_panel = shape
            arrivals = per_panel * (np.arange(panels)[:, None] + self.positions)
        forward = np.exp(_turns(size)[:, None, None] * arrivals)
        return forward, 1 / forward

    def _in_hand(self, in_service: InService, segment: Segment, t: Fraction, rows: range) -> Slab:
        panel, position = self.timeline.locate(t)
        going_on = in_service.going_on(t, position, segment.panels.stop - 1 - panel, segment.arrivals_by(t))
        return Slab(rows.start, np.fft.irfft(going_on, len(rows))[: self.stream.most + 1 - rows.start])

    def _unresolved(self, ends: Slab, segment: Segment, t: Fraction) -> float:
        weights = self.stream.weights_at(t)[ends.rows.start : ends.rows.stop]
        masses = np.tensordot(weights, ends.values[..., self.diffuse], 1)
        return self.of_departures.unresolved_around(t, masses, segment.panels.start)


def _turns(size: int) -> np.ndarray:
    """z - 1, at the points of a real FFT."""
    return np.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)
