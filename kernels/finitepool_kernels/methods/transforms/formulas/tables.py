"""The lower triangular matrices g(γI - Q): U for g = β, and V(α) for g = `Setting.residual`.

Entry [n, n - i] is the paper's u_ni or v_ni.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np

from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.numbers.arithmetic import Arithmetic, Matrix, Vector, vector

TILE = 48  # a dense table is multiplied in squares of this side, so that its zeros are passed over


class Table(Protocol):
    """The table of a service that starts when `level` customers have yet to leave. Vectors may stop short of m."""

    def row(self, n: int, level: int) -> Vector: ...

    def left(self, x: Vector, level: int) -> Vector:
        """The row vector x, times the table."""

    def right(self, y: Vector, level: int) -> Vector:
        """The table, times the column vector y."""


def table(setting: Setting, g: Vector) -> Table:
    return ToeplitzTable(setting, g) if setting.spectrum.is_constant else DenseTable(setting, g)


class DenseTable:
    """Any rates. The last row holds g's divided differences, and the others follow because G commutes with Q:

    λ_n G[n-1, j] = λ_(j+1) G[n, j+1] + (λ_n - λ_j) G[n, j]
    """

    def __init__(self, setting: Setting, g: Vector) -> None:
        self.ar = ar = setting.ar
        spectrum, rates = setting.spectrum, setting.rates
        row = ar.zeros(spectrum.m + 1)
        for j in range(spectrum.m, -1, -1):
            row[j] = g[spectrum.first[j]]
            g = spectrum.descend(ar, g) if j else g
        self.rows = [row]
        for n in range(spectrum.m, 0, -1):
            row = (row[1:] * rates[1 : n + 1] - row[:n] * (rates[:n] - rates[n])) * (1 / rates[n])
            self.rows.append(row)
        self.rows.reverse()
        self.side = min(TILE, spectrum.m + 1)

    def row(self, n: int, level: int) -> Vector:
        return self.rows[n]

    def left(self, x: Vector, level: int) -> Vector:
        ar, pieces = self.ar, [self.ar.matrix([piece]) for piece in self._pieces(x)]
        sums = [
            sum(ar.product(pieces[i], self._tiles[i][j])[0] for i in range(j, len(pieces))) for j in range(len(pieces))
        ]
        return np.concatenate(sums)[: len(x)]

    def right(self, y: Vector, level: int) -> Vector:
        ar, pieces = self.ar, [self.ar.matrix(piece[:, None]) for piece in self._pieces(y)]
        sums = [sum(ar.product(self._tiles[i][j], pieces[j])[:, 0] for j in range(i + 1)) for i in range(len(pieces))]
        return np.concatenate(sums)[: len(y)]

    def _pieces(self, x: Vector) -> np.ndarray:
        return np.concatenate([x, self.ar.zeros(-len(x) % self.side)]).reshape(-1, self.side)

    @cached_property
    def _tiles(self) -> list[list[Matrix]]:
        count = -(-len(self.rows) // self.side)
        square = self.ar.zeros((count * self.side) ** 2).reshape(count, self.side, count, self.side)
        for n, row in enumerate(self.rows):
            square[n // self.side, n % self.side].reshape(-1)[: n + 1] = row
        return [[self.ar.matrix(square[i, :, j]) for j in range(i + 1)] for i in range(count)]


class ToeplitzTable:
    """One rate λ. G[n, n-i] = (-λ)^i g^(i)(γ + λ)/i! for i < n, and G[n, 0] makes each row sum to g(γ)."""

    def __init__(self, setting: Setting, g: Vector) -> None:
        self.ar = setting.ar
        self.band = g[1:] * self.ar.powers(-setting.rates[1], len(g) - 1)
        self.last = vector(accumulate(self.band, lambda rest, entry: rest - entry, initial=g[0]))

    def row(self, n: int, level: int) -> Vector:
        return np.concatenate([self.last[n : n + 1], self.band[:n][::-1]])

    def left(self, x: Vector, level: int) -> Vector:
        rest = self.ar.convolve(x[:0:-1], self.band, len(x) - 1)[::-1]
        return np.concatenate([vector([self.ar.dot(x, self.last[: len(x)])]), rest])

    def right(self, y: Vector, level: int) -> Vector:
        result = self.last[: len(y)] * y[0]
        result[1:] += self.ar.convolve(y[1:], self.band, len(y) - 1)
        return result


class StateTable:
    """State-dependent service: each row comes from the table of its own state (present, remaining)."""

    def __init__(self, ar: Arithmetic, table_at: Callable[[int, int], Table]) -> None:
        self.ar, self.table_at = ar, table_at

    def row(self, n: int, level: int) -> Vector:
        return self.table_at(level - n, n).row(n, level)

    def left(self, x: Vector, level: int) -> Vector:
        result = self.ar.zeros(len(x))
        for own, ns in self._groups(len(x), level).items():
            part = self.ar.zeros(ns[-1] + 1)
            part[ns] = x[ns]
            result[: len(part)] += own.left(part, level) if len(ns) > 2 else self._by_rows(part, ns, level)
        return result

    def right(self, y: Vector, level: int) -> Vector:
        return vector(self.ar.dot(self.row(n, level), y[: n + 1]) for n in range(len(y)))

    def _by_rows(self, x: Vector, ns: list[int], level: int) -> Vector:
        result = self.ar.zeros(len(x))
        for n in ns:
            result[: n + 1] += self.row(n, level) * x[n]
        return result

    def _groups(self, size: int, level: int) -> dict[Table, list[int]]:
        groups: dict[Table, list[int]] = {}
        for n in range(size):
            groups.setdefault(self.table_at(level - n, n), []).append(n)
        return groups
