"""One share of a study, for runs that split the work with no scheduler between them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from finitepool._store.layout import Layout, Tile
from finitepool_kernels import Cell, InputError, shown


@dataclass(frozen=True)
class Shard:
    index: int
    count: int

    @classmethod
    def read(cls, text: object) -> Shard:
        found = re.fullmatch(r"(\d{1,7})/([1-9]\d{0,6})", str(text))
        if not found or int(found[1]) > int(found[2]):
            raise InputError(
                f"shard is {shown(text)}; write I/N, with I from 1 to N (or from 0 to N - 1), such as 3/10"
            )
        return cls(int(found[1]), int(found[2]))

    def owns(self, layout: Layout, tile: Tile) -> np.ndarray:
        """Shards take turns along the outer dimensions; cells that can share a pass stay together if they can."""
        group = tile.group
        spans = layout.spans(tile, group.quantities[0])[: len(group.outer)]
        models_and_gammas = math.prod(len(layout.axes[dim]) for dim in group.outer if dim not in Cell._fields)
        keeps_cells_together = group.family.shares_cells and models_and_gammas >= self.count
        turn = np.zeros([len(span) for span in spans], np.int64)
        for dim, span in zip(group.outer, np.ix_(*spans), strict=True):
            if not (keeps_cells_together and dim in Cell._fields):
                turn = turn * len(layout.axes[dim]) + span
        return np.asarray(turn % self.count == self.index % self.count)
