"""Reads the quantities at T ~ Exp(γ). Each is an entry of a pmf, the mean of a reward, or a difference of those."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.transforms import tails
from finitepool_kernels.methods.words import effort
from finitepool_kernels.methods.words.chain import GammaBlock
from finitepool_kernels.methods.words.reader import BlockWork, WordsReader
from finitepool_kernels.methods.words.rewards import Reward
from finitepool_kernels.methods.words.sweeps import Swept, reward_batches, sweep_backward, sweep_forward
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.exact import ZERO, log2_abs
from finitepool_kernels.numbers.results import ROUGH
from finitepool_kernels.numbers.words.arrays import Singles, to_estimates
from finitepool_kernels.numbers.words.instructions import LANES
from finitepool_kernels.quantities.declaration import Reads
from finitepool_kernels.quantities.job import Job

CANCELLED = 2**10  # the factor that a difference is expected to lose
PMF = 2**40  # a view's places for a pmf start here

Reading = tuple[Callable[..., Estimates], tuple[Reward, ...]]  # a function of the means of some rewards


def _itself(mean: Estimates) -> Estimates:
    return mean


def _variance(mean: Estimates, falling: Estimates) -> Estimates:
    return falling + mean - mean.squared()


class CountPlaces:
    """A view of any cell with at most `top` customers. It numbers each reading that it is asked for."""

    def __init__(self, top: float, readings: dict[Reading, int]) -> None:
        self.top, self.readings = top, readings

    def probability(self, present: int) -> np.int64:
        return np.int64(PMF + present)

    def pgf(self, z: Fraction) -> np.int64:
        return self.joint(z, ZERO)

    def workload(self, alpha: Fraction) -> np.int64:
        return self.joint(Fraction(1), alpha)

    def joint(self, z: Fraction, alpha: Fraction) -> np.int64:
        if z < 0:
            return self._place(Estimates.__sub__, Reward(alpha, parity=0, z=-z), Reward(alpha, parity=1, z=-z))
        return self._place(_itself, Reward(alpha, z=z))

    def factorial_moment(self, order: int) -> np.int64 | int:
        return self._place(_itself, Reward(order=order)) if order <= self.top else 0

    @property
    def mean(self) -> np.int64 | int:
        return self.factorial_moment(1)

    @property
    def variance(self) -> np.int64 | int:
        return self._place(_variance, Reward(order=1), Reward(order=2)) if self.top else 0

    def _place(self, function: Callable[..., Estimates], *rewards: Reward) -> np.int64:
        return np.int64(self.readings.setdefault((function, rewards), len(self.readings)))


class KillingReader(WordsReader):
    """Its places hold the readings of one cell after another, and then their pmfs."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.has_pmf = any(quantity.reads is Reads.PMF for quantity in self.quantities)
        self.is_fixed = all(cell.is_fixed for cell in job.cells)
        self.readings: dict[Reading, int] = {}
        for quantity in self.quantities:
            if quantity.reads is not Reads.PMF:
                self.places_in(CountPlaces(math.inf, self.readings), quantity, job.cells[0])
        asked = [reward for _, rewards in self.readings for reward in rewards]
        self.rewards = list(dict.fromkeys([Reward()] * self.has_pmf + asked or [Reward()]))
        self.alphas = list(dict.fromkeys(reward.alpha for reward in self.rewards))
        self.cancels = any(len(rewards) > 1 for _, rewards in self.readings)
        self.order = max(reward.order for reward in self.rewards)
        self._values, self._cuts = cache(self._reward_values), cache(self._cuts_at)

    @property
    def cancelled(self) -> float:
        return CANCELLED if self.cancels else 1

    def places(self) -> dict[str, list[np.ndarray]]:
        cells, count = self.job.cells, len(self.readings)
        starts = len(cells) * count + np.cumsum([0, *(self.sizes.sum(axis=1) + 1)])
        tops = [k + m if cell.is_bounded else math.inf for cell, (k, m) in zip(cells, self.sizes.tolist(), strict=True)]
        found = {}
        for quantity in self.quantities:
            is_pmf, by_top, own = quantity.reads is Reads.PMF, {}, []
            for i, (cell, top) in enumerate(zip(cells, tops, strict=True)):
                if (key := cell if is_pmf else min(top, self.order + 1)) not in by_top:
                    places = self.places_in(CountPlaces(top, self.readings), quantity, cell)
                    by_top[key] = places, places >= 0
                places, is_read = by_top[key]
                own.append(places + is_read * (starts[i] - PMF if is_pmf else i * count))
            found[quantity.name] = own
        return found

    def read(self, block: GammaBlock, places: np.ndarray) -> Estimates:
        depth, count = math.ceil(max(block.effort.depths)), len(block.gammas)
        forward, backward = self._works(block.copies, int(self.sizes.max()), depth)
        values = self._values(forward.top, block.effort.words)
        nested = regimes(self.job.model, forward.m, forward.top).nested
        if backward.terms < forward.terms:
            swept = sweep_backward(self.job.model, self.sizes, nested, block, self.rewards, values)
        else:
            swept = sweep_forward(self.job.model, self._cuts(depth), nested, block, self.rewards, values)
        rows = [self._readings(swept, values, depth).reshape(count, -1)] if self.readings else []
        for i, (pmf, sizes) in enumerate(zip(swept.pmfs, self.sizes, strict=True) if self.has_pmf else ()):
            lost = np.logaddexp2(swept.log2_lost, self._log2_tail(i, depth, 0))[:, None]
            rows.append(to_estimates(pmf[:, : sizes.sum() + 1], swept.relative).widened(lost))
        return Estimates.joined(rows, axis=1)[:, places]

    def _readings(self, swept: Swept, values: Singles, depth: int) -> Estimates:
        """By γ, cell and reading. A lost path would have added at most the largest value of the reward, or 1."""
        exponents = np.maximum(np.maximum.accumulate(values[:, :-1, -1], axis=1) + 1, 0)
        tops = self.sizes.sum(axis=1) if self.is_fixed else [own.top for own in self._cuts(depth)]
        lost = swept.log2_lost[:, None, None] + exponents[:, tops].T
        if not self.is_fixed:
            beyond = [[self._log2_tail(i, depth, f.order) for f in self.rewards] for i in range(len(tops))]
            lost = np.logaddexp2(lost, beyond)
        means = to_estimates(swept.means, swept.relative).widened(lost)
        place = {reward: i for i, reward in enumerate(self.rewards)}
        found = [function(*(means[:, :, place[f], None] for f in rewards)) for function, rewards in self.readings]
        return Estimates.joined(found, axis=2)

    def _reward_values(self, top: int, words: int) -> Singles:
        return np.array([reward.values(self.job.model.service, top, words) for reward in self.rewards])

    def _cuts_at(self, depth: int) -> list[Truncation]:
        allowed, cells = ROUGH.exp(-depth), zip(self.job.cells, self.sizes.tolist(), strict=True)
        return [
            Truncation(own, *sizes) if own.is_bounded else truncate(own, allowed, self.order) for own, sizes in cells
        ]

    def _log2_tail(self, cell: int, depth: int, order: int) -> float:
        error = self._cuts(depth)[cell].error(order)
        return float(ROUGH.mag(error)) if error else -math.inf

    def smallness(self, octave: float) -> float:
        k, m = self.sizes.max(axis=0).tolist()
        services = effort.sampled(self.regimes)
        all_leave = k * max((tails.no_arrival(law, octave) for law, _ in services), default=0)
        least, most, alpha = self._extremes
        work = tails.no_arrival(self.job.model.service, alpha)
        nats = min(all_leave, k * (work - least)) + (k + m) * most + self.order * math.log(2 + k + m)
        if self.has_pmf:
            all_come = max((tails.all_arrive(law, spectrum, octave) for law, spectrum in services), default=0)
            nats = max(nats, all_leave, 1.1 * all_come + (10 if self.is_fixed else 40))
        return nats + (10 if self.cancels else 0)

    @cached_property
    def _extremes(self) -> tuple[float, float, float]:
        """log z at the least and at the most, each taken as 0 if it is on the other side of that; and the largest α."""
        logs = [max(log2_abs(reward.z), -1e6) * math.log(2) for reward in self.rewards]
        return min(0, *logs), max(0, *logs), float(max(self.alphas))

    def work(self, copies: int, width: int, depth: float) -> BlockWork:
        return min(self._works(copies, width, math.ceil(depth)), key=lambda work: work.terms)

    def _works(self, copies: int, width: int, depth: int) -> tuple[BlockWork, BlockWork]:
        """Forward, and backward."""
        ks, ms = (self.sizes if self.is_fixed else np.array([own[1:] for own in self._cuts(depth)])).T
        k, m = int(ks.max()), int(ms.max())
        each, sizes = effort.pass_terms(ms, ks + ms, width), np.array([m])
        if not self.regimes.nested:
            counts = np.array([1 if isinstance(cell.m, int) else 1 + cut(cell.m) / 3 for cell in self.job.cells])
            each, sizes = each * counts, np.unique(ms) if counts.max() == 1 else np.arange(m + 1)
        chains = effort.chains(sizes, m)
        terms, kept = float(np.sort(each)[::-copies].sum()) * (1 + len(self.alphas)), len(ms) * (1 + len(self.alphas))
        forward = BlockWork(chains, terms, m, k + m, (kept / copies + len(self.rewards)) * (k + m))
        passes = sum(2 - self.rewards[batch[0]].is_geometric for batch in reward_batches(self.rewards, copies))
        terms = passes * float(effort.pass_terms(sizes, k + sizes, width).sum())
        terms = terms if self.is_fixed and not self.has_pmf else math.inf
        return forward, BlockWork(chains, terms, m, k + m, passes * len(ms) + len(self.rewards) * (k + m) / LANES)
