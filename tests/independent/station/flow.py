"""Linear differential equations, by Taylor series on short panels; and matrices from lists of moves."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
from scipy import sparse

TERMS = 26
ORDERS = np.arange(TERMS, dtype=float)
REACH = 2.0  # of a panel, times the norm
MOST_DENSE = 120
NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


def matrix_of(sources, index, moves):
    """By source and target. A target that is not in the index is left out."""
    entries = [(i, index[to], float(own)) for i, state in enumerate(sources) for to, own in moves(state) if to in index]
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    return sparse.csr_array((values, (rows, columns)), shape=(len(sources), len(index)), dtype=float)


def generator_of(states, index, moves):
    def with_diagonal(state):
        own = list(moves(state))
        return [*own, (state, -sum(rate for _, rate in own))]

    return matrix_of(states, index, with_diagonal)


class Flow:
    """y' = matrix y, from time 0. It is followed only as far as it is asked."""

    def __init__(self, matrix, start):
        self.matrix, self.ends, self.series = matrix, [start], []
        self.width = REACH / max(abs(matrix).sum(axis=0).max(), abs(matrix).sum(axis=1).max(), 1e-40)
        if matrix.shape[0] <= MOST_DENSE:
            self.matrix = matrix.toarray()

    def restarted(self, start):
        other = object.__new__(Flow)
        other.matrix, other.width, other.ends, other.series = self.matrix, self.width, [start], []
        return other

    def __call__(self, time):
        panel, share = divmod(float(time) / self.width, 1)
        while len(self.series) <= panel:
            terms = [self.ends[-1]]
            for order in range(1, TERMS):
                terms.append(self.matrix @ terms[-1] * (self.width / order))
            self.series.append(np.array(terms))
            self.ends.append(self.series[-1][::-1].sum(axis=0))
        return share**ORDERS @ self.series[int(panel)]


def gauss_nodes(marks, speed):
    """(time, weight) from the first mark to the last, for a function that is smooth between them."""
    for start, end in pairwise(marks):
        panels = int(float(end - start) * speed / 10) + 1
        half = float(end - start) / panels / 2
        for panel in range(panels):
            yield from zip((start + half * (2 * panel + 1 + NODES)).tolist(), half * WEIGHTS, strict=True)


def piece_at(starts, time):
    return bisect_right(starts, time) - 1
