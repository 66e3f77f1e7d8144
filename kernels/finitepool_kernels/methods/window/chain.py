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
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.window.crossing import Crossing
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.in_hand import InHand
from finitepool_kernels.methods.window.in_service import InService
from finitepool_kernels.methods.window.kernel import ServiceKernel
from finitepool_kernels.methods.window.losses import NEGLIGIBLE, Losses
from finitepool_kernels.methods.window.nodes import StreamNodes
from finitepool_kernels.methods.window.readings import Readings, Surroundings
from finitepool_kernels.methods.window.segments import FFT_ARRIVALS, Segment, Segments, plain_arrivals
from finitepool_kernels.methods.window.states import SegmentStates
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline, Zone
from finitepool_kernels.methods.window.turning import Turning, turning_of


class StreamLevel(NamedTuple):
    """One level of the chain, with so many served before it."""

    served: int
    idle: IdlePeriod | None  # before it, with served - k arrivals
    fewest: int  # arrivals
    times: slice  # of those that are read, at which it may go on
    in_hand: np.ndarray  # [time, arrivals - fewest]: the chance that it does
    ends: list[tuple[range, SegmentStates]]  # by their panels; the next level changes them
    end: Fraction  # it has ended by then, unless it is too long for the kernel


class StreamChain:
    def __init__(
        self, stream: Stream, service: MeshedService, timeline: Timeline, k: int, horizon: Fraction, leeway: float
    ) -> None:
        """`service` is on the mesh of the timeline's last zone, and `leeway` is as for `Losses`."""
        self.stream, self.service, self.timeline, self.k = stream, service, timeline, k
        self.nodes = StreamNodes(stream, timeline)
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
        self._factors = lru_cache(maxsize=64 if self.segments.longest < 1024 else 12)(self._compute_factors)

    def _compute_kernel_of(self, zone: Zone) -> ServiceKernel:
        law, service, has_atoms, reach = self.service.law, self.service, bool(self.k), self.losses.reach
        if zone != self.timeline.zones[-1]:
            longest_lag = (len(self.timeline.panels_of(zone, self.panels)) - 1) * zone.mesh.width
            service = MeshedService(law, service.scheme._replace(mesh=zone.mesh), min(longest_lag, reach))
        crossing = Crossing(law, reach, self.timeline, zone, self.panels, has_atoms) if zone.first else None
        return ServiceKernel(service, has_atoms, reach, crossing)

    def levels(
        self, error: PassError, readings: Readings, bound: int | None, last: int, is_one_busy_period: bool = False
    ) -> Iterator[StreamLevel]:
        """Until the `last` arrival. With a bound, the paths on which a departure finds more present are removed."""
        around = Surroundings(self.of_departures, readings.times)
        start = self._nobody(0, 0)
        start.chances[0, 0, 0] = start.totals[0] = bool(self.k)
        ends = {0: start}
        for served in range(self.k + last + 1):
            emptied = self._emptied(ends, served - self.k)
            idle = self._rest(emptied, ends, served) if emptied and not is_one_busy_period else None
            emptied.clear()
            starts = {number: kept for number, own in ends.items() if (kept := self._pruned(number, own, error))}
            fewest, turning = self._fourier_span(starts)
            end = self.segments[max(starts, default=0)].stop + self.service.panels * self.service.mesh.width
            most = last if bound is None else min(last, bound + served - self.k)
            in_hand, ends = InHand(readings, turning), {}
            for number, own in self._served(starts, fewest, turning, in_hand):
                if kept := self._pruned(number, own.part(slice(0, max(0, most + 1 - fewest))), error):
                    ends[number] = kept._replace(chances=kept.chances.copy())
            by_panels = [(self.segments[number].panels, own) for number, own in ends.items()]
            if readings.times and not self.service.is_exact:  # on an exact lattice all is smooth within each panel
                error.mistime(around.unresolved(by_panels, readings.weights))
            error.drop(self.losses.of_a_level)
            error.end_level(self._noise_gain)
            yield StreamLevel(served, idle, fewest, *in_hand.chances(), by_panels, end)
            by_panels.clear()  # so that each segment's memory is freed as it is used
            if not ends:
                return

    def _fourier_span(self, starts: dict[int, SegmentStates]) -> tuple[int, Turning]:
        """The fewest arrivals in the transform over their number, and its points."""
        fewest = min((own.fewest for own in starts.values()), default=0)
        masses = np.zeros(max((own.arrivals.stop for own in starts.values()), default=1) - fewest)
        for own in starts.values():
            masses[own.fewest - fewest : own.arrivals.stop - fewest] += abs(own.totals)
        return fewest, turning_of(self.losses.fourier_size(fewest, masses))

    def _nobody(self, number: int, arrived: int) -> SegmentStates:
        return SegmentStates(
            arrived, np.zeros((len(self.segments[number].panels), len(self.positions), 1)), np.zeros(1)
        )

    def _emptied(self, ends: dict[int, SegmentStates], arrived: int) -> dict[int, np.ndarray]:
        """Take out the departures that leave nobody. By segment, they are [panel, channel]."""
        emptied = {number: own.chances[..., 0] for number, own in ends.items() if own.fewest == arrived}
        ends |= {number: ends[number].part(slice(1, None)) for number in emptied}
        return emptied

    def _rest(self, emptied: dict[int, np.ndarray], ends: dict[int, SegmentStates], served: int) -> IdlePeriod:
        """The idle period that those begin. The starts which end it join the other departures."""
        arrived = served - self.k
        numbers = range(min(emptied), self._faded(max(emptied) + 1))
        first, stop = self.segments[numbers[0]].panels.start, self.segments[numbers[-1]].panels.stop

        def own_part(number: int) -> slice:
            panels = self.segments[number].panels
            return slice(panels.start - first, panels.stop - first)

        entering = np.zeros((stop - first, len(self.positions)))
        for number, own in emptied.items():
            entering[own_part(number)] = own
        atoms = entering[:, 0] * bool(self.k)
        atoms[0] += not served
        period = IdlePeriod(self.nodes, first, atoms, entering[:, self.diffuse])
        for number in numbers if arrived < self.stream.most else ():
            is_there = number in ends and ends[number].arrivals
            ends[number] = ends[number].down_to(arrived + 1) if is_there else self._nobody(number, arrived + 1)
            ends[number].add_to_fewest(period.woken[own_part(number)])
        return period

    def _faded(self, number: int) -> int:
        """The segment before which a period that goes on at the start of this one has ended, if it ever does."""
        arrivals, faded = 0.0, self.losses.faded
        while number < self.segments.count and arrivals <= faded and self.segments[number].start < self.stream.end:
            arrivals += self.segments[number].arrivals
            number += 1
        return number

    def _pruned(self, number: int, states: SegmentStates, error: PassError) -> SegmentStates | None:
        """Without the negligible numbers of arrivals."""
        weights = self.segments[number].greatest_weights[states.arrivals.start : states.arrivals.stop]
        rows, lost = kept_span(abs(states.totals) * weights, self.losses.negligible)
        error.drop(lost)
        return states.part(rows) if rows.stop > rows.start else None

    def _served(
        self, starts: dict[int, SegmentStates], fewest: int, turning: Turning, in_hand: InHand
    ) -> Iterator[tuple[int, SegmentStates]]:
        """The ends of these services, a segment at a time. The starts are used up on the way."""
        for number, in_service in self._sweep(starts, turning) if starts else ():
            segment = self.segments[number]
            shape = (len(segment.panels), segment.per_panel) if segment.per_panel is not None else segment
            forward, backward = self._factors(turning, shape)
            if number in starts:
                begun = np.fft.rfft(starts.pop(number).down_to(fewest).chances, turning.size)
                begun *= backward
            else:
                begun = np.zeros_like(backward)
            ended = in_service.ends(begun)
            in_hand.take(segment, begun, ended)
            ended *= forward
            yield number, SegmentStates.of(fewest, np.fft.irfft(ended, turning.size))

    def _sweep(self, starts: dict[int, SegmentStates], turning: Turning) -> Iterator[tuple[int, InService]]:
        """Each segment that these services can reach, with those that have begun before it."""
        reached = min(self.panels, self.timeline.panels_to(self.segments[max(starts)].stop + self.losses.reach))
        first, last = min(starts), self.segments.holding(reached - 1)
        nobody = np.zeros((0, len(self.positions), turning.points), complex)
        in_service = InService(self._kernel_of(self.segments[first].zone), turning, nobody)
        for number in range(first, last + 1):
            segment = self.segments[number]
            if segment.panels.start == segment.zone.first and number > first:
                in_service = in_service.into(self._kernel_of(segment.zone))
            yield number, in_service
            in_service.move_on(segment.arrivals)

    def _compute_factors(self, turning: Turning, shape: tuple[int, float] | Segment) -> tuple[np.ndarray, np.ndarray]:
        """The factors from a segment's beginning to each channel, and back: [panel, channel, z].

        Segments of one rate share them, by their panels and the arrivals in each. Any other stands for itself.
        """
        if isinstance(shape, Segment):
            arrivals = self.stream.so_far(self.timeline.times(shape.panels, self.positions)) - shape.so_far
            forward = turning.over_each(arrivals)
            return forward, 1 / forward
        panels, per_panel = shape
        to_panels, within = turning.over_multiples(per_panel, panels), turning.over_each(per_panel * self.positions)
        return to_panels[:, None] * within, (1 / to_panels)[:, None] * (1 / within)
