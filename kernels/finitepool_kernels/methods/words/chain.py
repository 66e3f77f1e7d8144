"""The tables of a block of γ, cut where they may be, with a bound on the error of any pass over them.

Beside the series, Newton's form is cut after a band of entries. What is left out is a table with no negative entry.
Its rows all have one sum, which is that of the entries cut from the form. Last, each row is trimmed by itself, since
slower rates need fewer entries.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.regimes import Regimes, regimes
from finitepool_kernels.methods.shared.spectrum import Spectrum
from finitepool_kernels.methods.words.effort import Effort, need, relative_error
from finitepool_kernels.methods.words.formulas.passes import ChainSteps
from finitepool_kernels.methods.words.formulas.tables import RankedRates, newton, tabulate, trim
from finitepool_kernels.methods.words.series import series_of
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.words.arrays import (
    Singles,
    Words,
    empty,
    from_exact,
    from_ratios,
    log2_of,
    side_by_side,
    zeros,
)
from finitepool_kernels.numbers.words.instructions import LANES

LEVELS_TOGETHER = 12


class GammaBlock(NamedTuple):
    """At most LANES γ. Where they are fewer, the lanes hold copies of them, and each copy can make its own pass."""

    gammas: list[Fraction]
    effort: Effort

    @property
    def copies(self) -> int:
        return LANES // len(self.gammas)

    def by_gamma(self, numbers: Sequence[Singles] | Singles) -> Words:
        return side_by_side([*numbers] * self.copies)

    def by_copy(self, numbers: Sequence[Singles]) -> Words:
        return side_by_side([own for own in numbers for _ in self.gammas])

    def apart(self, numbers: Words) -> Singles:
        """From [batch, ...] in lanes to [γ, batch and copy, ...]."""
        count = len(self.gammas)
        lanes = numbers[..., : count * self.copies].reshape(*numbers.shape[:-1], self.copies, count)
        return np.moveaxis(lanes, (-1, -2), (0, 2)).reshape(count, len(numbers) * self.copies, *numbers.shape[1:-1])


class Forms(NamedTuple):
    """Newton's forms of U and of each V(α), for one regime."""

    entries: Words
    terms: int  # of the series
    log2_cuts: np.ndarray  # by the last entry kept, and by γ: the error of a row of U and one of any V(α), summed


