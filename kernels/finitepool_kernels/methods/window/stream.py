"""A window's arrivals as a Poisson stream.

m independent times are a stream of any mean μ, given that m come in all. So the state with a arrivals by time t has the
weight Poisson(what is left of μ; m - a) / Poisson(μ; m). Pools of about μ share one stream.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.model.timetables import Window
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING

LEAST_LOG = -600  # of a chance; far smaller ones would slow the processor
MOST_GAIN = 10  # of a law of m over the Poisson law of its mean, at which that one stream serves
ROOT_SPAN = 3  # of √m, among the pools of one stream: they lie within three deviations of its mean


def poisson(means: np.ndarray | float, counts: np.ndarray | int) -> np.ndarray:
    """P(N = count), broadcast; 0 for a negative count."""
    possible = np.maximum(counts, 0)
    log_factorials = _log_factorials(2 ** int(possible.max(initial=0)).bit_length())[possible]
    logs = possible * np.log(np.maximum(means, 1e-300)) - means - np.where(possible == counts, log_factorials, np.inf)
    return np.exp(np.maximum(logs, LEAST_LOG)) * (logs > LEAST_LOG)


@cache
def _log_factorials(size: int) -> np.ndarray:
    return np.array([math.lgamma(n + 1) for n in range(size)])


class Stream:
    def __init__(self, window: Window, chances: Mapping[int, float], for_each_pool: bool = True) -> None:
        """Its errors hold given any one pool, however unlikely; or else only over all the pools together."""
        self.window, self.end, self.for_each_pool = window, window.edges[-1], for_each_pool
        self.pools, self.chances = np.array(list(chances)), np.array(list(chances.values()))
        self.most = int(self.pools[-1])
        shares = self.chances / self.chances.sum()
        middle = (math.sqrt(self.pools[0]) + math.sqrt(self.most)) ** 2 / 4
        self.mean = max(1.0, middle if for_each_pool else float(shares @ self.pools))
        self._busiest = max(self.mean, self.most) if for_each_pool else self.mean
        self.busiest_rates = [float(density) * self._busiest for density in window.densities]  # by period
        self.fastest = max(self.busiest_rates)
        self._edges = np.array(window.edges, float)
        self._so_far = np.array(list(accumulate(window.shares, initial=Fraction(0))), float) * self.mean
        self._left = np.array(list(accumulate(window.shares[::-1], initial=Fraction(0)))[::-1], float) * self.mean
        self._rates = np.array([0, *window.densities, 0], float) * self.mean
        self._gains = 1 / np.maximum(poisson(self.mean, self.pools), 1e-300)
        self.largest_gain = float((self._gains if for_each_pool else self._gains * shares).max())
        self.rounding = 4 * ROUNDING * (self.most + 2) * math.log(self.most + 2)  # of a Poisson term, in proportion
        self.rounding += 4 * ROUNDING * float(self._rates[1:-1] @ self._edges[1:])  # of Λ, from that of the times
        self._edges_inside = cache(self._find_edges_inside)
        self.weights_at = lru_cache(maxsize=1024)(self._weights_at)

    def so_far(self, times: np.ndarray | float) -> np.ndarray:
        """Λ(t), the mean number of arrivals by then."""
        return np.interp(times, self._edges, self._so_far)

    def left(self, times: np.ndarray | float) -> np.ndarray:
        return np.interp(times, self._edges, self._left)

    def weighed(self, times: np.ndarray, masses: np.ndarray, arrived: int) -> np.ndarray:
        """[measure, pool]: given each pool, the total weight of masses at these times, which are [measure, time]."""
        first, totals = bisect_left(self.pools, arrived), np.zeros((len(masses), len(self.pools)))
        for part in slices(len(times), len(self.pools)):  # smaller pools have no weight
            totals[:, first:] += masses[:, part] @ poisson(self.left(times[part]), self.pools[first:, None] - arrived).T
        return totals * self._gains

    def closing_weight(self, times: np.ndarray | Fraction, arrived: int) -> np.ndarray:
        """That of the pool of just so many."""
        is_all = self.pools == arrived
        return np.exp(-self.left(np.asarray(times, float))) * (self._gains[is_all] @ self.chances[is_all])

    def weight(self, times: np.ndarray | float, arrived: np.ndarray | int) -> np.ndarray:
        """Over all the pools."""
        to_come = self.pools - np.asarray(arrived)[..., None]
        return poisson(self.left(times)[..., None], to_come) @ (self._gains * self.chances)

    def _weights_at(self, t: Fraction) -> np.ndarray:
        """Over all the pools, by the number arrived."""
        return self.weight(float(t), np.arange(self.most + 1))

    def greatest_weights(self, start: float, stop: float) -> np.ndarray:
        """By the number arrived: a bound on the weight between two times."""
        if not self.for_each_pool:
            return np.full(self.most + 1, self.largest_gain)
        to_come = self.pools - np.arange(self.most + 1)[:, None]
        return (poisson(np.clip(to_come, self.left(stop), self.left(start)), to_come) * self._gains).max(axis=1)

    def rate_in(self, start: Fraction, stop: Fraction) -> float | None:
        """The one rate between two times; None if it changes there."""
        periods = {_period(self.window, start), _period(self.window, stop, from_the_left=True)}
        return float(self._rates[periods.pop()]) if len(periods) == 1 else None

    def arrivals(self, timeline: Timeline, panels: range) -> np.ndarray:
        """[panel, node]: the masses of dΛ."""
        basis, (starts, widths) = timeline.basis, timeline.spans(panels)
        middles = starts + widths / 2
        masses = np.outer(self._rates[np.searchsorted(self._edges, middles)], basis.weights)
        for edge, change, panel, position in self._edges_inside(timeline):
            if panel in panels:
                before = basis.before(position) * basis.weights
                is_counted = float(edge) < middles[panel - panels.start]
                masses[panel - panels.start] += change * (-before if is_counted else basis.weights - before)
        return masses * widths[:, None]

    def _find_edges_inside(self, timeline: Timeline) -> list[tuple[Fraction, float, int, float]]:
        """Each edge that lies inside a panel, with its change of rate, that panel, and its position there."""
        changes = zip(self.window.edges, np.diff(self._rates).tolist(), strict=True)
        located = ((edge, change, *timeline.locate(edge)) for edge, change in changes)
        return [own for own in located if own[-1]]

    def changes_inside(self, timeline: Timeline) -> float:
        """The sum of the changes of rate at edges inside a panel, each as a number of arrivals in that panel."""
        inside = self._edges_inside(timeline)
        total = sum(abs(change) * float(timeline.zone_at(edge).mesh.width) for edge, change, *_ in inside)
        return total * self._busiest / self.mean

    def stretches(self, timeline: Timeline) -> Iterator[range]:
        """Runs of panels with one rate, up to the end. A panel with an edge inside it is a run of its own."""
        edges = self.window.edges
        bounds = sorted({0, *(timeline.locate(edge)[0] for edge in edges), *map(timeline.panels_to, edges)})
        return (range(start, stop) for start, stop in pairwise(bounds))


def _period(window: Window, time: Fraction, from_the_left: bool = False) -> int:
    """Counted from 1; 0 is before the first."""
    return (bisect_left if from_the_left else bisect_right)(window.edges, time)


def streams_for(window: Window, chances: Mapping[int, float], for_each_pool: bool) -> list[Stream]:
    """`chances` is the law of m, by rising m. One that is nearly a Poisson law needs only one stream as a whole."""
    whole = Stream(window, chances, for_each_pool=False)
    if not for_each_pool and len(chances) > 1 and whole.largest_gain <= MOST_GAIN:
        return [whole]
    groups: list[dict[int, float]] = []
    for m, chance in chances.items():
        if not groups or math.sqrt(m) - math.sqrt(min(groups[-1])) > ROOT_SPAN:
            groups.append({})
        groups[-1][m] = chance
    return [Stream(window, group) for group in groups]
