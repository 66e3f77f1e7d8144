"""The chain at departures for a Poisson stream, with the time of each start as a second index.

A service is a convolution in time, and adds the arrivals from its start s to its end s'. In the Fourier transform over
their number, that is the factor exp((Λ(s') - Λ(s)) (z - 1)), which splits at any time between. So time is cut into
segments of a few arrivals each: the starts are carried to the beginning of a segment, served, and carried on.

The first busy period of those present at time 0 has atoms. They take channel 0, before the nodes of the mesh.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.poisson import poisson_length
from finitepool_kernels.routes.pruning import kept_span
from finitepool_kernels.routes.timetable.idle import Spell
from finitepool_kernels.routes.timetable.mesh import NEIGHBOURS
from finitepool_kernels.routes.timetable.service import MeshedService
from finitepool_kernels.routes.timetable.stream import Stream
from finitepool_kernels.routes.timetable.transfer import Transfer, fast_length

SEGMENT_ARRIVALS = 2.5  # carrying a start backward over so many raises its rounding by e^(twice that)
LONGEST_SEGMENT = 4096  # panels
MOST_PLAIN, MOST_PLAIN_ON_A_LATTICE = 2000, 100  # products for an output, beyond which the FFT takes over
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
        self.panels = max(self.mesh.around(horizon).stop, horizon // self.mesh.width + 1)
        fitting = int(SEGMENT_ARRIVALS / (stream.fastest * float(self.mesh.width)))
        self.length = max(1, min(fitting, LONGEST_SEGMENT, self.panels))
        self.segments = math.ceil(self.panels / self.length)
        self.transfer = Transfer(self._kernel(), MOST_PLAIN_ON_A_LATTICE if service.is_discrete else MOST_PLAIN)
        self._reach = math.ceil((self.transfer.length - 1) / self.length)  # of one service, in segments
        self._turning = lru_cache(maxsize=64 if self.length < 256 else 8)(self._compute_turning)
        self._span, self._arrivals = cache(self._compute_span), cache(self._compute_arrivals)
        self._greatest = cache(lambda segment: stream.greatest_weights(*map(float, self._span(segment))))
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

    def _compute_span(self, segment: int) -> tuple[Fraction, Fraction]:
        return segment * self.length * self.mesh.width, (segment + 1) * self.length * self.mesh.width

    @cached_property
    def _most_arrivals(self) -> int:
        """In one service, but for a negligible chance."""
        kernel, per_panel = self.transfer.kernel, self.stream.fastest * float(self.mesh.width)
        chances = abs(kernel if kernel.ndim == 1 else kernel.sum(axis=2).max(axis=1))
        lasting = np.cumsum(chances[::-1])[::-1] + self.service.beyond[0]
        lags = np.unique(np.geomspace(1, len(kernel), 40).astype(int))
        log2_allowed = math.log2(NEGLIGIBLE / (100 * len(lags) * self.stream.largest_gain))
        return max(
            poisson_length(Fraction(min(per_panel * (lag + 2), self.stream.mean)), log2_allowed - math.log2(chance))
            for lag, chance in zip(lags.tolist(), lasting[[0, *lags[:-1]]].tolist(), strict=True)
            if chance > 2**log2_allowed
        )

    def levels(self, times: Iterable[Fraction] = (), bound: int | None = None) -> Iterator[StreamLevel]:
        """With a bound, the paths on which a departure finds more than so many present are removed."""
        by_segment: dict[int, list[Fraction]] = {}
        for t in times:
            by_segment.setdefault(t // (self.length * self.mesh.width), []).append(t)
        start = np.zeros((1, self.length, len(self.positions)))
        start[0, 0, 0] = bool(self.k)
        slabs, lost = {0: Slab(0, start)}, 0.0
        for served in range(self.k + self.stream.most + 1):
            idle = self._rest(slabs, served - self.k, is_start=not served)
            lost += self._prune(slabs) + self.service.astray
            most = self.stream.most if bound is None else min(self.stream.most, bound + served - self.k)
            level = StreamLevel(served, idle, {}, 0.0, {}, self._span(max(slabs, default=0) + self._reach)[1])
            lost += self._serve(slabs, most, by_segment, level)
            noise = NOISE * math.sqrt(served + 1) * self.stream.largest_gain
            astray = lost + noise + self.service.relative * (served + 1) + self.stream.rounding
            yield level._replace(astray=astray)
            if not slabs:
                return

    def _rest(self, slabs: dict[int, Slab], arrived: int, is_start: bool) -> Spell | None:
        """Turn the departures that leave nobody into an idle spell, and that into the starts which end it."""
        emptied = {}
        for segment, slab in list(slabs.items()):
            if slab.fewest == arrived:
                emptied[segment], slabs[segment] = slab.values[0].copy(), Slab(arrived + 1, slab.values[1:])
        if not emptied:
            return None
        first, stop = min(emptied), max(emptied) + 1
        faded = self.stream.so_far(float(self._span(stop)[0])) + FADED
        while stop < self.segments and (start := self._span(stop)[0]) < self.stream.end:
            if self.stream.so_far(float(start)) > faded:
                break
            stop += 1
        by_segment = np.zeros((stop - first, self.length, len(self.positions)))
        for segment, values in emptied.items():
            by_segment[segment - first] = values
        entering = by_segment.reshape(-1, len(self.positions))
        atoms = entering[:, 0] * bool(self.k)
        atoms[0] += is_start
        spell = Spell(self.stream, self.mesh, first * self.length, atoms, entering[:, self.diffuse])
        if arrived < self.stream.most:
            woken = spell.at_nodes * self.stream.arrivals(self.mesh, spell.panels)
            for segment, values in enumerate(woken.reshape(stop - first, self.length, -1), first):
                slabs[segment] = self._joined(slabs.get(segment), arrived + 1, values)
        return spell

    def _joined(self, slab: Slab | None, row: int, masses: np.ndarray) -> Slab:
        """No row of the slab is below this one."""
        if not slab or not len(slab.values):
            slab = Slab(row, np.zeros((1, self.length, len(self.positions))))
        elif slab.fewest > row:
            slab = Slab(row, np.concatenate([np.zeros((slab.fewest - row, *slab.values.shape[1:])), slab.values]))
        slab.values[0, :, self.diffuse] += masses
        return slab

    def _trimmed(self, segment: int, slab: Slab) -> tuple[Slab, float]:
        masses = abs(slab.values.sum(axis=(1, 2))) * self._greatest(segment)[slab.rows.start : slab.rows.stop]
        kept, lost = kept_span(masses, NEGLIGIBLE)
        return Slab(slab.fewest + kept.start, slab.values[kept]), lost

    def _prune(self, slabs: dict[int, Slab]) -> float:
        lost = 0.0
        for segment in list(slabs):
            slabs[segment], own = self._trimmed(segment, slabs[segment])
            lost += own
            if not len(slabs[segment].values):
                del slabs[segment]
        return lost

    def _serve(self, slabs: dict[int, Slab], most: int, times: dict[int, list[Fraction]], level: StreamLevel) -> float:
        """Turn the starts into ends, a segment at a time, and read the level at its times. Gives what is lost."""
        if not slabs:
            return 0.0
        fewest, lost = min(own.fewest for own in slabs.values()), 0.0
        size = fast_length(max(own.rows.stop for own in slabs.values()) - fewest + self._most_arrivals)
        turns = np.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)  # z - 1
        last = min(self.segments - 1, max(slabs) + self._reach)
        recent = np.zeros((len(turns), 0, len(self.positions)), complex)  # carried to the segment's beginning
        for segment in range(min(slabs), last + 1):
            rate, arrivals = self._arrivals(segment)
            forward, backward = self._turning(size, rate, segment if rate is None else 0)
            own = np.zeros((size, self.length, len(self.positions)))
            if slab := slabs.pop(segment, None):
                own[slab.fewest - fewest : slab.rows.stop - fewest] = slab.values
            kept = max(0, recent.shape[1] + 1 - self.transfer.length)
            recent = np.concatenate([recent[:, kept:], np.fft.rfft(own, axis=0) * backward], axis=1)
            count = recent.shape[1]
            ends = np.fft.irfft(self.transfer(recent, count - self.length, count) * forward, size, axis=0)
            ends = ends[: max(0, most + 1 - fewest)]
            for t in times.get(segment, ()):
                level.in_hand[t] = Slab(fewest, self._in_hand(recent, turns, size, t)[: self.stream.most + 1 - fewest])
            self._note_doubts(Slab(fewest, ends), segment, times, level.blurred)
            trimmed, dropped = self._trimmed(segment, Slab(fewest, ends))
            lost += dropped
            if len(trimmed.values):
                slabs[segment] = Slab(trimmed.fewest, trimmed.values.copy())
            recent *= np.exp(arrivals * turns)[:, None, None]
        return lost

    def _compute_arrivals(self, segment: int) -> tuple[float | None, float]:
        """Their rate, if it has just one, and their mean number."""
        return self.stream.rate_in(*self._span(segment)), self._between(*self._span(segment))

    def _between(self, start: Fraction, stop: Fraction) -> float:
        return float(self.stream.so_far(float(stop)) - self.stream.so_far(float(start)))

    def _compute_turning(self, size: int, rate: float | None, segment: int) -> tuple[np.ndarray, np.ndarray]:
        """The factors from the segment's beginning to each channel, and back: [z, panel, channel]."""
        if rate is None:
            times = self.mesh.times(range(segment * self.length, (segment + 1) * self.length), self.positions)
            arrivals = self.stream.so_far(times) - self.stream.so_far(float(self._span(segment)[0]))
        else:
            arrivals = rate * self.mesh.times(range(self.length), self.positions)
        forward = np.exp(np.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)[:, None, None] * arrivals)
        return forward, 1 / forward

    def _in_hand(self, recent: np.ndarray, turns: np.ndarray, size: int, t: Fraction) -> np.ndarray:
        panel, position = self.mesh.locate(t)
        stop = recent.shape[1] - self.length + panel % self.length + 1
        lasting = self._lasting(position)[-stop:]
        going_on = recent[:, stop - len(lasting) : stop].reshape(len(turns), -1) @ lasting.ravel()
        return np.fft.irfft(going_on * np.exp(self._between(self._span(panel // self.length)[0], t) * turns), size)

    def _compute_lasting(self, position: float) -> np.ndarray:
        """[start, channel], up to the panel of a time: the chance of having begun by then, and not ended."""
        kernel = self.transfer.kernel
        later = 1 - np.concatenate([[1] * bool(self.k), self.mesh.basis.before(position)])
        if kernel.ndim == 1:
            ending, ending_later = np.outer(kernel, np.ones_like(later)), np.outer(kernel, later)
        else:
            ending, ending_later = kernel.sum(axis=2), kernel @ later
        by_age = np.cumsum(ending[::-1], axis=0)[::-1] - ending + ending_later + self.service.beyond[0]
        by_age[0] -= later
        return by_age[::-1].copy()

    def _note_doubts(
        self, ends: Slab, segment: int, times: dict[int, list[Fraction]], blurred: dict[Fraction, float]
    ) -> None:
        """On an exact lattice the densities are smooth within each panel, and without atoms they have no combs."""
        if self.service.is_discrete:
            return
        mesh, first = self.mesh._replace(is_loose=self.mesh.is_loose and bool(self.k)), segment * self.length
        reach = math.ceil(NEIGHBOURS / self.length) if mesh.is_loose else 0
        for t in (t for near in range(segment - reach, segment + reach + 1) for t in times.get(near, ())):
            around = mesh.around(t)
            masses = ends.values[:, max(0, around.start - first) : max(0, around.stop - first), self.diffuse]
            if masses.size:
                weights = self.stream.weight(float(t), np.array(ends.rows))
                blurred[t] = blurred.get(t, 0.0) + mesh.doubt(np.einsum("a,apc->pc", weights, masses))
