"""The chain at departures, as `transforms` has it: forward for the law of Z(T), or backward for one reward f(Z(T)).

The level is present + remaining. Table 0 is U, and each of the others is a V(α). A pass takes several levels
together, so that it fetches each part of a large table from memory only once for all of them.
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
    widths: np.ndarray  # the entries that count, of each row or column
    choice: np.ndarray  # the regime, by level and the number yet to arrive
    current: Words  # for forward passes: the rows of the level in hand
    held: np.ndarray  # the regime of each of those
    gamma: Words
    rates: Words  # λ_n, for an idle server
    stays: Words  # 1 / (γ + λ_n)
    spare: Words  # one number, as room to work


@compiled
def forward(
    steps: ChainSteps, ks: Words, ms: Words, x: Words, idle: Words, busy: Words, emptied: Words, reached: Words
) -> None:
    """From P(k) and P(m), add E[e^(-α × what is left); Z = ℓ] to busy[α, ℓ], and P(Z = 0) to `idle`.

    x[step, n], from zeros, is the chance of reaching a level with n yet to arrive. `reached` keeps it, and
    emptied[n] gains that of nobody present, if they have room.
    The tables are by their ends. Where there are several regimes, x must have just two steps.
    """
    m, columns, spare, together = len(ms) - 1, steps.current, steps.spare, len(x) - 1
    for highest in range(len(ks) - 1 + m, -1, -together):
        _take_rows(steps, highest, min(highest, m + 1))
        for n in range(min(highest, m), -1, -1):
            for step in range(min(together, highest - n + 1)):
                level, here = highest - step, x[step]
                present = level - n
                if present < len(ks):
                    multiply_add(here[n], ks[present], ms[n], here[n])
                if level < len(reached):
                    copy(reached[level, n], here[n])
                if not present and n < len(emptied):
                    add(emptied[n], emptied[n], here[n])
                if present <= 1 and level <= m:
                    multiply(spare, here[level], steps.stays[level])
                    if not present:
                        multiply_add(idle, spare, steps.gamma, idle)
                        continue
                    multiply_add(here[n], spare, steps.rates[level], here[n])
                serving = here[n : min(level, n + steps.widths[n])]
                for alpha in range(len(busy)):
                    dot(spare, serving, columns[1 + alpha, n])
                    add(busy[alpha, present], busy[alpha, present], spare)
                dot(x[step + 1, n], serving, columns[0, n])
        copy(x[0], x[together])


@compiled
def backward(
    steps: ChainSteps, table: int, rewards: Words, ratio: Words, cells: np.ndarray, out: Words, mu: Words, caught: Words
) -> None:
    """The paper's recursion, with the V in this `table`. Each of the cells is (k + m, m, its place in `out`), sorted.

        μ_ℓn = Σ_i u_ni μ_(ℓ+i-1),(n-i) + caught_ℓn         caught_ℓn = Σ_i v_ni rewards[ℓ+i]
        μ_0n = (γ rewards[0] + λ_n μ_1,(n-1)) / (γ + λ_n)

    Where the rewards from the first on have one `ratio`, so has `caught`; otherwise `ratio` is empty.
    `mu` and `caught` are room to work. μ for n is at mu[step, m - n], and step 0 has the level before.
    """
    m, spare, together, cell = len(caught) - 1, steps.spare, len(mu) - 1, 0
    for lowest in range(0, len(rewards), together):
        end = min(lowest + together, len(rewards))
        for n in range(min(end, m + 1)):
            for level in range(max(lowest, n), end):
                before, here, present = mu[level - lowest], mu[level - lowest + 1], level - n
                if not level:
                    copy(here[m], rewards[0])
                elif not present:
                    multiply(spare, steps.gamma, rewards[0])
                    multiply_add(spare, steps.rates[n], here[m - n + 1], spare)
                    multiply(here[m - n], spare, steps.stays[n])
                else:
                    regime, width = steps.choice[level, n], steps.widths[n]
                    if len(ratio) and present > 1 and regime == steps.choice[level - 1, n]:
                        multiply(caught[n], caught[n], ratio[0])
                    else:
                        dot(caught[n], steps.tables[regime, table, n, :width], rewards[present:])
                    dot(spare, steps.tables[regime, 0, n, :width], before[m - n :])
                    add(here[m - n], spare, caught[n])
        while cell < len(cells) and cells[cell, 0] < end:
            copy(out[cells[cell, 2]], mu[cells[cell, 0] - lowest + 1, m - cells[cell, 1]])
            cell += 1
        copy(mu[0], mu[together])


@compiled
def expectations(out: Words, rewards: Words, tables: np.ndarray, idle: Words, busy: Words) -> None:
    """E f(Z) for each reward, from what `forward` gave for its table."""
    for i in range(len(out)):
        dot(out[i], busy[tables[i] - 1], rewards[i])
        multiply_add(out[i], idle, rewards[i, 0], out[i])


@compiled
def _take_rows(steps: ChainSteps, level: int, size: int) -> None:
    for n in range(size):
        regime = steps.choice[level, n]
        if regime != steps.held[n]:
            steps.held[n] = regime
            for g in range(len(steps.current)):
                for i in range(min(n + 1, steps.current.shape[2])):
                    copy(steps.current[g, n - i, i], steps.tables[regime, g, n - i, i])
