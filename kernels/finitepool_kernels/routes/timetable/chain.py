"""The chain at departures for a Poisson stream, with the time of each start as a second index.

A service is a convolution in time, and adds the arrivals from its start s to its end s'. In the Fourier transform over
their number, that is the factor exp((Λ(s') - Λ(s)) (z - 1)), which splits at any time between. So time is cut into
segments of a few arrivals each: the starts are carried to the beginning of a segment, served, and carried on.

The first busy period of those present at time 0 has atoms. They take channel 0, before the nodes of the mesh.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.poisson import poisson_length
from finitepool_kernels.routes.pruning import kept_span
from finitepool_kernels.routes.timetable.idle import Spell
from finitepool_kernels.routes.timetable.mesh import Mesh
from finitepool_kernels.routes.timetable.segments import Segment, Segments
from finitepool_kernels.routes.timetable.service import MeshedService
from finitepool_kernels.routes.timetable.stream import Stream
from finitepool_kernels.routes.timetable.transfer import fast_length
from finitepool_kernels.routes.timetable.under_way import Tiers, UnderWay

NEGLIGIBLE = 2e-15  # the probability that one edge of a slab may lose
FADED = 45  # arrivals, on average, after which an idle spell has ended
NOISE = 4e-15  # of one level, in a stream whose weights are 1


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
    idle: Spell | None  # before it, with served - k arrivals
    in_hand: dict[Fraction, Slab]  # at each time that is read, the chance that it goes on; values[arrivals - fewest]
    astray: float  # the probability that may be wrong so far, given any one pool
    blurred: dict[Fraction, float]  # the chance that it may have ended on the wrong side of each time
    end: Fraction  # it has ended by then, unless it is too long for the kernel


class StreamChain:
    def __init__(self, stream: Stream, service: MeshedService, k: int, horizon: Fraction) -> None:
        self.stream, self.service, self.mesh, self.k = stream, service, service.mesh, k
        self.positions = np.concatenate([[0] * bool(k), self.mesh.basis.nodes])  # of the channels
        self.diffuse = slice(bool(k), None)
        self.kernel = self._kernel()
        self.tiers = Tiers(self.kernel)
        self.panels = max(self.mesh.around(horizon).stop, horizon // self.mesh.width + 1)
        self.segments = Segments(stream, self.mesh, self.panels, len(self.kernel))
        self._turning = lru_cache(maxsize=64 if self.segments.longest < 1024 else 12)(self._compute_turning)
        self._lasting = lru_cache(maxsize=256)(self._compute_lasting)

    def _kernel(self) -> np.ndarray:
        whole = self.service.whole.kernel
        if whole.ndim == 1:  # it must reach as far as a service is followed, though the next atom lies beyond
            return np.pad(whole, (0, self.service.panels - len(whole)))
        if not self.k:
            return whole
        kernel = np.zeros((len(whole), len(self.positions), len(self.positions)))
        kernel[:, 1:, 1:], kernel[:-1, 0, 1:] = whole, self.service.rest
        if self.service.step:
            pmf = self.service.pmf_by(self.mesh.width)
            kernel[: len(pmf), 0, 0] = pmf
        return kernel

    @cached_property
    def _most_arrivals(self) -> int:
        """In one service, but for a negligible chance."""
        kernel, per_panel = self.kernel, self.stream.fastest * float(self.mesh.width)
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

    def levels(self, times: Iterable[Fraction] = (), bound: int | None = None) -> Iterator[StreamLevel]:
        """With a bound, the paths on which a departure finds more than so many present are removed."""
        readings = self._readings(times)
        start = self._blank(1, 0)
        start[0, 0, 0] = bool(self.k)
        slabs, lost = {0: Slab(0, start)}, 0.0
        for served in range(self.k + self.stream.most + 1):
            idle = self._rest(slabs, served - self.k, is_start=not served)
            lost += self._prune(slabs) + self.service.astray
            most = self.stream.most if bound is None else min(self.stream.most, bound + served - self.k)
            level = StreamLevel(served, idle, {}, 0.0, {}, self._reached(slabs) * self.mesh.width)
            lost += self._serve(slabs, most, readings, level)
            noise = NOISE * math.sqrt(served + 1) * self.stream.largest_gain
            astray = lost + noise + self.service.relative * (served + 1) + self.stream.rounding
            yield level._replace(astray=astray)
            if not slabs:
                return

    def _readings(self, times: Iterable[Fraction]) -> dict[int, Readings]:
        """By segment. On an exact lattice the densities are smooth within each panel, so nothing is in doubt."""
        readings: dict[int, Readings] = defaultdict(lambda: Readings([], []))
        for t in times:
            readings[self.segments.holding(t // self.mesh.width)].inside.append(t)
            if not self.service.is_discrete:
                for number in {self.segments.holding(panel) for panel in self._doubting.around(t)}:
                    readings[number].near.append(t)
        return readings

    @property
    def _doubting(self) -> Mesh:
        """Without atoms at the start, the densities have no combs."""
        return self.mesh._replace(is_loose=self.mesh.is_loose and bool(self.k))

    def _blank(self, rows: int, number: int) -> np.ndarray:
        return np.zeros((rows, len(self.segments[number].panels), len(self.positions)))

    def _reached(self, slabs: dict[int, Slab]) -> int:
        """The panel before which the services that start in these have ended."""
        return self.segments[max(slabs, default=0)].panels.stop + len(self.kernel) - 1

    def _rest(self, slabs: dict[int, Slab], arrived: int, is_start: bool) -> Spell | None:
        """Turn the departures that leave nobody into an idle spell, and that into the starts which end it."""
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
        spell = Spell(self.stream, self.mesh, first, atoms, entering[:, self.diffuse])
        if arrived < self.stream.most:
            woken = spell.at_nodes * self.stream.arrivals(self.mesh, spell.panels)
            for number in numbers:
                panels = self.segments[number].panels
                slabs[number] = self._from_row(slabs.get(number), arrived + 1, number)
                slabs[number].values[0, :, self.diffuse] += woken[panels.start - first : panels.stop - first]
        return spell

    def _faded(self, number: int) -> int:
        """The segment before which a spell that goes on at the start of this one has ended, if it ever does."""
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

    def _trimmed(self, number: int, slab: Slab) -> tuple[Slab, float]:
        weights = self.segments[number].greatest_weights[slab.rows.start : slab.rows.stop]
        kept, lost = kept_span(abs(slab.values.sum(axis=(1, 2))) * weights, NEGLIGIBLE)
        return Slab(slab.fewest + kept.start, slab.values[kept]), lost

    def _prune(self, slabs: dict[int, Slab]) -> float:
        lost = 0.0
        for number in list(slabs):
            slabs[number], own = self._trimmed(number, slabs[number])
            lost += own
            if not len(slabs[number].values):
                del slabs[number]
        return lost

    def _serve(self, slabs: dict[int, Slab], most: int, readings: dict[int, Readings], level: StreamLevel) -> float:
        """Turn the starts into ends, a segment at a time, and read the level at its times. Gives what is lost."""
        if not slabs:
            return 0.0
        fewest, lost = min(own.fewest for own in slabs.values()), 0.0
        rows = max(own.rows.stop for own in slabs.values())
        size = fast_length(max(rows, min(rows + self._most_arrivals, self._most_in_all)) - fewest)
        under_way = UnderWay(self.tiers, _turns(size), len(self.positions))
        last = self.segments.holding(min(self.panels, self._reached(slabs)) - 1)
        for number in range(min(slabs), last + 1):
            segment = self.segments[number]
            forward, backward = self._turning(size, len(segment.panels), segment.rate, segment.rate is None and number)
            starts = self._blank(size, number)
            if slab := slabs.pop(number, None):
                starts[slab.fewest - fewest : slab.rows.stop - fewest] = slab.values
            turned = under_way.ends(np.fft.rfft(starts, axis=0) * backward) * forward
            ends = Slab(fewest, np.fft.irfft(turned, size, axis=0)[: max(0, most + 1 - fewest)])
            for t in readings[number].inside:
                in_hand = np.fft.irfft(self._in_hand(under_way, segment, t), size)
                level.in_hand[t] = Slab(fewest, in_hand[: self.stream.most + 1 - fewest])
            for t in readings[number].near:
                level.blurred[t] = level.blurred.get(t, 0.0) + self._doubt(ends, segment, t)
            trimmed, dropped = self._trimmed(number, ends)
            lost += dropped
            if len(trimmed.values):
                slabs[number] = Slab(trimmed.fewest, trimmed.values.copy())
            under_way.move_on(segment.arrivals)
        return lost

    def _compute_turning(self, size: int, length: int, rate: float | None, number: int) -> tuple[np.ndarray, ...]:
        """The factors from a segment's beginning to each channel, and back: [z, panel, channel].

        Segments of one rate and length share them. Only one in which the rate changes is known by its number.
        """
        if rate is None:
            segment = self.segments[number]
            times = self.mesh.times(segment.panels, self.positions)
            arrivals = self.stream.so_far(times) - self.stream.so_far(float(segment.start))
        else:
            arrivals = rate * self.mesh.times(range(length), self.positions)
        forward = np.exp(_turns(size)[:, None, None] * arrivals)
        return forward, 1 / forward

    def _in_hand(self, under_way: UnderWay, segment: Segment, t: Fraction) -> np.ndarray:
        panel, position = self.mesh.locate(t)
        return under_way.going_on(self._lasting(position), segment.panels.stop - 1 - panel, segment.arrivals_by(t))

    def _compute_lasting(self, position: float) -> np.ndarray:
        """[start, channel], up to the panel of a time: the chance of having begun by then, and not ended."""
        kernel = self.kernel
        later = 1 - np.concatenate([[1] * bool(self.k), self.mesh.basis.before(position)])
        if kernel.ndim == 1:
            ending, ending_later = np.outer(kernel, np.ones_like(later)), np.outer(kernel, later)
        else:
            ending, ending_later = kernel.sum(axis=2), kernel @ later
        by_age = np.cumsum(ending[::-1], axis=0)[::-1] - ending + ending_later + self.service.beyond[0]
        by_age[0] -= later
        return by_age[::-1].copy()

    def _doubt(self, ends: Slab, segment: Segment, t: Fraction) -> float:
        around, first = self._doubting.around(t), segment.panels.start
        masses = ends.values[:, max(0, around.start - first) : around.stop - first, self.diffuse]
        weights = self.stream.weights_at(t)[ends.rows.start : ends.rows.stop]
        return self._doubting.doubt(np.tensordot(weights, masses, 1))


def _turns(size: int) -> np.ndarray:
    """z - 1, at the points of a real FFT."""
    return np.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)
