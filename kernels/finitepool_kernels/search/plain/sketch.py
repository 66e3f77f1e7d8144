"""A book near the best, from a coarse lattice."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.moments import narrowest
from finitepool_kernels.methods.mesh.plan import mean_of, variance_of
from finitepool_kernels.search.plain.newton import MOST_NEWTON_STEPS, curvature, improved, on_lattice
from finitepool_kernels.search.plain.recursion import LatticeCost
from finitepool_kernels.search.problem import Problem, round_below

COARSE_STEPS, MOST_COARSE = 6, 20_000  # in the spread of a service; and in a day
FAR = 3  # spreads, by which one step may move a booking
ROUGH = 1e-3  # the share of the cost that a step must gain


class Sketch(NamedTuple):
    """In the model's own unit of time."""

    times: np.ndarray
    value: float
    root: np.ndarray  # of the cost's curvature there
    spread: float  # of a service
    widest: float  # of any law on the way


def sketch_of(problem: Problem) -> Sketch:
    """From the book in which each is due when the earlier work is done, on average."""
    laws, work = problem.model.laws_in(problem.cell).values(), problem.shows * problem.means
    spreads = (math.sqrt(variance_of(law)) if law.has_moment(2) else narrowest(law) for law in laws)
    spread = max(min(max(spreads), max(map(mean_of, laws))), problem.means.mean() / 8)
    times = problem.first_work + np.cumsum(work) - work
    day = max(times[-1] + problem.means.sum(), float(problem.costs.t or 0) if problem.costs.overtime else 0)
    while True:
        step = round_below(2 * max(spread / COARSE_STEPS, day / MOST_COARSE))
        cost, spread = LatticeCost(problem, step, math.ceil(2 * day / step) + 1), max(spread, float(step))
        book, value, root = _newton(cost, on_lattice(times / float(step), cost.reach - 1), spread / float(step))
        times = book * float(step)
        if times[-1] <= 1.5 * day:
            return Sketch(times, value, root / float(step), spread, cost.widest * float(step))
        day *= 4


def _newton(cost: LatticeCost, book: np.ndarray, spread: float) -> tuple[np.ndarray, float, np.ndarray]:
    before = math.inf
    for _ in range(MOST_NEWTON_STEPS):
        (value,), (slopes,) = cost.planes(book[None])
        root = curvature(cost, book, spread)
        far = max(FAR * spread, np.diff(book, prepend=0).max() / 2)
        if before - value < ROUGH * value or (better := improved(cost, book, value, slopes, root, far)) is None:
            break
        book, before = better, value
    return book, value, root
