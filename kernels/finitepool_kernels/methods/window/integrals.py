"""The moments of a window's waits and closing time, from its idle periods alone. So a heavy tail costs nothing.

Let I(t) be the idle time so far, S the work of those ahead of a customer, and A that customer's arrival. Then
Y(t) = I(t) + S - A grows to the wait W, and only while the server is idle. There it is t + (the work still to come
ahead) - A. So

    W = S - A + I(A)        W² = (S - A)² + 2 ∫ Y dI        ∫ (A - t) dI = ∫ I(t) dt, both up to A

The closing time is likewise S + I(the last arrival), with S the work of all.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from finitepool_kernels.methods.mesh.panels import basis_of
from finitepool_kernels.methods.window.idle import IdlePeriod
from finitepool_kernels.methods.window.nodes import StreamNodes
from finitepool_kernels.methods.window.stream import Stream, poisson

RULE = 14  # nodes on a piece of the window that has at most two arrivals, on average


class IdleIntegrals:
    """Arrays are [arrivals so far, pool], given that pool, and count only while someone is still to come."""

    def __init__(self, nodes: StreamNodes, k: int, service: np.ndarray) -> None:
        """`service` has its moments of order 0 to 2."""
        stream = nodes.stream
        self.stream, self.nodes, self.k, self.service = stream, nodes, k, service
        self._idle, self._idle_by_time, self.no_wait = np.zeros((3, stream.most + 1, len(stream.pools)))
        self._is_open = np.arange(stream.most + 1)[:, None] < stream.pools

    def add(self, arrived: int, period: IdlePeriod) -> None:
        times, masses = period.nodes.times.ravel(), (period.at_nodes * period.nodes.lengths).ravel()
        self._idle[arrived], self._idle_by_time[arrived] = _with_time(self.stream, times, masses, arrived)
        [self.no_wait[arrived]] = self.stream.weighed(times, period.woken.reshape(1, -1), arrived + 1)

    def idle_so_far(self, periods: Mapping[int, IdlePeriod]) -> np.ndarray:
        """∫ E[I(t); so many arrivals by t] dt. That expectation is fed by the idle period, and by the one before it."""
        found, panels = np.zeros_like(self._idle), range(self.nodes.timeline.panels_to(self.stream.end))
        nodes = self.nodes.over(panels)
        last = np.zeros_like(nodes.times)
        for arrived in range(self.stream.most):
            feed = last * nodes.arrivals
            if period := periods.get(arrived):
                feed += period.over(panels) * nodes.lengths
            last = IdlePeriod(self.nodes, 0, np.zeros(len(feed)), feed).at_nodes
            [found[arrived]] = self.stream.weighed(nodes.times.ravel(), (last * nodes.lengths).reshape(1, -1), arrived)
        return found

    def _work(self, services: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The first two moments of so many."""
        count, (_, mean, square) = np.asarray(services), self.service
        return count * mean, count * square + count * (count - 1) * mean * mean

    def wait_mean(self, place: int) -> np.ndarray:
        """By pool, for the arrival in this place."""
        return self._work(self.k + place - 1)[0] + (self._idle[:place] - _dwelling(self.stream)[0, :place]).sum(axis=0)

    def wait_square(self, place: int, idle_so_far: np.ndarray) -> np.ndarray:
        (work, work_square), (arrival, half_square) = (
            self._work(self.k + place - 1),
            _dwelling(self.stream)[:, :place].sum(1),
        )
        to_come = self._work(np.arange(place - 1, -1, -1))[0]
        growth = to_come @ self._idle[:place] - idle_so_far[:place].sum(axis=0)
        return work_square - 2 * work * arrival + 2 * half_square + 2 * growth

    def closing(self) -> tuple[np.ndarray, np.ndarray]:
        """By pool, its first two moments."""
        pools, idle = self.stream.pools, self._idle * self._is_open
        (work, work_square), to_come = self._work(self.k + pools), pools - np.arange(len(idle))[:, None]
        growth = self._idle_by_time * self._is_open + self._work(to_come)[0] * idle
        return work + idle.sum(axis=0), work_square + 2 * growth.sum(axis=0)


def _with_time(stream: Stream, times: np.ndarray, masses: np.ndarray, arrived: int) -> np.ndarray:
    """[2, pool]: the weight of these masses, and of the same times their time."""
    return stream.weighed(times, np.array([masses, masses * times]), arrived)


@lru_cache(maxsize=8)
def _dwelling(stream: Stream) -> np.ndarray:
    """The mean time with so many arrivals, and the same weighted by the time: [2, arrivals, pool]."""
    rule, cuts = basis_of(RULE), [0.0]
    for start, stop in pairwise([0.0, *map(float, stream.window.edges)]):
        pieces = 1 + math.floor(float(stream.so_far(stop) - stream.so_far(start)) * stream.most / stream.mean / 2)
        cuts += np.linspace(start, stop, pieces + 1)[1:].tolist()
    widths = np.diff(cuts)[:, None]
    times, lengths = (np.array(cuts[:-1])[:, None] + widths * rule.nodes).ravel(), (widths * rule.weights).ravel()
    so_far, numbers = stream.so_far(times), range(stream.most + 1)
    return np.stack([_with_time(stream, times, poisson(so_far, own) * lengths, own) for own in numbers], axis=1)
