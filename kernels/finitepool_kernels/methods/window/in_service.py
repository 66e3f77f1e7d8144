"""The services that have begun, as a level of a window's chain moves through the segments of one zone.

Arrays are [z, panel, channel], in the Fourier transform over the number of arrivals. A service may span many segments.
Convolving all the starts again for each would be wasteful, so segments go in rounds: the first of a round sends the
starts so far to the whole round, and each later one adds only the starts since.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.window.kernel import ServiceKernel


class InService:
    def __init__(self, kernel: ServiceKernel, turns: np.ndarray, earlier: np.ndarray) -> None:
        """`turns` is z - 1, and `earlier` has the starts in the last panels before the zone, carried to its edge."""
        self.kernel, self._turns, self._nothing = kernel, turns, earlier[:, :0]
        self._in_the_zone = self._in_the_round = 0.0  # the mean numbers of arrivals so far
        self._earlier = self._crossed = self._nothing  # starts and their ends, carried to the zone's beginning
        self._older = self._due = self._nothing  # the same, carried to the round's
        self._newer = self._nothing  # starts, carried to the segment's
        if kernel.crossing and earlier.size:
            self._earlier = earlier[:, -len(kernel.crossing.sources) :]
            self._crossed = kernel.crossing.ends(self._earlier)

    def ends(self, starts: np.ndarray) -> np.ndarray:
        """Take in the next segment's starts, and give its ends. Both are carried to its beginning."""
        length = starts.shape[1]
        if length > self._due.shape[1]:
            self._begin_round(starts)
            ends = self._due[:, :length]
        else:
            self._newer = np.concatenate([self._newer, starts], axis=1)
            count = self._newer.shape[1]
            ends = self.kernel.near(self._newer, count - length, count)
            ends += self._due[:, :length] * self._carrying(self._in_the_round)
        crossed, self._crossed, self._due = self._crossed[:, :length], self._crossed[:, length:], self._due[:, length:]
        if crossed.size:
            ends[:, : crossed.shape[1]] += crossed * self._carrying(self._in_the_zone)
        return ends

    def move_on(self, arrivals: float) -> None:
        """To the next segment, over this mean number of arrivals."""
        self._in_the_zone += arrivals
        self._in_the_round += arrivals
        self._newer *= self._carrying(arrivals)

    def into(self, kernel: ServiceKernel) -> InService:
        """The same services, in the next zone. Any start that was let go in this one is out of its reach."""
        earlier = self._earlier * self._carrying(self._in_the_zone)
        older = self._older * self._carrying(self._in_the_round)
        return InService(kernel, self._turns, np.concatenate([earlier, older, self._newer], axis=1))

    def going_on(self, t: Fraction, position: float, later: int, arrivals: float) -> np.ndarray:
        """[z], at a time so many arrivals into the segment, which has `later` panels after that of the time."""
        lasting = self.kernel.lasting(position)
        if self._newer.size:
            newer = self._newer[:, : self._newer.shape[1] - later]
            parts = [(newer, lasting, 0.0), (self._older, lasting[: -newer.shape[1]], self._in_the_round)]
        else:
            parts = [(self._older[:, : self._older.shape[1] - later], lasting, self._in_the_round)]
        if self.kernel.crossing and self._earlier.size:
            parts.append((self._earlier, self.kernel.crossing.lasting(t), self._in_the_zone))
        each = [_paired(starts, own) * np.exp((since + arrivals) * self._turns) for starts, own, since in parts]
        return np.sum(each, axis=0)

    def _begin_round(self, starts: np.ndarray) -> None:
        whole, length = self.kernel.whole, starts.shape[1]
        out_of_reach = max(0, self._older.shape[1] + self._newer.shape[1] + 1 - whole.length)
        carried = self._older[:, out_of_reach:]
        carried *= self._carrying(self._in_the_round)
        self._older = np.concatenate([carried, self._newer, starts], axis=1)
        self._newer, self._in_the_round = self._nothing, 0.0
        first = self._older.shape[1] - length
        self._due = whole(self._older, first, first + max(length, self.kernel.round))

    def _carrying(self, arrivals: float) -> np.ndarray:
        return np.exp(arrivals * self._turns)[:, None, None]


def _paired(starts: np.ndarray, lasting: np.ndarray) -> np.ndarray:
    """[z]: the sum of their products, from the last panel of each backward."""
    shared = min(starts.shape[1], len(lasting))
    own = lasting[len(lasting) - shared :].ravel()
    return starts[:, starts.shape[1] - shared :].reshape(len(starts), len(own)) @ own
