"""A good book for a station, or beside walk-ins, where the cost need not be convex and nothing bounds it."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache

import numpy as np

from finitepool_kernels.search.problem import Problem
from finitepool_kernels.search.rivals import baileys_rule, best_equal_slots, unit_of
from finitepool_kernels.search.score import score

NUDGE = 1e-4  # of a mean service, for the differences that stand for a gradient
SETTLED = 1e-6  # the relative fall of the cost at which the smooth search ends

Steps = tuple[int, ...]


def local_optimum(problem: Problem) -> tuple[Fraction, ...]:
    """No move by one unit improves it: of one booking, of all up to one, or of all from one on."""
    unit = unit_of(problem)
    scored = cache(lambda steps: score(problem, [unit * own for own in steps]).cost)

    def rounded(times: object) -> Steps:
        return tuple(np.rint(np.array(times, float) / float(unit)).astype(int).tolist())

    usual = [own.time for own in problem.bookings], baileys_rule(problem), best_equal_slots(problem, Fraction(0)).times
    start = min(map(rounded, usual), key=lambda steps: scored(steps).value)
    best = rounded(_descended(problem, np.array(start) * float(unit), scored(start).value))
    best, has_moved = min(start, best, key=lambda steps: scored(steps).value), True
    while has_moved:
        has_moved = False
        for move in _moves(len(best)):
            while _is_a_book(other := tuple((best + move).tolist())) and (
                scored(other).value < scored(best).value - scored(best).error
            ):
                best, has_moved = other, True
    return tuple(unit * own for own in best)


def _descended(problem: Problem, times: np.ndarray, cost: float) -> np.ndarray:
    from scipy.optimize import minimize  # slow to import

    scale = problem.means.mean()

    def relative_cost(gaps: np.ndarray) -> float:
        return score(problem, [Fraction(f"{own:.12g}") for own in np.cumsum(gaps) * scale]).cost.value / cost

    if cost <= 0:
        return times
    gaps, options = np.diff(times, prepend=0) / scale, {"eps": NUDGE, "ftol": SETTLED}
    found = minimize(relative_cost, gaps, method="L-BFGS-B", bounds=[(0, None)] * len(gaps), options=options)
    return np.cumsum(found.x) * scale


def _moves(size: int) -> Iterator[np.ndarray]:
    places = np.arange(size)
    for place in places:
        for moved in (places == place, places >= place, places <= place):
            yield from (1 * moved, -1 * moved)


def _is_a_book(steps: Steps) -> bool:
    return steps[0] >= 0 and list(steps) == sorted(steps)
