"""The usual books, to set beside the best."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np

from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.search.problem import Problem, round_below
from finitepool_kernels.search.score import Score, score

STEPS_IN_A_SERVICE = 200  # at least, where times are free


def unit_of(problem: Problem) -> Fraction:
    """The times of these books are its multiples. It suits the lattice of the services, where they have one."""
    if problem.costs.slot:
        return problem.costs.slot
    most = Fraction(problem.means.mean()) / STEPS_IN_A_SERVICE
    step = step_of(own.law for own in problem.bookings)
    return step * (most // step) if most / 100 < step <= most else round_below(float(most))


def baileys_rule(problem: Problem) -> tuple[Fraction, ...]:
    """Two at the start for each server, and then one for each mean service."""
    servers, unit = problem.model.station.most_servers if problem.model.station else 1, unit_of(problem)
    later = np.cumsum(problem.means)[: max(0, len(problem.means) - 2 * servers)] / servers
    return (ZERO,) * (len(problem.means) - len(later)) + tuple(round(time / float(unit)) * unit for time in later)


def best_equal_slots(problem: Problem, first: Fraction) -> Score:
    unit, size = unit_of(problem), len(problem.bookings)
    with_gap = cache(lambda units: score(problem, [first + i * units * unit for i in range(size)]))
    servers = problem.model.station.most_servers if problem.model.station else 1
    guess = max(1, round(problem.means.mean() / servers / float(unit)))
    return with_gap(_lowest(lambda units: with_gap(units).cost.value, guess) if size > 1 else 0)


def _lowest(cost: Callable[[int], float], guess: int) -> int:
    """The whole number, from 0 on, at which a convex cost is least."""
    low, middle, high = -1, guess, 2 * guess
    while cost(high) < cost(middle):
        low, middle, high = middle, high, 2 * high
    while high - low > 2:  # golden sections
        wider = high - middle if high - middle >= middle - low else low - middle
        probe = middle + round(0.382 * wider)
        middle, worse = (probe, middle) if cost(probe) < cost(middle) else (middle, probe)
        low, high = (worse, high) if worse < middle else (low, worse)
    return middle
