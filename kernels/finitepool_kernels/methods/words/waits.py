"""Reads the moments of waits from q, the chance that a customer finds nobody, which a forward pass gives at γ = 0.

A gap with the mean g outlasts the work with the chance q, and then by g on average. So Lindley's recursion gives

    E W' = E W + E B - g (1 - q)            E W'² = E (W + B)² - 2 g E W'

where g is 0 for those present at time 0. These subtract, but lose only the bits of the day's length over a wait.
"""

from __future__ import annotations

import math
from enum import IntEnum
from fractions import Fraction
from itertools import accumulate

import numpy as np

from finitepool_kernels.methods.transforms import tails
from finitepool_kernels.methods.words import effort
from finitepool_kernels.methods.words.chain import GammaBlock
from finitepool_kernels.methods.words.reader import BlockWork, WordsReader
from finitepool_kernels.methods.words.sweeps import sweep_emptyings
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.words.arrays import BITS, to_estimates
from finitepool_kernels.quantities.declaration import Reads, quantities_of
from finitepool_kernels.quantities.job import Job

GUARD = 64  # bits, so that the engine's roundings are far below the error of q


class WaitRow(IntEnum):
    """Of a cell's values. Each has an entry for every customer."""

    NO_WAIT, WAIT_MEAN, SOJOURN_MEAN, MEAN_SO_FAR, WAIT_VARIANCE, SOJOURN_VARIANCE = range(6)


class WaitPlaces:
    """A view of one cell. From `first`, its places are by row and customer."""

    turned_away = abandoned = 0

    def __init__(self, law: Law, k: int, m: int, first: int) -> None:
        self.law, self.k, self.top, self.first = law, k, k + m, first

    def _place(self, row: WaitRow, customer: int) -> np.int64:
        return np.int64(self.first + row * self.top + customer - 1)

    def no_wait(self, customer: int) -> np.int64 | int:
        return self._place(WaitRow.NO_WAIT, customer) if customer > max(self.k, 1) else int(customer == 1)

    def mean(self, customer: int, with_service: bool) -> np.int64 | int:
        if with_service:
            return self._place(WaitRow.SOJOURN_MEAN, customer)
        return self._place(WaitRow.WAIT_MEAN, customer) if customer > 1 else 0

    def variance(self, customer: int, with_service: bool) -> np.int64 | int:
        if (customer == 1 and not with_service) or (customer <= max(self.k, 1) and self.law.is_constant):
            return 0
        return self._place(WaitRow.SOJOURN_VARIANCE if with_service else WaitRow.WAIT_VARIANCE, customer)

    @property
    def overall_mean(self) -> np.int64 | float:
        if self.top <= 1:
            return 0 if self.top else math.nan
        return self._place(WaitRow.MEAN_SO_FAR, self.top)


