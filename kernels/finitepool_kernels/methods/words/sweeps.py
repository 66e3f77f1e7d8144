"""The means of rewards for many cells: backward for each reward, or forward for each cell, which gives its pmf too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from finitepool_kernels.methods.words.chain import GammaBlock, WordsChain
from finitepool_kernels.methods.words.formulas.passes import backward, expectations, forward
from finitepool_kernels.methods.words.rewards import Reward
from finitepool_kernels.model.pools import Pool, weights
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.words.arrays import BITS, Singles, Words, empty, from_engine, from_exact, zeros
from finitepool_kernels.numbers.words.instructions import rounding

Item = TypeVar("Item")


class Swept(NamedTuple):
    means: Singles  # by γ, cell and reward
    pmfs: list[Singles]  # by cell, γ and the number present; only from forward passes
    relative: float  # the error of each
    log2_lost: np.ndarray  # by γ: the chance of the paths that the tables' cuts lose


def batches(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def reward_batches(rewards: Sequence[Reward], copies: int) -> list[Sequence[int]]:
    """The numbers of those that can share a backward pass."""

    def kind(i: int) -> tuple[Fraction, bool]:
        return rewards[i].alpha, rewards[i].is_geometric

    alike = groupby(sorted(range(len(rewards)), key=kind), kind)
    return [batch for _, own in alike for batch in batches(list(own), copies)]


def sweep_backward(
    model: Model, sizes: np.ndarray, nested: bool, block: GammaBlock, rewards: Sequence[Reward], values: Singles
) -> Swept:
    """`sizes` has the fixed k and m of each cell, and `values` those of each reward. Nested rates share one chain."""
    words, alphas, passes = block.effort.words, _alphas(rewards), reward_batches(rewards, block.copies)
    cells = np.column_stack([sizes.sum(axis=1), sizes[:, 1], np.arange(len(sizes))])
    cells = cells[np.argsort(cells[:, 0])]
    out, relative, lost = empty((len(passes), len(cells)), words), 0.0, np.array(-math.inf)
    for own in [cells] if nested else [cells[cells[:, 1] == m] for m in set(cells[:, 1].tolist())]:
        top, m = own[:, :2].max(axis=0).tolist()
        chain = WordsChain(model, m, top, block, alphas, by_end=False)
        room = chain.room(m, is_forward=False), empty((m + 1,), words)
        for batch, found in zip(passes, out, strict=True):
            first, lanes = rewards[batch[0]], block.by_copy([values[i] for i in batch])
            table, ratio = 1 + alphas.index(first.alpha), lanes[len(lanes) - first.is_geometric :]
            backward(chain.steps, table, lanes[: top + 1], ratio, own, found, *room)
        relative, lost = max(relative, chain.relative), np.maximum(lost, chain.log2_lost)
    slots = {i: number * block.copies + copy for number, batch in enumerate(passes) for copy, i in enumerate(batch)}
    return Swept(block.apart(out)[:, [slots[i] for i in range(len(rewards))]].swapaxes(1, 2), [], relative, lost)


def sweep_forward(
    model: Model,
    cuts: Sequence[Truncation],
    nested: bool,
    block: GammaBlock,
    rewards: Sequence[Reward],
    values: Singles,
) -> Swept:
    """The first reward has α = 0, if the pmfs are to be read. Unless the rates are nested, each m has its own chain."""
    words, alphas = block.effort.words, _alphas(rewards)
    passes, places, relative, lost = _forward_passes(model, cuts, nested, block, alphas)
    means, tables = empty((len(passes), len(rewards)), words), np.array([1 + alphas.index(f.alpha) for f in rewards])
    lanes, pmfs = block.by_copy([values] * block.copies), list[Singles]()
    for own, out in zip(passes, means, strict=True):
        expectations(out, lanes, tables, own.idle, own.busy)
        own.busy[0, 0] = own.idle
        pmfs += list(block.apart(own.busy[:1]).swapaxes(0, 1))
    return Swept(block.apart(means)[:, places], [pmfs[i] for i in places], relative, lost)


def sweep_emptyings(
    model: Model, cuts: Sequence[Truncation], nested: bool, block: GammaBlock
) -> tuple[list[Singles], float, np.ndarray]:
    """By cell and n, the chance that the system empties with n yet to arrive; and the errors, as in `Swept`."""
    passes, places, relative, lost = _forward_passes(model, cuts, nested, block, [])
    found = [lane for own in passes for lane in block.apart(own.emptied[None])[0]]
    return [found[i] for i in places], relative, lost


def _forward_passes(
    model: Model, cuts: Sequence[Truncation], nested: bool, block: GammaBlock, alphas: list[Fraction]
) -> tuple[list[_Pass], np.ndarray, float, np.ndarray]:
    """With the place of each cell among their lanes, and the errors."""
    k, m = max(own.k for own in cuts), max(own.m for own in cuts)
    order = sorted(range(len(cuts)), key=lambda i: (cuts[i].m, cuts[i].k))
    passes = [_Pass([cuts[i] for i in batch], block, len(alphas)) for batch in batches(order, block.copies)]
    sizes = [m] if nested else sorted(set().union(*(own.sizes for own in passes)))
    relative, lost = 0.0, np.array(-math.inf)
    for size in sizes:
        chain = WordsChain(model, size, size + k, block, alphas, by_end=True)
        for own in passes:
            own.run(chain, None if nested else size)
        relative, lost = max(relative, chain.relative), np.maximum(lost, chain.log2_lost)
    relative += (
        len(sizes) * (k + m + 1) * rounding(block.effort.words)
    )  # the sums that go on from one chain to the next
    return passes, np.argsort(order), relative, lost


class _Pass:
    """The cells that share the lanes. With no tables V(α) to read, it keeps the emptyings."""

    def __init__(self, cuts: Sequence[Truncation], block: GammaBlock, tables: int) -> None:
        self.words, k, m = block.effort.words, max(own.k for own in cuts), max(own.m for own in cuts)
        self.ks = block.by_copy([_chances(own.cell.k, own.k, k, self.words) for own in cuts])
        self.ms = block.by_copy([_chances(own.cell.m, own.m, m, self.words) for own in cuts])
        self.sizes = set(np.flatnonzero(self.ms[:, 0].any(axis=1)).tolist())
        self.idle, self.busy = zeros((), self.words), zeros((tables, k + m + 1), self.words)
        self.emptied = zeros((0 if tables else m + 1,), self.words)

    def run(self, chain: WordsChain, only: int | None) -> None:
        ms: Words = self.ms
        if only is not None:
            if only not in self.sizes:
                return
            ms = zeros((only + 1,), self.words)
            ms[only] = self.ms[only]
        x, nowhere = chain.room(len(ms) - 1, is_forward=True), empty((0, len(ms)), self.words)
        forward(chain.steps, self.ks, ms, x, self.idle, self.busy, self.emptied, nowhere)


def _alphas(rewards: Sequence[Reward]) -> list[Fraction]:
    return list(dict.fromkeys(reward.alpha for reward in rewards))


@lru_cache(maxsize=256)
def _chances(pool: Pool, last: int, room: int, words: int) -> Singles:
    """P(N = n) for n up to `last`, and then zeros up to `room`."""
    chances = np.repeat(from_exact([0], words), room + 1, axis=0)
    with working("flint", BITS * words + 64) as ar:
        own = weights(ar, pool, last)
        chances[list(own)] = from_engine(ar, own.values(), words)
    return chances
