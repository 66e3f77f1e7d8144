"""The states of a window's chain at one level, in one segment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class SegmentStates(NamedTuple):
    fewest: int  # arrivals
    chances: np.ndarray  # [panel, channel, arrivals - fewest]
    totals: np.ndarray  # [arrivals - fewest]

    @classmethod
    def of(cls, fewest: int, chances: np.ndarray) -> SegmentStates:
        flat = chances.reshape(-1, chances.shape[2])
        return cls(fewest, chances, np.ones(len(flat)) @ flat)

    @property
    def arrivals(self) -> range:
        return range(self.fewest, self.fewest + len(self.totals))

    def part(self, rows: slice) -> SegmentStates:
        """These are counted from its own first, and have a start. It shares their memory."""
        return SegmentStates(self.fewest + rows.start, self.chances[..., rows], self.totals[rows])

    def down_to(self, fewest: int) -> SegmentStates:
        if fewest == self.fewest:
            return self
        rows = self.fewest - fewest
        chances = np.concatenate([np.zeros((*self.chances.shape[:2], rows)), self.chances], axis=2)
        return SegmentStates(fewest, chances, np.concatenate([np.zeros(rows), self.totals]))

    def add_to_fewest(self, chances: np.ndarray) -> None:
        """[panel, node]. A channel before the nodes gains nothing."""
        self.chances[:, -chances.shape[1] :, 0] += chances
        self.totals[0] += chances.sum()