class WordsChain:
    """For a pool of m, with at most `top` customers in all. Forward passes need the tables `by_end`."""

    def __init__(self, model: Model, m: int, top: int, block: GammaBlock, alphas: list[Fraction], by_end: bool) -> None:
        self.block, self.top, self.alphas, self.words = block, top, alphas, block.effort.words
        self._allowed = -np.array(block.effort.depths) / math.log(2) - math.log2(3 + 3 * top)  # of each of the cuts
        self._one, self._gammas = _one(self.words), block.by_gamma(from_exact(block.gammas, self.words))
        own = regimes(model, m, top)
        forms = [self._forms(law, spectrum, own.fastest_rate) for law, spectrum in own.services]
        self.band = max((_enough(each.log2_cuts, self._allowed + 1) for each in forms), default=0)
        tables, widths = self._tables(own, m, forms, by_end), np.ones(m + 1, int)
        shares = np.full(len(self._allowed), 1e-9)  # of that allowed, that trimming has taken
        for table, (_, spectrum) in zip(tables, own.services, strict=False):
            shares = np.maximum(shares, trim(table, spectrum.m + 1, by_end, self._allowed, widths))
        self.steps = self._steps(own, m, tables, widths)

        self.relative = relative_error(self.words, max((each.terms for each in forms), default=0), m, self.band, top)
        cuts = [each.log2_cuts[min(self.band, len(each.log2_cuts) - 1)] for each in forms]
        of_a_service = np.logaddexp2(np.max([self._allowed - 30, *cuts], axis=0), self._allowed + np.log2(shares))
        self.log2_lost = of_a_service + math.log2(1.001 * (top + 1))  # by γ

    def room(self, m: int, is_forward: bool) -> Words:
        """For a pass to keep its levels in."""
        together = 1 if is_forward and len(self.steps.tables) > 1 else LEVELS_TOGETHER
        return zeros((together + 1, m + 1), self.words)

    def _forms(self, law: Law, spectrum: Spectrum, fastest: Fraction) -> Forms:
        block, words, rates = self.block, self.words, _rates(spectrum, self.words)
        needs = [
            need(law, fastest, gamma, words, depth, self.top)
            for gamma, depth in zip(block.gammas, block.effort.depths, strict=True)
        ]
        centre, length, bits = map(max, zip(*needs, strict=True))
        series = series_of(law, centre, length, bits)
        of_series = series.log2_cuts(block.gammas, self.alphas)
        terms = 1 + _enough(of_series, self._allowed)

        entries = zeros((1 + len(self.alphas), min(terms, spectrum.m + 1)), words)
        margin = centre - max(spectrum.distinct)
        nearest = block.by_gamma(from_exact((margin - gamma for gamma in block.gammas), words))
        room = empty(entries.shape[1:2], words)
        for form, alpha in zip(entries, [None, *self.alphas], strict=True):
            factor = self._one if alpha is None else self._gammas
            newton(form, series.terms(alpha, words)[:terms], factor, rates, nearest, room)

        speeds = log2_of(rates.gaps[rates.gap_of[rates.order[: entries.shape[1] - 1], -1]])
        masses = (log2_of(entries).max(axis=0)[1:] + np.cumsum(speeds, axis=0) + 1)[:, : len(block.gammas)]
        return Forms(entries, terms, np.logaddexp2.accumulate([of_series[terms - 1], *masses[::-1]])[::-1])

    def _tables(self, own: Regimes, m: int, forms: list[Forms], by_end: bool) -> Words:
        shape = (1 + len(self.alphas), self.band + 1)
        tables = empty((max(len(forms), 1), shape[0], m + 1, shape[1]), self.words)
        for table, (_, spectrum), each in zip(tables, own.services, forms, strict=False):
            kept = zeros(shape, self.words)
            kept[:, : each.entries.shape[1]] = each.entries[:, : shape[1]]
            room = empty(shape, self.words), empty((), self.words)
            tabulate(table, kept, _rates(spectrum, self.words), by_end, self._one, *room)
        return tables

    def _steps(self, own: Regimes, m: int, tables: Words, widths: np.ndarray) -> ChainSteps:
        places, ratios, rates = _idle_rates(own, self.words)
        gammas = [gamma.as_integer_ratio() for gamma in self.block.gammas]
        sums = [(b * bottom, a * bottom + b * top or 1) for top, bottom in gammas for a, b in ratios]
        stays = self.block.by_gamma(from_ratios(sums, self.words).reshape(len(gammas), len(ratios), -1)[:, places])
        current, held = (empty(tables.shape[1:-2], self.words), -1) if len(tables) > 1 else (tables[0], 0)
        choice, spare = _choice(own, m, self.top), empty((), self.words)
        return ChainSteps(tables, widths, choice, current, np.full(m + 1, held), self._gammas, rates, stays, spare)


def _enough(log2_cuts: np.ndarray, allowed: np.ndarray) -> int:
    """The first cut that every γ allows, or else the last."""
    suffices = np.asarray((log2_cuts <= allowed).all(axis=1))
    return int(suffices.argmax()) if suffices.any() else len(suffices) - 1


@lru_cache
def _one(words: int) -> Words:
    return side_by_side([from_exact([1], words)[0]])


@lru_cache(maxsize=16)
def _rates(spectrum: Spectrum, words: int) -> RankedRates:
    """The gaps are exact until they are rounded, however close the rates."""
    falling = sorted(spectrum.distinct, reverse=True)
    rank_of = {rate: rank for rank, rate in enumerate(falling)}
    ranks = np.array([rank_of[rate] for rate in spectrum.rates], np.int32)
    unit = math.lcm(*(rate.denominator for rate in falling))
    wholes = [int(rate * unit) for rate in falling]
    places: dict[int, int] = {}
    gap_of = np.zeros((len(wholes), len(wholes)), np.int32)
    for rank, faster in enumerate(wholes):
        gap_of[rank, rank:] = [places.setdefault(faster - slower, len(places)) for slower in wholes[rank:]]
    gaps = side_by_side([from_ratios(((gap, unit) for gap in places), words)])
    return RankedRates(ranks, np.sort(ranks), gap_of, gaps)


@lru_cache(maxsize=16)
def _idle_rates(own: Regimes, words: int) -> tuple[list[int], list[tuple[int, int]], Words]:
    """The place of each among the distinct ones, those as ratios, and all in words."""
    distinct: dict[tuple[int, int], int] = {}
    places = [distinct.setdefault(rate.as_integer_ratio(), len(distinct)) for rate in own.idle_rates]
    return places, list(distinct), side_by_side([from_ratios(distinct, words)[places]])


@lru_cache(maxsize=4)
def _choice(own: Regimes, m: int, top: int) -> np.ndarray:
    choice = np.zeros((top + 1, m + 1), np.int32)
    for (present, n), regime in own.choice.items():
        choice[present + n, n] = regime
    return choice
