"""A window's arrivals as a Poisson stream.

m independent times are a stream of any mean μ, given that m come in all. So the state with a arrivals by time t has the
weight Poisson(what is left of μ; m - a) / Poisson(μ; m). Pools of about μ share one stream.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.routes.timetable.mesh import Mesh

ROOT_SPAN = 3  # of √m, among the pools of one stream: they lie within three deviations of its mean


def poisson(means: np.ndarray | float, counts: np.ndarray | int) -> np.ndarray:
    """P(N = count), broadcast; 0 for a negative count."""
    possible = np.maximum(counts, 0)
    log_factorials = _log_factorials(2 ** int(np.max(possible, initial=0)).bit_length())[possible]
    logs = possible * np.log(np.maximum(means, 1e-300)) - means - log_factorials
    return np.exp(np.maximum(logs, -600)) * ((np.asarray(counts) >= 0) & (logs > -600))


@cache
def _log_factorials(size: int) -> np.ndarray:
    return np.array([math.lgamma(n + 1) for n in range(size)])


class Stream:
    def __init__(self, window: Window, chances: Mapping[int, float]) -> None:
        self.window, self.end = window, window.edges[-1]
        self.pools, self.chances = np.array(list(chances)), np.array(list(chances.values()))
        self.most = int(self.pools[-1])
        self.mean = max(1.0, (math.sqrt(self.pools[0]) + math.sqrt(self.most)) ** 2 / 4)
        self.fastest = float(max(window.densities)) * max(self.mean, self.most)
        self._edges = np.array(window.edges, float)
        self._so_far = np.array(list(accumulate(window.shares, initial=Fraction(0))), float) * self.mean
        self._left = np.array(list(accumulate(window.shares[::-1], initial=Fraction(0)))[::-1], float) * self.mean
        self._rates = np.array([0, *window.densities, 0], float) * self.mean
        self._gains = 1 / poisson(self.mean, self.pools)
        self.largest_gain = float(self._gains.max())
        self.rounding = 4 * ROUNDING * (self.most + 2) * math.log(self.most + 2)  # of a Poisson term, in proportion

    def so_far(self, times: np.ndarray | float) -> np.ndarray:
        """Λ(t), the mean number of arrivals by then."""
        return np.interp(times, self._edges, self._so_far)

    def left(self, times: np.ndarray | float) -> np.ndarray:
        return np.interp(times, self._edges, self._left)

    def weights(self, times: np.ndarray | float, arrived: np.ndarray | int) -> np.ndarray:
        """[..., pool]: given each pool."""
        return poisson(self.left(times)[..., None], self.pools - np.asarray(arrived)[..., None]) * self._gains

    def weight(self, times: np.ndarray | float, arrived: np.ndarray | int) -> np.ndarray:
        """Over all the pools."""
        return self.weights(times, arrived) @ self.chances

    def greatest_weights(self, start: float, stop: float) -> np.ndarray:
        """By the number arrived: a bound on any pool's weight between two times."""
        to_come = self.pools - np.arange(self.most + 1)[:, None]
        return (poisson(np.clip(to_come, self.left(stop), self.left(start)), to_come) * self._gains).max(axis=1)

    def rate_in(self, start: Fraction, stop: Fraction) -> float | None:
        """The one rate between two times; None if it changes there."""
        periods = {_period(self.window, start), _period(self.window, stop, from_the_left=True)}
        return float(self._rates[periods.pop()]) if len(periods) == 1 else None

    def arrivals(self, mesh: Mesh, panels: range) -> np.ndarray:
        """[panel, node]: the masses of dΛ."""
        middles = mesh.times(panels, np.array([0.5]))[:, 0]
        masses = np.outer(self._rates[np.searchsorted(self._edges, middles)], mesh.basis.weights)
        for edge, change in zip(self.window.edges, np.diff(self._rates), strict=True):
            panel, position = mesh.locate(edge)
            if position and panel in panels:
                before = mesh.basis.before(position) * mesh.basis.weights
                is_counted = float(edge) < middles[panel - panels.start]
                masses[panel - panels.start] += change * (-before if is_counted else mesh.basis.weights - before)
        return masses * float(mesh.width)

    def inner_edges(self, mesh: Mesh) -> dict[int, float]:
        """For each panel with edges inside it, the change of rate there, as a number of arrivals in the panel."""
        changes: dict[int, float] = defaultdict(float)
        for edge, change in zip(self.window.edges, abs(np.diff(self._rates)), strict=True):
            if edge % mesh.width:
                changes[edge // mesh.width] += change * float(mesh.width) * max(1, self.most / self.mean)
        return dict(changes)

    def stretches(self, mesh: Mesh) -> Iterator[range]:
        """Runs of panels with one rate, up to the end. A panel with an edge inside it is a run of its own."""
        places = [edge / mesh.width for edge in self.window.edges]
        bounds = sorted({0, *map(math.floor, places), *map(math.ceil, places)})
        return (range(start, stop) for start, stop in pairwise(bounds))


def _period(window: Window, time: Fraction, from_the_left: bool = False) -> int:
    """Counted from 1; 0 is before the first."""
    return (bisect_left if from_the_left else bisect_right)(window.edges, time)


def streams_for(window: Window, chances: Mapping[int, float]) -> list[Stream]:
    """`chances` is the law of m, by rising m."""
    groups: list[dict[int, float]] = []
    for m, chance in chances.items():
        if not groups or math.sqrt(m) - math.sqrt(min(groups[-1])) > ROOT_SPAN:
            groups.append({})
        groups[-1][m] = chance
    return [Stream(window, group) for group in groups]
