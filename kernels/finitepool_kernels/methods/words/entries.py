"""Reads the entries of the tables, and the laws at departures, with a chain for each cell."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.transforms import tails
from finitepool_kernels.methods.words import effort
from finitepool_kernels.methods.words.chain import GammaBlock, WordsChain
from finitepool_kernels.methods.words.formulas.passes import forward
from finitepool_kernels.methods.words.reader import BlockWork, WordsReader
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.words.arrays import Singles, empty, from_exact, side_by_side, to_estimates, zeros
from finitepool_kernels.quantities.job import Job


class EntryPlaces:
    """A view of one cell. From `first`, its places are by regime, table, n and i, and then by departure and n."""

    def __init__(self, model: Model, k: int, m: int, alphas: list[Fraction], first: int) -> None:
        self.model, self.k, self.m, self.alphas, self.first = model, k, m, alphas, first
        own = regimes(model, m, k + m)
        self.shape = (max(len(own.services), 1), 1 + len(alphas), m + 1, m + 1)
        self.middle = first + math.prod(self.shape)
        self.end = self.middle + (k + m + 1) * (m + 1)
        self.u = cache(lambda present, n: self._row(own.choice.get((present, n), 0), 0, n))
        self.v = cache(lambda alpha, n: self._row(0, 1 + alphas.index(alpha), n))

    def _row(self, regime: int, table: int, n: int) -> np.ndarray:
        return self.first + np.ravel_multi_index((regime, table, n, 0), self.shape) + np.arange(n + 1)

    @cached_property
    def reached(self) -> np.ndarray:
        return np.arange(self.middle, self.end).reshape(-1, self.m + 1)

    def read(self, block: GammaBlock, places: np.ndarray) -> Estimates:
        chain = WordsChain(self.model, self.m, self.k + self.m, block, self.alphas, by_end=True)
        regime, table, n, i = np.unravel_index(places[places < self.middle] - self.first, self.shape)
        numbers = chain.steps.tables[regime, table, n - i, np.minimum(i, chain.band)]
        numbers[i > chain.band] = zeros((), chain.words)
        if len(later := places[places >= self.middle] - self.middle):
            departure, n = np.divmod(later, self.m + 1)
            numbers = np.concatenate([numbers, self._reached(chain)[self.k + self.m - departure, n]])
        found = to_estimates(np.moveaxis(numbers, -1, 0)[: len(block.gammas)], chain.relative)
        return found.widened(chain.log2_lost[:, None])

    def _reached(self, chain: WordsChain) -> Singles:
        """By level."""
        words, levels = chain.words, self.k + self.m + 1
        ks, ms = (side_by_side([from_exact([0] * size + [1], words)]) for size in (self.k, self.m))
        reached, no_tables = zeros((levels, self.m + 1), words), empty((0, levels), words)
        room, idle = chain.room(self.m, is_forward=True), zeros((), words)
        forward(chain.steps, ks, ms, room, idle, no_tables, empty((0,), words), reached)
        return reached


class EntryReader(WordsReader):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        given = job.grid["alpha"] if "table_v_alpha" in job.quantities else ()
        self.alphas = list(dict.fromkeys([ZERO] * ("table_v" in job.quantities) + [alpha.real for alpha in given]))

    @cached_property
    def _views(self) -> list[EntryPlaces]:
        views: list[EntryPlaces] = []
        for k, m in self.sizes.tolist():
            views.append(EntryPlaces(self.job.model, k, m, self.alphas, views[-1].end if views else 0))
        return views

    def places(self) -> dict[str, list[np.ndarray]]:
        cells = list(zip(self._views, self.job.cells, strict=True))
        return {own.name: [self.places_in(view, own, cell) for view, cell in cells] for own in self.quantities}

    def read(self, block: GammaBlock, places: np.ndarray) -> Estimates:
        by_cell = np.split(places, np.searchsorted(places, [view.first for view in self._views[1:]]))
        found = [view.read(block, own) for view, own in zip(self._views, by_cell, strict=True) if len(own)]
        return Estimates.joined(found, axis=1)

    def smallness(self, octave: float) -> float:
        """All arrive in one service; or none does, in one or in each of the first k."""
        services = max(1, self.sizes[:, 0].max()) if "departure_pmf" in self.job.quantities else 1
        nats = [0.0]
        for law, spectrum in effort.sampled(self.regimes):
            nats.append(1.1 * tails.all_arrive(law, spectrum, octave) + 10)
            nats.append(services * tails.no_arrival(law, octave + float(max(spectrum.distinct))))
        return max(nats)

    def work(self, copies: int, width: int, depth: float) -> BlockWork:
        (ks, ms), m, top = self.sizes.T, int(self.sizes[:, 1].max()), int(self.sizes.sum(axis=1).max())
        terms = float(effort.pass_terms(ms, ks + ms, width).sum()) if "departure_pmf" in self.job.quantities else 0
        return BlockWork(effort.chains(ms, m), terms, m, top, (top + 2 * m) * m)
