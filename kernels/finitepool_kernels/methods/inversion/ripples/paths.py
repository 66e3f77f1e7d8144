"""The sum over a queue's critical paths: in clock time, and in the length of a wait."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, groupby, pairwise

import numpy as np

from finitepool_kernels.methods.inversion.ripples.echoes import Echoes, runs
from finitepool_kernels.methods.inversion.ripples.links import (
    ECHO_TILTS,
    SHARES,
    TILTS,
    Frequency,
    link_of,
    log_gaps,
)
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.ripple import ratio
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation

JUMP_SHARE = 0.5  # of a jump, which its high frequencies hold at the most


class Run:
    """Services without a break. Service i may follow any of the laws in services[i]."""

    def __init__(self, services: Sequence[tuple[Law, ...]], frequency: Frequency, is_kept: Sequence[bool]) -> None:
        """A path of i services that are all atoms counts only if is_kept[i]: the others are solved exactly."""
        self.frequency, self.is_kept = frequency, np.array(is_kept)
        spells = [(laws, len(list(same))) for laws, same in groupby(services)]
        links = [[link_of(law, frequency) for law in laws] for laws, _ in spells]
        counts = [count for _, count in spells]
        self.links = [own for own, count in zip(links, counts, strict=True) for _ in range(count)]
        self.is_smooth = all(link.law.roughness is Roughness.SMOOTH for own in links for link in own)
        rows = max((len(link.by_share) for own in links for link in own), default=1)
        whole, densities = np.zeros((2, len(services) + 1, rows, len(TILTS)))
        for own, (start, stop) in zip(links, pairwise(accumulate(counts, initial=1)), strict=True):
            whole[start:stop] = np.max([np.broadcast_to(link.by_share, whole.shape[1:]) for link in own], axis=0)
            densities[start:stop] = np.max([link.of_densities for link in own], axis=0)
        self.logs = np.cumsum(whole, axis=0)
        if not self.is_kept.all():  # at least one of the services is no atom
            densities[0] = -np.inf
            self.logs[~self.is_kept] += np.minimum(np.logaddexp.accumulate(densities - whole), 0)[~self.is_kept]

    @cached_property
    def echoes(self) -> list[Echoes]:
        omega, horizon, _ = self.frequency
        return runs(self.links, 2 * ratio(horizon * omega))

    def sizes(self, t: Fraction, log_gaps: np.ndarray, counts: slice = slice(None)) -> np.ndarray:
        """By the number of services: what the path holds at time t, given its gaps' sizes [services or 1, tilt]."""
        time, numbers = ratio(t * self.frequency.omega), np.arange(len(self.logs))[counts]
        log_gaps = np.broadcast_to(log_gaps, (len(self.logs), len(TILTS)))[counts]
        by_share = np.exp(np.minimum((self.logs[counts] + (log_gaps - TILTS * time)[:, None]).min(axis=-1), 0))
        sizes = JUMP_SHARE * by_share[:, -1]
        if by_share.shape[1] > 1:
            sizes = np.minimum(sizes, by_share @ SHARES)
        for i in (
            ()
            if self.is_smooth
            else np.flatnonzero((sizes > 2.0**-self.frequency.gauge.bits) & (numbers < len(self.echoes)))
        ):
            gaps = np.maximum(log_gaps[i, ECHO_TILTS], log_gaps[i, -1 - ECHO_TILTS])
            echoes = self.echoes[numbers[i]].size_at(time, self.is_kept[numbers[i]])
            sizes[i] = min(sizes[i], JUMP_SHARE * (echoes * np.exp(np.minimum(gaps, 200))).min())
        return sizes


