"""Newton's method on a lattice. It only has to come near the best book, so nothing here needs to be exact."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from finitepool_kernels.search.plain.recursion import LatticeCost

MOST_NEWTON_STEPS = 60
MOST_APART = 48  # bookings that are nudged in separate books; those further apart hardly meet
RIDGE = 1e-3  # of the usual curvature, which is added in every gap
SHARES = (1, 1 / 2, 1 / 4, 1 / 16, 1 / 64)  # of a step, that are tried in turn


def curvature(cost: LatticeCost, book: np.ndarray, spread: float) -> np.ndarray:
    """An upper triangular R, such that RᵀR is about the Hessian. `spread` is that of a service, in steps.

    A later time for one booking never raises the slope of another. So the Hessian is that of springs between pairs of
    bookings, and from each to the clock.
    """
    places, rows = np.arange(len(book)), min(len(book), MOST_APART)
    nudges = np.vstack([0 * places, places % rows == np.arange(rows)[:, None], 1 + 0 * places])
    _, slopes = cost.planes(book + nudges)
    *changes, to_the_clock = slopes[1:] - slopes[0]
    apart = abs(places - places[:, None])
    is_near = (apart > 0) & ((apart < rows / 2) | (rows == len(book)))
    springs = np.maximum(0, -np.array(changes)[places % rows]) * is_near
    springs = (springs + springs.T) / 2
    gaps = np.diff(np.eye(len(book)), axis=0, prepend=0)
    usual = springs.sum() / len(book) or cost.of_delays.mean() / spread
    hessian = np.diag(springs.sum(axis=1) + np.maximum(0, to_the_clock)) - springs
    return cholesky(hessian + RIDGE * usual * gaps.T @ gaps)


def improved(
    cost: LatticeCost, book: np.ndarray, value: float, slopes: np.ndarray, root: np.ndarray, far: float
) -> np.ndarray | None:
    """A better book, with no gap changed by more than `far`; None if a step finds none."""
    of_gaps = np.cumsum(root[:, ::-1], axis=1)[:, ::-1]
    gaps, _ = nnls(of_gaps, root @ book - solve_triangular(root, slopes, trans="T"), maxiter=30 * len(book))
    change = gaps - np.diff(book, prepend=0)
    step = np.cumsum(change) * min(1, far / max(abs(change).max(), 1e-300))
    for share in SHARES:
        other = on_lattice(book + share * step, cost.reach - 1)
        if (other == book).all():
            break
        if cost.costs(other[None])[0] < value:
            return other
    return None


def in_order(times: np.ndarray, most: float) -> np.ndarray:
    return np.maximum.accumulate(np.clip(times, 0, most))


def on_lattice(times: np.ndarray, most: int) -> np.ndarray:
    return np.rint(in_order(times, most)).astype(int)
