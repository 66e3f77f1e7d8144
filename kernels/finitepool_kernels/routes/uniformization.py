"""Phase-type service in clock time, by uniformization in machine floats.

Every term is positive, so each operation adds at most one rounding to a probability's relative error, and the sum of
those is a bound. It allows about eleven digits, and for a large pool costs far less than inversion.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Phases
from finitepool_kernels.numbers.arithmetic import working

ROUNDING = 2.0**-53
TAIL = 1e-24  # covers the Poisson tails left out, and all that underflows or is flushed to 0
FLUSH = 1e-150  # smaller probabilities become 0, before they can slow the processor as subnormal numbers


class Uniformized:
    """The chain on the states (present, remaining, phase). States 0, ..., m are the idle ones."""

    def __init__(self, phases: Phases, rates: Rates, k: int) -> None:
        (self.begin, self.generator), self.rates, self.k, self.m = phases, rates, k, len(rates) - 1
        self.count = 1 + max(i for i, _ in self.generator)
        self.speed = max(rates) - min(self.generator[i, i] for i in range(self.count))
        self.exits = [Fraction(0)] * self.count
        for (i, _), rate in self.generator.items():
            self.exits[i] -= rate
        self.states = self.m + 1 + self.count * ((self.m + 1) * k + self.m * (self.m + 1) // 2)
        into = np.bincount([j for _, j in self.generator])
        self.width = int(into.max()) + 2 + sum(map(bool, self.exits))  # the most transitions into one state

    def window(self, t: Fraction) -> range:
        """The numbers of steps by time t, but for tails below e^-60 by Bernstein's inequality."""
        mean = self.speed * t
        spread = 11 * (math.isqrt(math.ceil(mean)) + 1) + 41
        return range(max(0, int(mean) - spread), int(mean) + spread + 2)

    def relative_error(self, t: Fraction) -> Any:
        roundings = self.window(t).stop * (self.width + 2) + len(self.window(t)) + (self.m + 1) * self.count + 8
        return roundings * Fraction(ROUNDING * 1.01)

    def seconds(self, t: Fraction) -> Any:
        return self.window(t).stop * Fraction(2e-5 + 1e-9 * self.states * (self.width + 1))

    def solve(self, times: Sequence[Fraction]) -> list[tuple[np.ndarray, float]]:
        """The pmf of the number present, and the chance that all have left, at each time."""
        step, counts, x = self._matrices()
        history = np.empty((self.window(max(times)).stop, self.k + self.m + 2))
        for i, row in enumerate(history):
            row[:-1], row[-1] = counts @ x, x[0]
            x = step @ x
            if i % 8 == 0:
                x[x < FLUSH] = 0
        found = [self._poisson(t) @ history[self.window(t).start : self.window(t).stop] for t in times]
        return [(row[:-1], row[-1]) for row in found]

    def _poisson(self, t: Fraction) -> np.ndarray:
        with working("flint", 128) as ar:
            mean = ar.number(self.speed * t)
            terms = list(accumulate(self.window(t)[1:], lambda term, n: term * mean / n, initial=ar.number(1)))
            total = sum(terms)
            return np.array([float(term / total) for term in terms])

    def _matrices(self) -> tuple[Any, Any, np.ndarray]:
        from scipy.sparse import csr_array  # slow to import, and needed nowhere else

        m, top, speed = self.m, self.k + self.m, self.speed
        present, n = np.nonzero(np.add.outer(np.arange(1, top + 1), np.arange(m + 1)) <= top)
        present += 1
        index = np.full((top + 2, m + 1), -1)
        index[present, n] = m + 1 + self.count * np.arange(len(n))
        busy, idle, more, last = index[present, n], np.arange(m + 1), n > 0, present == 1

        def by_rate(chance: Any) -> np.ndarray:
            return np.array([float(chance(rate / speed)) for rate in self.rates])

        moves: list[tuple[Any, Any, Any]] = [(idle, idle, by_rate(lambda own: 1 - own))]
        for (i, j), rate in self.generator.items():
            stay = by_rate(lambda own, rate=rate: 1 - own + rate / speed)[n] if i == j else float(rate / speed)
            moves.append((busy + i, busy + j, stay))
        for i, leaving in enumerate(self.exits):
            moves.append((busy[more] + i, index[present + 1, n - 1][more] + i, by_rate(lambda own: own)[n[more]]))
            if leaving:
                moves.append((busy[last] + i, n[last], float(leaving / speed)))
                for j, chance in self.begin.items():
                    moves.append((busy[~last] + i, index[present - 1, n][~last] + j, float(chance * leaving / speed)))
        x = np.zeros(self.states)
        for j, chance in self.begin.items():
            moves.append((idle[1:], index[1, :m] + j, by_rate(lambda own, chance=chance: own * chance)[1:]))
            x[index[self.k, m] + j if self.k else m] = float(chance) if self.k else 1
        source, target, chances = map(np.concatenate, zip(*(np.broadcast_arrays(*move) for move in moves), strict=True))
        shape, small = (self.states, self.states), np.int32
        counted = np.concatenate([np.zeros(m + 1), np.repeat(present, self.count)]).astype(small)
        counts = csr_array((np.ones(self.states), (counted, np.arange(self.states, dtype=small))))
        return csr_array((chances, (target.astype(small), source.astype(small))), shape), counts, x
