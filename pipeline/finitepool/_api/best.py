"""The best book of a `Queue`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from finitepool._compute.blas import one_blas_thread
from finitepool._numbers import AccuracyWarning, Complex, Real, to_number
from finitepool._reports.books import LOOSE, verdict
from finitepool_kernels import Accuracy, Cell, Model, Spec, books

CALLER = 3  # frames up to the user's line, through `Queue.best_book`


@dataclass(frozen=True, repr=False)
class BestBook:
    times: tuple[Fraction, ...]  # exact, and counted from time 0
    cost: Real | Complex  # always real
    lower_bound: float | None  # no book costs less; None where this one is only a local optimum
    _verdict: str

    def __repr__(self) -> str:
        return f"<Book at {', '.join(f'{float(time):.6g}' for time in self.times)}. {self._verdict}>"


def best_book(model: Model, accuracy: Accuracy, cell: Cell, given: Mapping[str, object]) -> BestBook:
    costs = books.read_costs(Spec({key: own for key, own in given.items() if own is not None}, ""))
    problem = books.Problem(model, accuracy, cell, costs)
    books.check(problem)
    with one_blas_thread():
        best = books.best_book(problem)
    if best.is_loose:
        warnings.warn(f"best_book: {LOOSE}", AccuracyWarning, CALLER)
    cost = to_number(books.as_result(best.score.cost), Accuracy.digits)
    return BestBook(best.score.times, cost, best.lower_bound, verdict(best))
