"""The door to the search for the best book. It is apart from `jobs`, since the search is slow to import."""

from __future__ import annotations

from finitepool_kernels import jobs
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.search.best import Best, Rivals, Usual, as_result, best_book, compare, usual_books
from finitepool_kernels.search.problem import WEIGHTS, Costs, Problem, read_costs
from finitepool_kernels.search.score import Score

__all__ = [
    "WEIGHTS",
    "Best",
    "Costs",
    "Inexact",
    "Problem",
    "Rivals",
    "Score",
    "Usual",
    "as_result",
    "best_book",
    "check",
    "compare",
    "read_costs",
    "usual_books",
]


def check(problem: Problem) -> None:
    """Raise InputError unless the queue's own methods can score its books."""
    jobs.check(problem.job([own.time for own in problem.bookings], "overall_wait_mean"))
