"""The search, in floats, for the phases in a row that best follow a law of mean 1.

Service starts in phase i with chance start_i, and passes through that and every later one. With rates that rise along
the row this is the canonical form CF1, which every acyclic phase-type law has. Its transform is

    β(s) = Σ_i start_i β_i(s),        β_i(s) = Π_(j ≥ i) rate_j / (rate_j + s).

The mean and the variance are held. The search is by least squares on the distribution function and on E(B - x)⁺, at the
law's own quantiles: waits depend on the second, which a good fit of the first alone can miss.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.outline import NODES, WEIGHTS, Outline

LEVELS = 1 - ((np.arange(32)[::-1] + 0.5) / 32) ** 3  # closer among long services, which matter more to a queue
EXCESS_WEIGHT = 2.0  # of a miss in E(B - x)⁺, beside one in the distribution function
LOOSELY, FIRMLY = 10.0, 1e5  # the weight of a miss in the moments: while searching, and at the end
FASTEST = 3  # times the number of phases, the most that a rate may be; the fastest sets the cost of a chain
LEAST_START = 1e-4  # of the first two phases, over (E B²)²; they need room to take up what the moments still miss
MOST_STEPS = 60


class PhaseRow(NamedTuple):
    start: np.ndarray
    rates: np.ndarray


class Aim(NamedTuple):
    """All that the search knows of a law. It is rounded, so that laws which differ only in scale share one search."""

    quantiles: tuple[float, ...]  # at LEVELS
    excesses: tuple[float, ...]  # E(B - x)⁺ at each
    square: float  # E B²

    @classmethod
    def at(cls, outline: Outline, variance: float) -> Aim:
        times = outline.quantiles(LEVELS)
        quantiles, excesses = (tuple(float(f"{x:.6g}") for x in own) for own in (times, outline.excess(times)))
        return cls(quantiles, excesses, 1 + variance)


@lru_cache(maxsize=32)
def best_rows(aim: Aim, count: int) -> list[PhaseRow]:
    """Where the search ends from a few starts, best first. A row with a faster phase must fit better in proportion."""
    search = _RowSearch(aim, count)
    ends = [search.descend(search.descend(guess, LOOSELY)[1], FIRMLY) for guess in search.guesses()]
    rows = [(misfit, search.row(unknowns)) for misfit, unknowns in ends]
    return [row for _, row in sorted(rows, key=lambda end: end[0] * end[1].rates[-1])]


def moments_from(stays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E B and E B² of a service that starts in each phase, from the mean stay in each; floats or fractions."""
    means = _sums_from(stays)
    return means, means**2 + _sums_from(stays**2)


class _RowSearch:
    """Its unknowns are the chances of each start, and then the logarithm of the next rate over each rate."""

    def __init__(self, aim: Aim, count: int) -> None:
        self.square, self.count = aim.square, count
        times = np.array(aim.quantiles)
        self.points = NODES / times[:, None]
        self.wanted = np.concatenate([LEVELS, EXCESS_WEIGHT * (np.array(aim.excesses) - 1 + times)])

    def guesses(self) -> Iterator[np.ndarray]:
        """Rates that rise evenly or all at once, with most starts in the first phase, the second, or late ones."""
        ranks = np.arange(self.count)
        rise = math.log(self.count * (self.square - 1)) + 0.5
        evenly, at_once = np.full(self.count - 1, rise / (self.count - 1)), rise * (ranks[1:] == 1)
        for steps, weights in ((evenly, 0.3**ranks), (evenly, 1.0 + ranks), (at_once, 0.1 ** abs(ranks - 1))):
            guess = np.concatenate([weights / weights.sum(), steps + 1e-3, [0]])
            start, rates = self.row(guess)
            guess[-1] = max(1e-3, -math.log(start @ moments_from(1 / rates)[0]))
            yield guess

    def descend(self, guess: np.ndarray, firmness: float) -> tuple[float, np.ndarray]:
        """The least sum of squares near a guess, and its place."""
        from scipy.optimize import least_squares  # slow to import

        low, high = np.zeros(2 * self.count), np.repeat([2.0, 25.0], self.count)
        low[:2] = LEAST_START / self.square**2
        wanted = np.concatenate([self.wanted, [firmness] * 3])
        end = least_squares(
            lambda unknowns: unknowns[: self.count] @ self._by_start(self.row(unknowns), firmness) - wanted,
            guess.clip(low, high),
            lambda unknowns: self._slopes(self.row(unknowns), firmness).T,
            bounds=(low, high),
            ftol=1e-5,
            xtol=1e-12,
            max_nfev=MOST_STEPS,
        )
        return end.cost, end.x

    def row(self, unknowns: np.ndarray) -> PhaseRow:
        start, steps = unknowns[: self.count], unknowns[self.count :]
        return PhaseRow(start, FASTEST * self.count * np.exp(-_sums_from(steps)))

    def _by_start(self, row: PhaseRow, firmness: float) -> np.ndarray:
        """What is fitted, for a service that starts in each phase."""
        moments = np.ones(self.count), *moments_from(1 / row.rates)
        return self._fitted(self._transforms(row), moments, firmness)

    def _slopes(self, row: PhaseRow, firmness: float) -> np.ndarray:
        """By each unknown. A step lengthens the stay in its phase and in each before it; by the logarithm of stay j,

        ∂β = -Σ_(i ≤ j) start_i β_i s/(rate_j + s),    ∂E B = Σ_(i ≤ j) start_i stay_j,
        ∂E B² = 2 Σ_(i ≤ j) start_i stay_j (stay_j + E(B from i)).
        """
        start, stays = row.start, 1 / row.rates
        passing = np.cumsum(start[:, None, None] * self._transforms(row), axis=0)
        of_transform = -passing * self.points / (row.rates[:, None, None] + self.points)
        of_mean = np.cumsum(start) * stays
        of_square = 2 * stays * (of_mean + np.cumsum(start * _sums_from(stays)))
        by_stay = self._fitted(of_transform, (np.zeros(self.count), of_mean, of_square), firmness)
        return np.concatenate([self._by_start(row, firmness), np.cumsum(by_stay, axis=0)])

    def _transforms(self, row: PhaseRow) -> np.ndarray:
        """β_i, as [i, quantile, node]."""
        rates = row.rates[::-1, None, None]
        return np.cumprod(rates / (rates + self.points), axis=0)[::-1]

    def _fitted(self, transforms: np.ndarray, moments: tuple[np.ndarray, ...], firmness: float) -> np.ndarray:
        """The cdf and E(B - x)⁺ - 1 + x, whose transforms are β(s)/s and β(s)/s², and then the moments 0, 1 and 2."""
        cdf, excess = ((own @ (WEIGHTS / NODES)).real for own in (transforms, transforms / self.points))
        return np.hstack([cdf, EXCESS_WEIGHT * excess, firmness * np.transpose(moments) / [1, 1, self.square]])


def _sums_from(terms: np.ndarray) -> np.ndarray:
    return np.cumsum(terms[::-1])[::-1]
