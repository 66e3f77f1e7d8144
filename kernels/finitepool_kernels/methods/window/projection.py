"""A measure, moved from one uniform mesh to another. Its moments on the new panels are exact."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from finitepool_kernels.methods.mesh.panels import Mesh

if TYPE_CHECKING:
    from scipy import sparse


class Projection:
    def __init__(self, source: Mesh, count: int, target: Mesh, size: int, lead: Fraction) -> None:
        """From `count` panels to `size`, which begin earlier by `lead`. What lies beyond them is dropped."""
        self.source, self.count, self.target, self.size, self.lead = source, count, target, size, lead

    def __call__(self, masses: np.ndarray) -> np.ndarray:
        """[..., panel, node]."""
        if (self.source, self.count, self.lead) == (self.target, self.size, 0):
            return masses
        flat = masses.reshape(-1, self.count * self.source.order)
        return (self._matrix @ flat.T).T.reshape(*masses.shape[:-2], self.size, self.target.order)

    @cached_property
    def _matrix(self) -> sparse.bsr_array:
        from scipy import sparse  # slow to import

        ratio, lead = float(self.source.width / self.target.width), float(self.lead / self.target.width)
        starts = lead + ratio * np.arange(self.count)  # in the target's panels
        targets = starts.astype(int)[:, None] + np.arange(int(ratio) + 2)
        sources, steps = np.nonzero((targets < self.size) & (targets < starts[:, None] + ratio))
        targets = targets[sources, steps]
        blocks = self.source.basis.overlaps(starts[sources] - targets, ratio, self.target.basis)
        by_source = np.searchsorted(sources, np.arange(self.count + 1))
        shape = self.count * self.source.order, self.size * self.target.order
        return sparse.bsr_array((blocks, targets, by_source), shape=shape).T
