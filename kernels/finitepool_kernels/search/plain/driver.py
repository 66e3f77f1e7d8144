"""From a sketch to the best book and its bound: how near they must come, and how much effort that is worth."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.search.plain.levels import Levels
from finitepool_kernels.search.plain.newton import MOST_NEWTON_STEPS, improved, on_lattice
from finitepool_kernels.search.plain.recursion import LatticeCost
from finitepool_kernels.search.plain.sketch import FAR, sketch_of
from finitepool_kernels.search.plain.step import fine_lattice
from finitepool_kernels.search.problem import Problem

# Shares of the cost, between it and the bound.
PROMISED = 1e-4
ENOUGH, FINE = 4e-5, 2e-7  # for the blur, and again for the search; and what each tries for where it is easy
ROUGHLY = 8e-4  # what is enough where nothing is promised

MOST_ON_SLOTS = 20  # bookings, for the promise
EASY_SEARCH, LONG_SEARCH, HARDEST_SEARCH = 2e7, 6e8, 4e9  # entries, at the default `max_nodes`


class LeastCost(NamedTuple):
    times: tuple[Fraction, ...]
    cost: Inexact
    lower_bound: float


def is_promised(problem: Problem) -> bool:
    return not problem.costs.slot or len(problem.bookings) <= MOST_ON_SLOTS


def least_cost(problem: Problem) -> LeastCost:
    sketch, slot = sketch_of(problem), problem.costs.slot
    enough, most = (ENOUGH, HARDEST_SEARCH) if is_promised(problem) else (ROUGHLY, LONG_SEARCH)
    cost = fine_lattice(problem, sketch, FINE / 10, enough)
    step = float(cost.step)
    root, far = sketch.root * step, max(1.0, FAR * sketch.spread / step)
    levels = Levels(cost, root, _polished(cost, on_lattice(sketch.times / step, cost.reach - 1), root, far), far)
    if slot and slot > cost.step:
        levels.close_to(ROUGHLY, levels.effort + EASY_SEARCH)
        levels = levels.on_slots(slot // cost.step)
    blurred = min(ENOUGH, cost.whole_blur / max(levels.value, 1e-300))
    levels.close_to(2 * ENOUGH - blurred, levels.effort + most * problem.effort)
    levels.close_to(FINE, levels.effort + EASY_SEARCH * problem.effort)
    times = tuple(cost.step * own for own in levels.book.tolist())
    value = Inexact(levels.value - cost.blur / 2, cost.blur / 2 + cost.noise + cost.bias)
    return LeastCost(times, value, levels.lower_bound - cost.whole_blur - cost.bias)


def _polished(cost: LatticeCost, book: np.ndarray, root: np.ndarray, far: float) -> np.ndarray:
    """With the curvature of the sketch, for as long as each step gains much."""
    before = math.inf
    for _ in range(MOST_NEWTON_STEPS):
        (value,), (slopes,) = cost.planes(book[None])
        if before - value < 10 * FINE * value or (better := improved(cost, book, value, slopes, root, far)) is None:
            break
        book, before = better, value
    return book
