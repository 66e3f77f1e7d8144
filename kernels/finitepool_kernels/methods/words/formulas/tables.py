"""The tables g(γI - Q), for a polynomial g with no negative term in y = S - s.

With D the divided difference of g at the points y_j = S - γ - λ_j of a set,

    G[n, n-i] = λ_n ... λ_(n-i+1) D{n, n-1, ..., n-i}

So row n is Newton's form of g, with the points in that order. Horner's rule gives the form with the fastest rate first.
Every other order follows from that by moving a faster rate b behind a slower one a, which subtracts nothing:

    D(A + a) = D(A + b) + (λ_b - λ_a) D(A + a + b)

Rates are named by rank: 0 is the fastest, and the last is λ_0 = 0. The first axis of a form or a table is for g.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.compiled import compiled
from finitepool_kernels.numbers.words.arrays import Words, copy
from finitepool_kernels.numbers.words.instructions import add, multiply, multiply_add


class RankedRates(NamedTuple):
    ranks: np.ndarray  # by the number yet to arrive
    order: np.ndarray  # the same, sorted
    gap_of: np.ndarray  # by a faster and a slower rank: where their difference is in `gaps`
    gaps: Words


@compiled
def newton(form: Words, terms: Words, factor: Words, rates: RankedRates, nearest: Words, points: Words) -> None:
    """The form, from zeros, of factor × Σ terms[r] y^r. `nearest` is the fastest rate's y; `points` is room to work."""
    for p in range(len(form)):
        add(points[p], nearest, rates.gaps[rates.gap_of[0, rates.order[p]]])
    for done in range(len(terms)):
        for p in range(min(done, len(form) - 1), 0, -1):
            multiply_add(form[p], form[p], points[p], form[p - 1])
        multiply_add(form[0], form[0], points[0], terms[len(terms) - 1 - done])
    for p in range(len(form)):
        multiply(form[p], form[p], factor)


@compiled
def tabulate(
    tables: Words, forms: Words, rates: RankedRates, by_end: bool, one: Words, row: Words, weight: Words
) -> None:
    """G[n, n-i] at [n, i], or `by_end` at [n-i, i]. It uses up the forms; `row` and `weight` are room to work."""
    ranks, order = rates.ranks, rates.order.copy()
    for n in range(len(ranks) - 1, -1, -1):
        copy(row, forms)
        own = order.copy()
        for j in range(n):
            if own[n - j] != ranks[j]:
                _move_last(row, own, n - j, ranks[j], rates)
        copy(weight, one)
        for i in range(min(n + 1, forms.shape[1])):
            for g in range(len(forms)):
                multiply(tables[g, n - i if by_end else n, i], row[g, i], weight)
            multiply(weight, weight, rates.gaps[rates.gap_of[ranks[n - i], ranks[0]]])
        _move_last(forms, order, n, ranks[n], rates)


@compiled
def trim(tables: Words, size: int, by_end: bool, log2_allowed: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Widen `widths` until what is left of each of the first rows of all the tables sums to less than is allowed.

    They are by n, or `by_end` by n - i. It gives the most that a row loses, by lane, as a share of that allowed.
    """
    most = np.zeros(len(log2_allowed))
    for n in range(size):
        width, lost = min(n + 1, tables.shape[2]), np.zeros(len(most))
        while width > 1:
            place, fits = n + 1 - width if by_end else n, True
            for lane in range(len(most)):
                for g in range(len(tables)):  # a number is below twice its power of two
                    lost[lane] += 2.0 ** max(tables[g, place, width - 1, -1, lane] + 1 - log2_allowed[lane], -60.0)
                fits &= lost[lane] <= 1
            if not fits:
                break
            width -= 1
            for lane in range(len(most)):
                most[lane] = max(most[lane], lost[lane])
        for i in range(width):
            place = n - i if by_end else n
            widths[place] = max(widths[place], i + 1)
    return most


@compiled
def _move_last(forms: Words, order: np.ndarray, last: int, rank: int, rates: RankedRates) -> None:
    """Move a point behind the slower ones up to `last`. A form is 0 past its end."""
    place = last
    while order[place] != rank:
        place -= 1
    for p in range(place, min(last, forms.shape[1] - 1)):
        for g in range(len(forms)):
            multiply_add(forms[g, p], rates.gaps[rates.gap_of[rank, order[p + 1]]], forms[g, p + 1], forms[g, p])
    for p in range(place, last):
        order[p] = order[p + 1]
