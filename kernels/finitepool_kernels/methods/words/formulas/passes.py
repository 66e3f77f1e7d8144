"""The chain at departures, as `transforms` has it: forward for the law of Z(T), or backward for one reward f(Z(T)).

The level is present + remaining. Table 0 is U, and each of the others is a V(α).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.compiled import compiled
from finitepool_kernels.numbers.words.arrays import Words, copy
from finitepool_kernels.numbers.words.instructions import add, dot, multiply, multiply_add


class ChainSteps(NamedTuple):
    """Each state takes its row from the tables of its regime, which is a law with a list of rates."""

    tables: Words  # by regime
    choice: np.ndarray  # the regime, by level and the number yet to arrive
    current: Words  # the rows of the level in hand
    held: np.ndarray  # the regime of each of those
    gamma: Words
    rates: Words  # λ_n, for an idle server
    stays: Words  # 1 / (γ + λ_n)
    spare: Words  # one number, as room to work


@compiled
def forward(steps: ChainSteps, ks: Words, ms: Words, x: Words, idle: Words, busy: Words, reached: Words) -> None:
    """From P(k) and P(m), add P(Z = 0) to `idle`, and E[e^(-α × what is left); Z = ℓ] to busy[α, ℓ].

    x[n], from zeros, is the chance of reaching the level with n yet to arrive. `reached` keeps it, if it has room.
    The tables are by their ends.
    """
    m, columns, spare = len(ms) - 1, steps.current, steps.spare
    for level in range(len(ks) - 1 + m, -1, -1):
        for n in range(max(0, level - len(ks) + 1), min(level, m) + 1):
            multiply_add(x[n], ks[level - n], ms[n], x[n])
        if level < len(reached):
            copy(reached[level], x)
        if level <= m:
            multiply(spare, x[level], steps.stays[level])
            multiply_add(idle, spare, steps.gamma, idle)
            if level:
                multiply_add(x[level - 1], spare, steps.rates[level], x[level - 1])
        size = min(level, m + 1)
        _take_rows(steps, level, size, True)
        for n in range(size):
            serving = x[n : min(size, n + columns.shape[2])]
            for alpha in range(len(busy)):
                dot(spare, serving, columns[1 + alpha, n])
                add(busy[alpha, level - n], busy[alpha, level - n], spare)
            dot(x[n], serving, columns[0, n])


@compiled
def backward(
    steps: ChainSteps, table: int, rewards: Words, ratio: Words, cells: np.ndarray, out: Words, mu: Words, caught: Words
) -> None:
    """The paper's recursion, with the V in this `table`. Each of the cells is (k + m, m, its place in `out`), sorted.

        μ_ℓn = Σ_i u_ni μ_(ℓ+i-1),(n-i) + caught_ℓn         caught_ℓn = Σ_i v_ni rewards[ℓ+i]
        μ_0n = (γ rewards[0] + λ_n μ_1,(n-1)) / (γ + λ_n)

    Where the rewards from the first on have one `ratio`, so has `caught`; otherwise `ratio` is empty.
    `mu` and `caught` are room to work, and μ for n is at mu[m - n].
    """
    m, rows, spare, cell = len(mu) - 1, steps.current, steps.spare, 0
    copy(mu[m], rewards[0])
    for level in range(len(rewards)):
        size = min(level, m + 1)
        _take_rows(steps, level, size, False)
        for n in range(size - 1, -1, -1):
            present, width = level - n, min(n + 1, rows.shape[2])
            if len(ratio) and present > 1 and steps.choice[level, n] == steps.choice[level - 1, n]:
                multiply(caught[n], caught[n], ratio[0])
            else:
                dot(caught[n], rows[table, n, :width], rewards[present:])
            dot(spare, rows[0, n, :width], mu[m - n :])
            add(mu[m - n], spare, caught[n])
        if 0 < level <= m:
            multiply(spare, steps.gamma, rewards[0])
            multiply_add(spare, steps.rates[level], mu[m - level + 1], spare)
            multiply(mu[m - level], spare, steps.stays[level])
        while cell < len(cells) and cells[cell, 0] == level:
            copy(out[cells[cell, 2]], mu[m - cells[cell, 1]])
            cell += 1


@compiled
def expectations(out: Words, rewards: Words, tables: np.ndarray, idle: Words, busy: Words) -> None:
    """E f(Z) for each reward, from what `forward` gave for its table."""
    for i in range(len(out)):
        dot(out[i], busy[tables[i] - 1], rewards[i])
        multiply_add(out[i], idle, rewards[i, 0], out[i])


@compiled
def _take_rows(steps: ChainSteps, level: int, size: int, by_end: bool) -> None:
    for n in range(size):
        regime = steps.choice[level, n]
        if regime != steps.held[n]:
            steps.held[n] = regime
            for g in range(len(steps.current)):
                for i in range(min(n + 1, steps.current.shape[2])):
                    place = n - i if by_end else n
                    copy(steps.current[g, place, i], steps.tables[regime, g, place, i])
