"""Planes that lie under a convex cost, and what they prove together.

Any weighted mean of them lies under the cost too. Some best book has 0 ≤ t_1 ≤ … ≤ t_m ≤ `latest`, and on that simplex
a plane is least at a corner. One plane proves little, above all at a kink, so weights are sought for which the slopes
cancel. They come from the level method: find the nearest book at which every plane is below a level. If there is one,
a plane is needed there. If not, Farkas's weights prove that no book is below the level. The bound is computed from the
weights afresh, so it holds however roughly they were found.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING

KEPT_EACH, KEPT_BESIDES = 3, 60  # planes for each booking, past which the oldest idle ones are dropped


class NearestBook(NamedTuple):
    bound: float
    book: np.ndarray | None  # the nearest that may be below the level


class Planes:
    def __init__(self, root: np.ndarray, latest: float) -> None:
        """Distances are |root × difference|."""
        size = len(root)
        self.latest, self.inverse = latest, solve_triangular(root, np.eye(size))
        self.slopes, self.at_zero = np.zeros((0, size)), np.zeros(0)
        self.walls = np.vstack([-np.diff(np.eye(size), axis=0, prepend=0), np.eye(size)[-1]])  # × book ≤ room
        self.room = np.append(np.zeros(size), latest)
        self.effort = 0

    def add(self, book: np.ndarray, value: float, slopes: np.ndarray) -> None:
        """The value has been lowered by all the error that the plane can have on the simplex."""
        self.slopes, self.at_zero = np.vstack([self.slopes, slopes]), np.append(self.at_zero, value - slopes @ book)

    def highest_at(self, book: np.ndarray) -> float:
        return float((self.at_zero + self.slopes @ book).max())

    def probe(self, centre: np.ndarray, level: float, depth: float) -> NearestBook:
        """The level lies so far below the cost of the centre. A least distance is a problem for NNLS."""
        rows = np.vstack([self.slopes, self.walls])
        slack = np.append(level - self.at_zero, self.room) - rows @ centre
        scale = math.sqrt(depth)  # about the length of a step
        columns = np.vstack([(rows @ self.inverse).T, slack / scale])
        norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        target = np.append(np.zeros(len(centre)), -1)
        try:
            weights = nnls(columns / norms, target, maxiter=30 * len(rows))[0] / norms
        except RuntimeError:
            return NearestBook(-math.inf, None)
        self.effort += columns.size * (1 + int(np.count_nonzero(weights))) // 20
        *direction, miss = columns @ weights - target
        book = centre - self.inverse @ direction * (scale / miss) if miss > 1e-14 else None
        bound = self._bound(weights[: len(self.slopes)])
        self._drop_idle(weights[: len(self.slopes)])
        return NearestBook(bound, book)

    def _bound(self, weights: np.ndarray) -> float:
        if not weights.sum() > 0:
            return -math.inf
        weights = weights / weights.sum()
        by_corner = np.cumsum((weights @ self.slopes)[::-1])  # each has its last so many times at `latest`
        size = weights @ (abs(self.at_zero) + self.latest * abs(self.slopes).sum(axis=1))
        rounding = 4 * ROUNDING * (len(weights) + len(by_corner)) * size
        return float(weights @ self.at_zero + self.latest * min(0, by_corner.min()) - rounding)

    def _drop_idle(self, weights: np.ndarray) -> None:
        if (excess := len(weights) - KEPT_EACH * self.slopes.shape[1] - KEPT_BESIDES) > 0:
            oldest = np.flatnonzero(weights == 0)[:excess]
            self.slopes, self.at_zero = np.delete(self.slopes, oldest, 0), np.delete(self.at_zero, oldest)
