"""A block of nodes, taken through the levels.

What the services of a level add to the pmf is γ (x - xU)(γI - Q)⁻¹. An arrival leads from (ℓ, n) to (ℓ + 1, n - 1), so
that solve runs down n once for many levels together.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from finitepool_kernels.methods.inversion.floats.support import Support, Turn
from finitepool_kernels.methods.inversion.floats.tables import Banded, Rows
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING

LEVELS_AT_ONCE = 64
FADED = 1e-20  # a transform this small is lost in the rounding
ROUNDINGS = 2  # of one service, in their effect; measured against multiple precision


class Descent:
    """Arrays end in the node. `noise` is the rounding in the transform of a probability, as a standard deviation."""

    def __init__(self, support: Support, nodes: np.ndarray, with_counts: bool, with_starts: bool) -> None:
        self.support, self.nodes, self.top = support, nodes, support.start.top
        m, span = len(support.idle_rates) - 1, support.span
        self.q = np.zeros((m + 1, len(nodes)), complex)
        self.busy = np.zeros((self.top + 1, len(nodes)), complex)  # by the number present
        # The services that start with n yet to arrive and ℓ present: [n, ℓ].
        self.starts = np.zeros((m + 1, self.top + 1, len(nodes)), complex) if with_starts else None
        self.terms = [own.terms(nodes) for own in support.expansions]
        tables = [
            Banded(own, terms.values, span) if span.start < min(span.stop, len(own.rates)) else None
            for own, terms in zip(support.expansions, self.terms, strict=True)
        ]
        self._pending: dict[int, list[tuple[int, Rows, Rows]]] = defaultdict(list)  # levels, by regime
        self._sizes = np.zeros((len(support.expansions), len(nodes)))
        last_beginning = min(support.start.k) + min(support.start.m)
        for turn in support.turns(nodes, tables):
            size = self._take(turn, with_counts)
            if size < FADED and turn.level <= last_beginning:
                break
        for regime in self._pending:
            self._count(regime)

    def _take(self, turn: Turn, with_counts: bool) -> float:
        if turn.emptied is not None:
            self.q[turn.level] = turn.emptied
        largest = 0.0
        for regime, starts, ends in turn.services:
            sizes = abs(starts.values.view(float)).sum(axis=1)
            self._sizes[regime] += sizes
            largest = max(largest, sizes.max())
            if self.starts is not None:
                ns = np.arange(starts.span.start, starts.span.stop)
                self.starts[ns, turn.level - ns] = starts.values.T
            if with_counts:
                self._pending[regime].append((turn.level, starts, ends))
                if self._pending[regime][0][0] - turn.level >= LEVELS_AT_ONCE:
                    self._count(regime)
        return largest

    def _count(self, regime: int) -> None:
        pending, rates = self._pending[regime], self.support.expansions[regime].rates
        if not pending:
            return
        lowest, highest = pending[-1][0], pending[0][0]
        widths = self.support.expansions[regime].widths
        fewest = max(0, min(starts.fewest + 1 - widths[starts.span.stop - 1] for _, starts, _ in pending))
        if not self.support.is_whole(self.support.expansions[regime].law):  # arrivals go on during one that never ends
            fewest = min(fewest, self.support.fewest)
        stop = max(starts.span.stop for _, starts, _ in pending)
        unfinished = np.zeros((stop - fewest, highest - lowest + 1, len(self.nodes)), complex)  # [n, level]
        for level, starts, ends in pending:
            unfinished[starts.fewest - fewest : starts.span.stop - fewest, level - lowest] = starts.values.T
            unfinished[ends.fewest - fewest : ends.span.stop - fewest, level - lowest] -= ends.values.T
        entering = np.zeros(unfinished.shape[1:], complex)
        for n in range(stop - 1, fewest - 1, -1):
            entering += unfinished[n - fewest]
            entering *= 1 / (self.nodes + rates[n])
            first = max(lowest, n + 1)
            self.busy[first - n : highest + 1 - n] += entering[first - lowest :]
            entering *= rates[n]
        pending.clear()

    @property
    def idle(self) -> np.ndarray:
        return self.nodes * (self.q / np.add.outer(self.support.idle_rates, self.nodes)).sum(axis=0)

    @property
    def pmf(self) -> np.ndarray:
        return np.concatenate([self.idle[None], self.busy[1:] * self.nodes])

    @property
    def noise(self) -> np.ndarray:
        """Each service rounds what enters it, turns it by its length's rounding, and adds its quadrature's error."""
        noise = np.full(len(self.nodes), ROUNDING)
        for expansion, terms, sizes in zip(self.support.expansions, self.terms, self._sizes, strict=True):
            noise += sizes * (ROUNDING * (ROUNDINGS + abs(self.nodes) * expansion.damped_mean) + terms.error)
        return noise
