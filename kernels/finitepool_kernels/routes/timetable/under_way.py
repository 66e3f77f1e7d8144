"""The services that have begun, as a level of a window's chain moves from one segment to the next.

Arrays are [z, panel, channel], in the Fourier transform over the number of arrivals. A service may span many segments.
Convolving all the starts again for each would be wasteful, so segments go in rounds: the first of a round sends the
starts so far to the whole round, and each later one adds only the starts since.
"""

from __future__ import annotations

import math

import numpy as np

from finitepool_kernels.routes.timetable.transfer import Transfer

MOST_PLAIN, MOST_PLAIN_ON_A_LATTICE = 700, 100  # products for an output, beyond which the FFT takes over
ROUND = 5  # times the root of the kernel's length, at which the two parts cost about the same


class Tiers:
    """A service's kernel, whole and within one round."""

    def __init__(self, kernel: np.ndarray) -> None:
        most_plain = MOST_PLAIN if kernel.ndim > 1 else MOST_PLAIN_ON_A_LATTICE
        self.whole = Transfer(kernel, most_plain)
        self.round = 0 if self.whole.is_plain else int(ROUND * math.sqrt(len(kernel)))  # panels
        self.near = Transfer(kernel[: self.round + 1], 2 * most_plain)


class UnderWay:
    def __init__(self, tiers: Tiers, turns: np.ndarray, channels: int) -> None:
        """`turns` is z - 1."""
        self._tiers, self._turns = tiers, turns
        self._nothing = np.zeros((len(turns), 0, channels), complex)
        self._older = self._due = self._nothing  # starts and their ends, carried to the round's beginning
        self._since = 0.0  # the mean number of arrivals since then
        self._newer = self._nothing  # starts, carried to the segment's beginning

    def ends(self, starts: np.ndarray) -> np.ndarray:
        """Take in the next segment's starts, and give its ends. Both are carried to its beginning."""
        length = starts.shape[1]
        if length > self._due.shape[1]:
            self._begin_round(starts)
            ends = self._due[:, :length]
        else:
            self._newer = np.concatenate([self._newer, starts], axis=1)
            count = self._newer.shape[1]
            ends = self._tiers.near(self._newer, count - length, count)
            ends += self._due[:, :length] * self._carrying(self._since)
        self._due = self._due[:, length:]
        return ends

    def move_on(self, arrivals: float) -> None:
        """To the next segment, over this mean number of arrivals."""
        self._since += arrivals
        self._newer *= self._carrying(arrivals)

    def going_on(self, lasting: np.ndarray, later: int, arrivals: float) -> np.ndarray:
        """[z], at a time with `later` panels of the segment after its own, and so many arrivals into it.

        `lasting` is [start, channel], up to that panel: the chance of having begun by then, and not ended.
        """
        total = np.zeros(len(self._turns), complex)
        for starts, since in (self._newer, 0.0), (self._older, self._since):
            if starts.size:
                stop, later = starts.shape[1] - later, 0
                shared = min(stop, len(lasting))
                lasting, own = np.split(lasting, [len(lasting) - shared])
                flat = starts[:, stop - shared : stop].reshape(len(total), own.size)
                total += (flat @ own.ravel()) * np.exp((since + arrivals) * self._turns)
        return total

    def _begin_round(self, starts: np.ndarray) -> None:
        whole, length = self._tiers.whole, starts.shape[1]
        out_of_reach = max(0, self._older.shape[1] + self._newer.shape[1] + 1 - whole.length)
        carried = self._older[:, out_of_reach:]
        carried *= self._carrying(self._since)
        self._older = np.concatenate([carried, self._newer, starts], axis=1)
        self._newer, self._since = self._nothing, 0.0
        first = self._older.shape[1] - length
        self._due = whole(self._older, first, first + max(length, self._tiers.round))

    def _carrying(self, arrivals: float) -> np.ndarray:
        return np.exp(arrivals * self._turns)[:, None, None]
