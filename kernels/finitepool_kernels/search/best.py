"""The best book, with its score and its bound."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.numbers.printing import finish
from finitepool_kernels.numbers.results import Estimate, Goal, Result
from finitepool_kernels.search.local import local_optimum
from finitepool_kernels.search.plain.driver import PROMISED, is_promised, least_cost
from finitepool_kernels.search.problem import Problem
from finitepool_kernels.search.rivals import baileys_rule, best_equal_slots
from finitepool_kernels.search.score import Score, mean_waits, score

SMOOTH_SCORE_DIGITS = 8  # which such laws reach cheaply
COST_DIGITS = 9  # that are printed, at most


class Best(NamedTuple):
    score: Score
    lower_bound: float | None  # no book costs less; None for a local optimum
    is_loose: bool = False  # the bound is further from the cost than was promised


class Usual(NamedTuple):
    """Those that no weights decide."""

    own: Score
    baileys_rule: Score


class Rivals(NamedTuple):
    waits: list[Inexact]  # of each booking of the best book
    usual: Usual
    equal_slots: Score


def best_book(problem: Problem) -> Best:
    if not problem.is_plain:
        return Best(score(problem, local_optimum(problem)), None)
    found = least_cost(problem)
    is_smooth = all(law.roughness is Roughness.SMOOTH for law in problem.model.laws_in(problem.cell).values())
    digits = problem.accuracy.time_digits or (SMOOTH_SCORE_DIGITS if is_smooth else None)
    scored = score(replace(problem, accuracy=replace(problem.accuracy, time_digits=digits)), found.times)
    # The queue's own error is cautious, so its value is likely the nearer unless that error is far the larger.
    cost = scored.cost if scored.cost.error < 10 * found.cost.error else found.cost
    bound = max(0.0, min(found.lower_bound, cost.value * (1 - 10.0**-COST_DIGITS)))
    is_loose = is_promised(problem) and cost.value - bound > max(PROMISED * cost.value, problem.nothing)
    return Best(scored._replace(cost=cost), float(bound), is_loose)


def usual_books(problem: Problem) -> Usual:
    return Usual(score(problem, [own.time for own in problem.bookings]), score(problem, baileys_rule(problem)))


def compare(problem: Problem, best: Best) -> Rivals:
    times = best.score.times
    return Rivals(mean_waits(problem, times), usual_books(problem), best_equal_slots(problem, times[0]))


def as_result(amount: Inexact) -> Result:
    """One that cannot be negative. No digits were asked for, so it is never short."""
    value, error = max(0.0, float(amount.value)), float(amount.error)
    return finish(Estimate(value, error) if error or value else 0, Goal(COST_DIGITS))._replace(short=False)
