"""The services of one level that are in hand at each time that is read: the starts by then, less the ends."""

from __future__ import annotations

import numpy as np

from finitepool_kernels.methods.window.readings import Readings
from finitepool_kernels.methods.window.segments import Segment
from finitepool_kernels.methods.window.turning import Turning
from finitepool_kernels.numbers.compiled import compiled

BLOCK = 32  # panels that are summed apart, so that rounding does not pile up


class InHand:
    """It moves through the segments in order, in the Fourier transform over the number of arrivals."""

    def __init__(self, readings: Readings, turning: Turning) -> None:
        self._readings, self._turning, times = readings, turning, len(readings.times)
        self._now = np.zeros(turning.points, complex)  # as the next segment begins
        self._by_then = np.zeros((times, turning.points), complex)  # each carried back to its segment's beginning
        self._since = np.zeros(times)  # the mean number of arrivals from there
        self._read = slice(times, 0)

    def take(self, segment: Segment, starts: np.ndarray, ends: np.ndarray) -> None:
        """[panel, channel, z], both carried to the segment's beginning."""
        if self._read.stop == len(self._since):
            return
        points, own = self._readings.points, self._readings.within(segment.panels)
        panels = points.panels[own] - segment.panels.start
        _add_up(starts, ends, panels, points.before[own], self._now, self._by_then[own])
        self._now *= self._turning.over(segment.arrivals)
        self._since[own] = points.so_far[own] - segment.so_far
        self._read = slice(min(self._read.start, own.start), own.stop)

    def chances(self) -> tuple[slice, np.ndarray]:
        """The times in those segments, and [time, arrivals]."""
        carried = self._by_then[self._read] * self._turning.over_each(self._since[self._read])
        return self._read, np.fft.irfft(carried, self._turning.size)


@compiled
def _add_up(
    starts: np.ndarray, ends: np.ndarray, panels: np.ndarray, before: np.ndarray, total: np.ndarray, by_then: np.ndarray
) -> None:
    """Add all the starts less the ends to the total, and note it on the way at some times, which lie in these panels.

    `before` is [time, node], as in `Points`. A channel before the nodes is the panel's start.
    """
    count, channels, columns = starts.shape
    first_node, time = channels - before.shape[1], 0
    recent = np.zeros(columns, np.complex128)
    for panel in range(count):
        while time < len(panels) and panels[time] == panel:
            for z in range(columns):
                found = total[z] + recent[z]
                for channel in range(channels):
                    share = before[time, channel - first_node] if channel >= first_node else 1.0
                    found += share * (starts[panel, channel, z] - ends[panel, channel, z])
                by_then[time, z] = found
            time += 1
        for channel in range(channels):
            for z in range(columns):
                recent[z] += starts[panel, channel, z] - ends[panel, channel, z]
        if (panel + 1) % BLOCK == 0 or panel + 1 == count:
            for z in range(columns):
                total[z] += recent[z]
                recent[z] = 0