class MomentReader(WordsReader):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.alphas, self.law, self.order = [], job.model.service, _order(job)
        self.rows = WaitRow.WAIT_VARIANCE if self.order == 1 else len(WaitRow)
        self.firsts = list(accumulate((self.rows * self.sizes.sum(axis=1)).tolist(), initial=0))

    @classmethod
    def takes(cls, job: Job) -> bool:
        """A wait's transform divides by α - λ_n at every customer, which loses as much as the engine's own pass."""
        if any(quantity.reads in (Reads.WAIT_TRANSFORM, Reads.WAIT_ASYMPTOTE) for quantity in quantities_of(job)):
            return False
        is_plain = not job.model.rule and all(cell.is_fixed for cell in job.cells)
        return is_plain and job.model.service.has_moment(_order(job))

    @property
    def cancelled(self) -> float:
        """The day over the least wait, which in light traffic is a service times the load; and that for each order."""
        mean, rates = float(moment_of(self.law, 1, "auto")), [float(own) for own in self.regimes.idle_rates if own]
        day = self.sizes.sum(axis=1).max() * mean + sum(1 / own for own in rates)
        return float(max(1, day / mean) ** self.order / min(1, mean * min(rates, default=math.inf)) * 16)

    def places(self) -> dict[str, list[np.ndarray]]:
        views = [
            WaitPlaces(self.law, k, m, first) for (k, m), first in zip(self.sizes.tolist(), self.firsts, strict=False)
        ]
        cells = list(zip(views, self.job.cells, strict=True))
        return {own.name: [self.places_in(view, own, cell) for view, cell in cells] for own in self.quantities}

    def read(self, block: GammaBlock, places: np.ndarray) -> Estimates:
        cuts = [Truncation(cell, *sizes) for cell, sizes in zip(self.job.cells, self.sizes.tolist(), strict=True)]
        emptyings, relative, lost = sweep_emptyings(self.job.model, cuts, self.regimes.nested, block)
        log2_error, found = float(np.logaddexp2(math.log2(relative), lost.max())), []
        for (_, k, m), own in zip(cuts, emptyings, strict=True):
            rows = np.concatenate([np.zeros(k, int), np.arange(m, 0, -1)])  # the number yet to arrive, by customer
            no_waits, rates = to_estimates(own[rows], relative).widened(lost.max()), self.job.model.arrivals.rates(m)
            gaps = [1 / rates[n] if n else ZERO for n in rows.tolist()]
            found += [no_waits, *self._moments(no_waits, gaps, log2_error, BITS * block.effort.words + GUARD)]
        return Estimates.joined(found, axis=0)[None, places]

    def _moments(self, no_waits: Estimates, gaps: list[Fraction], log2_error: float, bits: int) -> list[Estimates]:
        """The rows after the first. No q has more than this error, so a mean has at most that share of the day."""
        if not gaps:
            return []
        with working("flint", bits) as ar:
            series = self.law.taylor(ar, ZERO, [ZERO], [self.order + 1])[0]
            mean, square = -series[1], 2 * series[2] if self.order == 2 else ar.number(0)
            waits, squares = [ar.number(0)], [ar.number(0)]
            for gap, chance in zip(ar.vector(gaps[1:]), no_waits.binary()[1:], strict=True):
                before = waits[-1]
                waits.append(before + mean - gap * (1 - ar.from_binary(chance)))
                squares.append(squares[-1] + 2 * before * mean + square - 2 * gap * waits[-1])
            so_far = [total / count for count, total in enumerate(accumulate(waits), 1)]
            variances = [own - wait * wait for own, wait in zip(squares, waits, strict=True)] * (self.order == 2)
            rows = [waits, [own + mean for own in waits], so_far]
            rows += [variances, [own + (square - mean * mean) for own in variances]] if variances else []

            log2_days = np.log2(np.cumsum(np.array([0, *gaps[1:]], float) + 2.0 ** ar.log2_abs(mean)))
            log2_spreads = np.log2(np.arange(1, len(gaps) + 1)) + ar.log2_abs(square)
            of_a_mean, of_a_variance = (
                1 + log2_error + log2_days,
                3 + log2_error + np.logaddexp2(2 * log2_days, log2_spreads),
            )
            errors = [of_a_mean] * 3 + [of_a_variance] * 2
            return [Estimates.of(list(map(ar.binary, row)), own) for row, own in zip(rows, errors, strict=False)]

    def smallness(self, octave: float) -> float:
        """The first to arrive finds nobody only if none came in k services."""
        fastest = float(self.regimes.fastest_rate)
        of_no_wait = self.sizes[:, 0].max() * tails.no_arrival(self.law, fastest) * ("wait_zero" in self.job.quantities)
        return max(math.log(self.cancelled), float(of_no_wait))

    def work(self, copies: int, width: int, depth: float) -> BlockWork:
        (ks, ms), m = self.sizes.T, int(self.sizes[:, 1].max())
        each, sizes = effort.pass_terms(ms, ks + ms, width), np.array([m]) if self.regimes.nested else np.unique(ms)
        terms = np.sort(each)[::-copies].sum() if self.regimes.nested else each.sum()
        chains = effort.chains(sizes, m)
        return BlockWork(chains, float(terms), m, m + int(ks.max()), len(ms) * m / copies)


def _order(job: Job) -> int:
    return max(1, *(quantity.unit_power for quantity in quantities_of(job)))
