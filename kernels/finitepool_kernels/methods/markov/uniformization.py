"""Phase-type service in clock time: the Markov chain, by uniformization in machine floats.

The chain moves at the events of a Poisson stream that is as fast as any state. Every term is positive, so each
operation adds at most one rounding to a probability's relative error, and the sum of those is a bound.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import PhaseChain
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.poisson import terms_from_ratios

STRIDE = 12  # events between two looks at which states matter
POISSON_TAIL = 1e-24  # covers both tails that are left out


class Counts(NamedTuple):
    pmf: np.ndarray
    done: float


class Uniformized:
    def __init__(self, phases: PhaseChain, rates: Rates) -> None:
        self.phases, self.rates, self.fastest = phases, rates, max(rates)
        self.speed = self.fastest - min(phases.generator[i, i] for i in range(phases.size))
        self.exits = [Fraction(0)] * phases.size
        for (i, _), rate in phases.generator.items():
            self.exits[i] -= rate
        from_phases = max(Counter(j for _, j in phases.generator).values())
        self.most_entering = max(from_phases + 1, sum(map(bool, self.exits)) + 3)  # terms, into one state

    def events(self, t: Fraction) -> range:
        """The numbers of events by time t, but for tails below e^-60 by Bernstein's inequality."""
        mean = self.speed * t
        spread = 11 * (math.isqrt(math.ceil(mean)) + 1) + 41
        return range(max(0, int(mean) - spread), int(mean) + spread + 2)

    def relative_error(self, t: Fraction) -> float:
        """An event rounds each term that enters a state. The Poisson weights, and the sums over states, add theirs."""
        events = self.events(t)
        roundings = events.stop * (self.most_entering + 3) + 4 * len(events) + len(self.rates) + len(self.exits) + 8
        return 1.01 * ROUNDING * roundings

    def solve(self, start: Start, times: Sequence[Fraction], negligible: float) -> tuple[list[Counts], float]:
        """The counts at each time, and the probability that was dropped."""
        count = self.events(max(times)).stop
        states = _States(self, start)
        history = np.zeros((count + STRIDE, start.top + 2))  # the pmf after each event, and then `done`
        lost = POISSON_TAIL
        for first in range(0, count, STRIDE):
            lost += states.narrow(negligible * STRIDE / (4 * count))
            states.advance(history[first : first + STRIDE])
        found = []
        for t in times:
            events = self.events(t)
            weights = terms_from_ratios(float(self.speed * t) / np.arange(events.start + 1, events.stop))
            mixed = weights @ history[events.start : events.stop]
            found.append(Counts(mixed[:-1], mixed[-1]))
        return found, lost


class _States:
    """idle[n], and busy[phase, level - lowest, n - fewest] for the levels and n that are not negligible."""

    def __init__(self, chain: Uniformized, start: Start) -> None:
        phases, speed = chain.phases, chain.speed
        self.begin = {i: float(chance) for i, chance in phases.start.items()}
        self.arrives = np.array([float(rate / speed) for rate in chain.rates])
        self.waits = np.array([float(1 - rate / speed) for rate in chain.rates])
        self.spare = np.array([float((chain.fastest - rate) / speed) for rate in chain.rates])
        # Rows: the next phase, as if arrivals were at their fastest; and last the end of the service.
        self.serves = np.zeros((phases.size + 1, phases.size))
        for (i, j), rate in phases.generator.items():
            self.serves[j, i] = (rate + (speed - chain.fastest) * (i == j)) / speed
        self.serves[-1] = [rate / speed for rate in chain.exits]
        self.idle, self.fewest, self.lowest = np.zeros(len(chain.rates)), min(start.m), min(start.k) + min(start.m)
        self.busy = np.zeros((phases.size, start.top + 1 - self.lowest, max(start.m) + 1 - self.fewest))
        for m, chance in start.m.items():
            self.idle[m] = chance * start.k.get(0, 0)
            for phase, share in self.begin.items():
                for k in filter(None, start.k):
                    self.busy[phase, k + m - self.lowest, m - self.fewest] = share * chance * start.k[k]

    def narrow(self, negligible: float) -> float:
        """Drop the negligible edges, and make room for the next events. Gives the probability dropped."""
        masses = self.busy.sum(axis=0)
        idle_ns, idle_rows, idle_columns = self._idle_places()
        masses[idle_rows, idle_columns] += self.idle[idle_ns]
        rows, lost_rows = kept_span(masses.sum(axis=1), negligible)
        columns, lost_columns = kept_span(masses.sum(axis=0), negligible)
        below, left = min(STRIDE, self.lowest + rows.start), min(STRIDE, self.fewest + columns.start)
        kept = self.busy[:, rows, columns]
        self.busy = np.zeros((len(kept), kept.shape[1] + below, kept.shape[2] + left))
        self.busy[:, below:, left:] = kept
        self.lowest, self.fewest = self.lowest + rows.start - below, self.fewest + columns.start - left
        ns, idle = self._idle_places()[0], np.zeros_like(self.idle)
        idle[ns] = self.idle[ns]
        self.idle = idle
        return lost_rows + lost_columns

    def _idle_places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each n at which the level is n too, and its row and column."""
        _, rows, columns = self.busy.shape
        ns = np.arange(max(self.lowest, self.fewest), min(self.lowest + rows, self.fewest + columns))
        return ns, ns - self.lowest, ns - self.fewest

    def advance(self, history: np.ndarray) -> None:
        """One event a row of the history. In the flat array, an arrival moves back by 1, and a departure by a row."""
        size, rows, columns = self.busy.shape
        ns, idle_rows, idle_columns = self._idle_places()
        empty, idle = idle_rows * columns + idle_columns, self.idle[ns]
        span = slice(self.fewest, self.fewest + columns)
        arrives, spare = np.tile(self.arrives[span], rows), np.tile(self.spare[span], rows)
        present = np.maximum(
            np.subtract.outer(np.arange(rows) + self.lowest, np.arange(columns) + self.fewest), 0
        ).ravel()
        wakes, waits = self.arrives[ns], self.waits[ns]
        busy, ones = self.busy.reshape(size, -1), np.ones(size)
        buffers, moved = np.empty((2, size + 1, rows * columns)), np.empty_like(busy)
        for event, row in enumerate(history):
            row[:-1] = np.bincount(present, ones @ busy, len(row) - 1)
            row[0], row[-1] = idle.sum(), idle[0] if len(ns) and ns[0] == 0 else 0
            following = np.matmul(self.serves, busy, out=buffers[event % 2])
            following[:-1] += np.multiply(busy, spare, out=moved)
            following[:-1, :-1] += np.multiply(busy, arrives, out=moved)[:, 1:]
            starting = np.concatenate([following[-1, columns:], np.zeros(columns)])
            woken, idle = idle * wakes, idle * waits + starting[empty]
            starting[empty] = 0
            starting[empty - 1] += woken
            for phase, share in self.begin.items():
                following[phase] += starting * share
            busy = following[:-1]
        self.busy, self.idle[ns] = busy.reshape(size, rows, columns), idle
