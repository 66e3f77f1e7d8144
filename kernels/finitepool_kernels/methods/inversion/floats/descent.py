"""A block of nodes, taken through the levels."""

from __future__ import annotations

import numpy as np

from finitepool_kernels.methods.inversion.floats.levels import FADED
from finitepool_kernels.methods.inversion.floats.support import Support
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING

ROUNDINGS = 2  # of one service, in their effect; measured against multiple precision
# What fades may be left out alike at every node. A line's weights fall as 1/j, so that their sum is below 25 times
# their norm, and four standard deviations of this many times its size cover it.
IN_STEP = 8


class Descent:
    """Arrays end in the node. `noise` is the rounding in the transform of a probability, as a standard deviation."""

    def __init__(self, support: Support, nodes: np.ndarray, with_counts: bool, with_starts: bool) -> None:
        self.support, self.nodes, self.top = support, nodes, support.start.top
        self.terms = [own.terms(nodes) for own in support.expansions]
        found = support.passage.at(nodes, [own.values for own in self.terms], with_counts, with_starts)
        self.q, self._sizes = found.q, found.sizes.real
        self.busy = found.busy if with_counts else np.zeros((self.top + 1, len(nodes)), complex)
        # The services that start with n yet to arrive and ℓ present: [n, ℓ].
        self.starts = found.starts.reshape(len(self.q), self.top + 1, len(nodes)) if with_starts else None

    @property
    def idle(self) -> np.ndarray:
        return self.nodes * (self.q / np.add.outer(self.support.idle_rates, self.nodes)).sum(axis=0)

    @property
    def pmf(self) -> np.ndarray:
        return np.concatenate([self.idle[None], self.busy[1:] * self.nodes])

    @property
    def noise(self) -> np.ndarray:
        """Each service rounds what enters it, turns it by its length's rounding, and adds its quadrature's error."""
        noise = ROUNDING + IN_STEP * FADED * (1 + self._sizes.sum(axis=0))
        for expansion, terms, sizes in zip(self.support.expansions, self.terms, self._sizes, strict=True):
            noise += sizes * (ROUNDING * (ROUNDINGS + abs(self.nodes) * expansion.damped_mean) + terms.error)
        return noise