class ClockPaths:
    """Those that end in an arrival or a departure: from time 0, or from an arrival that finds the server idle."""

    def __init__(self, model: Model, truncation: Truncation, frequency: Frequency, with_atoms: bool) -> None:
        self.truncation, self.omega = truncation, frequency.omega
        m, top = truncation.m, truncation.top
        self.regimes = own = regimes(model, m, top)
        self.is_fixed = truncation.cell.is_fixed
        any_law = own.laws_up_to(top)
        first = [any_law] * top if truncation.k else []
        if first and self.is_fixed and own.choice:
            first = [own.laws_at(level) for level in range(top, 0, -1)]
        self.first = Run(first, frequency, [True] + [with_atoms] * len(first))
        self.later = Run([own.laws_up_to(m)] * m, frequency, [True] + [with_atoms] * m)
        self.arrivals = self._log_arrivals(any_start=not isinstance(truncation.cell.m, int))

    def _log_arrivals(self, any_start: bool) -> np.ndarray:
        """The sum, over the arrivals, of the product of the gaps up to each. By tilt."""
        gaps = np.full((self.truncation.m, len(TILTS)), -np.inf)
        for rates in self.regimes.all_rates:
            gaps[: len(rates) - 1] = np.maximum(gaps[: len(rates) - 1], log_gaps(rates[1:], self.omega))
        products = np.cumsum(gaps[::-1], axis=0)
        if any_start:
            products = products + np.maximum.accumulate(gaps[::-1] - products, axis=0)
        if not len(products):
            return np.full(len(TILTS), -np.inf)
        largest = products.max(axis=0)
        return largest + np.log(np.exp(np.maximum(products - largest, -50)).sum(axis=0))

    def size_at(self, t: Fraction, arrived_by: Fraction, last_only: bool = False) -> float:
        """A service counts only with the chance that its customer has come by `arrived_by`.

        With `last_only`, only the paths that can end in the last departure count.
        """
        chances, k = self._arrival_chances(arrived_by), self.truncation.k
        first = self.first.sizes(t, np.zeros(len(TILTS)))
        first[k:] *= chances[: len(first[k:])]
        if last_only and self.is_fixed:
            first[1:-1] = 0
        return float(first.sum() + self.later.sizes(t, self.arrivals) @ chances)

    def _arrival_chances(self, t: Fraction) -> np.ndarray:
        """Chernoff's bound on the chance of i arrivals by t, for i ≤ m, from the fastest rate."""
        mean, counts = ratio(self.regimes.fastest_rate * t) + 1e-300, np.arange(self.truncation.m + 1)
        above = np.maximum(counts, mean)
        return np.exp(above - mean - above * np.log(above / mean))


class WaitPaths:
    """Those that end in a wait: the services since the server was last idle, less the gaps since then."""

    def __init__(self, model: Model, k: int, m: int, frequency: Frequency, is_kept: Sequence[bool]) -> None:
        """`is_kept` is that of `Run`, for the paths that have no gap."""
        self.k, self.m = k, m
        services = [(model.service,)] * (k + m)
        self.present = Run([(model.service,)] * (len(is_kept) - 1), frequency, is_kept)
        self.arriving = Run(services, frequency, [True] * (k + m + 1))
        gaps = log_gaps(model.arrivals.rates(m)[1:], frequency.omega)
        self.gap = gaps[:, ::-1].max(axis=0, initial=-np.inf)  # it is taken away, so its tilt is the opposite

    def size_of_work_at(self, x: Fraction) -> float:
        """For the work that the arrivals have brought since an idle spell. One gap ends that, and one is under way."""
        return float(self.arriving.sizes(x, self.gap, slice(1, None)).sum())

    def sizes_at(self, x: Fraction, with_service: bool) -> np.ndarray:
        """For each customer."""
        k, m, extra = self.k, self.m, int(with_service)
        present = self.present.sizes(x, np.zeros(len(TILTS)))
        if not m:
            return present[extra : k + extra]
        services = np.arange(k + m + 1)[:, None]
        since_idle = self.arriving.sizes(x, (services - extra) * self.gap, slice(1 + extra, m + extra))
        since_idle = present[extra] + np.cumsum(np.concatenate([[0], since_idle]))
        if k:
            since_idle += self.arriving.sizes(x, (services - extra - k + 1) * self.gap, slice(k + extra, k + m + extra))
        return np.concatenate([present[extra : k + extra], since_idle])
