"""The services that have begun, as a level of a window's chain moves through the segments of one zone.

Arrays are [panel, channel, z], in the Fourier transform over the number of arrivals. A service may span many segments.
Where that takes the FFT, convolving all the starts again for each would be wasteful, so segments go in rounds: the
first of a round sends the starts so far to the whole round, and each later one adds only the starts since.
"""

from __future__ import annotations

import numpy as np

from finitepool_kernels.methods.window.kernel import ServiceKernel
from finitepool_kernels.methods.window.turning import Turning
from finitepool_kernels.numbers.compiled import compiled


class InService:
    def __init__(self, kernel: ServiceKernel, turning: Turning, earlier: np.ndarray) -> None:
        """`earlier` has the starts in the last panels before the zone, carried to its edge."""
        self.kernel, self._turning, self._nothing = kernel, turning, earlier[:0]
        self._in_the_zone = self._in_the_round = 0.0  # the mean numbers of arrivals so far
        self._earlier = self._crossed = self._nothing  # starts and their ends, carried to the zone's beginning
        self._older = self._due = self._nothing  # the same, carried to the round's
        self._newer = self._nothing  # starts, carried to the segment's
        if kernel.crossing and earlier.size:
            self._earlier = earlier[-len(kernel.crossing.sources) :]
            self._crossed = kernel.crossing.ends(self._earlier)

    def ends(self, starts: np.ndarray) -> np.ndarray:
        """Take in the next segment's starts, and give its ends. Both are carried to its beginning."""
        length = len(starts)
        if length > len(self._due):
            self._begin_round(starts)
            ends = self._due[:length]
        else:
            self._newer = np.concatenate([self._newer, starts])
            ends = self.kernel.near(self._newer, len(self._newer) - length, len(self._newer))
            ends += self._due[:length] * self._turning.over(self._in_the_round)
        crossed, self._crossed, self._due = self._crossed[:length], self._crossed[length:], self._due[length:]
        if crossed.size:
            ends[: len(crossed)] += crossed * self._turning.over(self._in_the_zone)
        return ends

    def move_on(self, arrivals: float) -> None:
        """To the next segment, over this mean number of arrivals."""
        self._in_the_zone += arrivals
        self._in_the_round += arrivals
        if self._newer.size:
            self._newer *= self._turning.over(arrivals)

    def into(self, kernel: ServiceKernel) -> InService:
        """The same services, in the next zone. Any start that was let go in this one is out of its reach."""
        earlier = self._earlier * self._turning.over(self._in_the_zone)
        older = self._older * self._turning.over(self._in_the_round)
        return InService(kernel, self._turning, np.concatenate([earlier, older, self._newer]))

    def _begin_round(self, starts: np.ndarray) -> None:
        whole = self.kernel.whole
        out_of_reach = max(0, len(self._older) + len(self._newer) + 1 - whole.length)
        carried = self._older[out_of_reach:]
        self._older = _joined(carried, self._turning.over(self._in_the_round), self._newer, starts)
        self._newer, self._in_the_round = self._nothing, 0.0
        first = len(self._older) - len(starts)
        self._due = whole(self._older, first, first + max(len(starts), self.kernel.round))


@compiled
def _joined(older: np.ndarray, carrying: np.ndarray, newer: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """One after another, with the older ones times the factor for each z."""
    _, channels, points = starts.shape
    joined = np.empty((len(older) + len(newer) + len(starts), channels, points), np.complex128)
    for panel in range(len(older)):
        for channel in range(channels):
            for z in range(points):
                joined[panel, channel, z] = older[panel, channel, z] * carrying[z]
    flat, place = joined.reshape(-1), older.size
    for part in (newer.reshape(-1), starts.reshape(-1)):
        for i in range(len(part)):
            flat[np.uint64(place + i)] = part[i]
        place += len(part)
    return joined
