"""The chain at departures, with the time of each as a second index.

The level counts the customers who have yet to leave. A service that starts at step j with n yet to arrive, and lasts b
steps, ends at step j + b with the arrivals exp(Q bδ). Where it leaves nobody, an idle spell comes before the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.lattice.formulas.arrivals import Flow
from finitepool_kernels.methods.lattice.formulas.phases import Phases
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.shared.steps import Blocks, Steps, log2_negligible, steps_of
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arrays, Packed

MOST_KEPT = 2_000_000  # entries of a service's table that is kept for other cells
FEW_ENTRIES = 2000  # of a row, so that a call of numpy's for each row would cost more than its arithmetic
CACHED = 40_000  # entries that are worked on together, so that they stay in the processor's cache


class Patch(NamedTuple):
    """The part of the states that is not negligible: values[n - fewest, element, step - earliest]."""

    fewest: int
    earliest: int
    values: np.ndarray

    @property
    def rows(self) -> slice:
        return slice(self.fewest, self.fewest + len(self.values))

    @property
    def steps(self) -> slice:
        return slice(self.earliest, self.earliest + self.values.shape[-1])


class Service:
    """One law, and the arrival rates during it. Only the first `horizon` steps of a service can matter."""

    def __init__(self, ar: Arrays, steps: Steps, rates: Rates, step: Fraction, horizon: int) -> None:
        self.ar, self.steps, self.flow, self.horizon = ar, steps, Flow(ar, rates), horizon
        self.survival = steps.survival(ar, horizon)
        self.ages = self.flow.by_steps(step, horizon)  # [n, i, d]
        self.shortest = min(steps.lengths, default=horizon)
        self.blocks = Blocks(ar, max(1, min(horizon, steps.longest + 1) - self.shortest))
        self._chances, self._kernel = steps.pmf(ar, horizon), cache(self._make_kernel)

    @cached_property
    def lasting(self) -> np.ndarray:
        """`ages`, for a service that still goes on."""
        return self.ages * self.survival[:, None]

    def _make_kernel(self, n: int) -> Packed:
        """Of the services that end with n yet to arrive, by the arrivals during them.

        A start has one entry in each of several kernels, and those that are left out have a negligible chance in all.
        """
        lengths = slice(self.shortest, self.shortest + self.blocks.kernel_length)
        arrivals = np.arange(min(self.ages.shape[2], len(self.ages) - n))
        kernel = self.ages[n + arrivals, lengths, arrivals] * self._chances[lengths]
        matters = self.ar.sizes(kernel.sum(axis=1)) * self.ages.shape[2] > 2.0 ** log2_negligible(self.ar)
        return self.blocks.pack_kernel(kernel[: 1 + np.flatnonzero(matters).max(initial=0)])

    def ends(self, starts: Patch, last_step: int) -> list[Patch]:
        """Where these services end, up to the last step."""
        earliest = starts.earliest + self.shortest
        if earliest > last_step or self.shortest >= self.horizon:
            return []
        values = starts.values[..., : last_step + 1 - earliest]
        _, elements, size = values.shape
        each = elements * (size + self.blocks.length)
        packed = np.concatenate([self.blocks.pack(values[part]) for part in slices(len(values), each, CACHED)])
        candidates = range(max(0, starts.fewest - self.ages.shape[2] + 1), starts.rows.stop)
        ns = range(next(n for n in candidates if n + len(self._kernel(n)) > starts.fewest), starts.rows.stop)
        steps = min(size + self.blocks.kernel_length - 1, last_step + 1 - earliest)
        ends = self.ar.zeros((len(ns), elements, steps))
        for part in slices(len(ns), each, CACHED):
            products = np.array([self._ending_with(n, starts.fewest, packed) for n in ns[part]])
            ends[part] = self.blocks.unpack(products, size)[..., :steps]
        return [Patch(ns.start, earliest, ends)]

    def _ending_with(self, n: int, fewest: int, starts: Packed) -> Packed:
        """The sum over d of the starts with n + d yet to arrive, times the kernel of d arrivals."""
        kernel, starts = self._kernel(n)[max(0, fewest - n) :, None], starts[max(0, n - fewest) :]
        if not len(kernel):
            return starts[0] * 0
        if starts[0].size < FEW_ENTRIES:
            return (kernel[: len(starts)] * starts[: len(kernel)]).sum(axis=0)
        total = kernel[0] * starts[0]
        for factor, row in zip(kernel[1:], starts[1:], strict=False):
            total += factor * row
        return total


_kept_service = lru_cache(maxsize=4)(Service)


def horizon_of(steps: Steps, last_step: int) -> int:
    """The ages, in steps, at which a service may still go on or end."""
    return last_step + 1 if steps.endless else min(steps.longest, last_step) + 1


def _service(ar: Arrays, law: Law, rates: Rates, step: Fraction, last_step: int) -> Service:
    steps = steps_of(law, step)
    horizon = horizon_of(steps, last_step)
    is_small = horizon * len(rates) ** 2 * (ar.bits // 32) ** 2 <= MOST_KEPT
    return (_kept_service if is_small else Service)(ar, steps, rates, step, horizon)


class Stage(NamedTuple):
    """One level of the chain."""

    level: int
    idle: Patch | None  # its one row is `Idle.held`
    starts: list[tuple[Service, Patch]]


class LatticeChain:
    """One pass, up to a last step. `lost` bounds the probability that it has dropped so far."""

    def __init__(self, model: Model, start: Start, phases: Phases, last_step: int) -> None:
        self.ar, self.start, self.phases, self.last_step = phases.ar, start, phases, last_step
        self.regimes = regimes(model, max(start.m), start.top)
        self.negligible = 2.0 ** log2_negligible(self.ar)
        self.lost = self.negligible * (2 * start.top + 2)  # by the cut series, bands and kernels
        self._service = cache(self._make_service)
        self._idle_flow = Flow(self.ar, tuple(self.regimes.idle_rates))

    def _make_service(self, regime: int) -> Service:
        law, spectrum = self.regimes.services[regime]
        return _service(self.ar, law, spectrum.rates, self.phases.step, self.last_step)

    def stages(self) -> Iterator[Stage]:
        ends: list[Patch] = []
        for level in range(self.start.top, -1, -1):
            reached = [*ends, *self._beginning_at(level)]
            emptied = self._joined(
                [own._replace(fewest=level, values=own.values[level - own.fewest :]) for own in reached]
            )
            busy = [own._replace(values=own.values[: level - own.fewest]) for own in reached]
            idle, woken = self._rest(emptied, level) if emptied else (None, [])
            starts = self._joined([*busy, *woken])
            groups = list(self._by_regime(starts, level)) if starts else []
            yield Stage(level, idle, groups)
            ends = [end for service, own in groups for end in service.ends(own, self.last_step)]

    def _beginning_at(self, level: int) -> Iterator[Patch]:
        for m, chance in self.start.at_level(level):
            arrivals = self.phases.at_time_zero(self._idle_flow)[m, : m + 1]
            values = self.ar.zeros((len(arrivals), self.phases.size, 1))
            values[:, 0, 0] = arrivals[::-1] * chance
            yield Patch(m + 1 - len(arrivals), 0, values)

    def _rest(self, emptied: Patch, n: int) -> tuple[Patch, list[Patch]]:
        """The idle state n, and the services that end it."""
        rate, size = self.regimes.idle_rates[n], self.last_step + 1 - emptied.earliest
        if rate:  # no spell outlasts this, but for a negligible part
            longest = -log2_negligible(self.ar) * Fraction(7, 10) / (rate * self.phases.step)
            size = min(size, emptied.values.shape[-1] + int(longest) + 2)
            self.lost += self.negligible
        beginnings = self.ar.zeros((self.phases.size, size))
        beginnings[:, : emptied.values.shape[-1]] = emptied.values[0]
        idle = self.phases.idle(beginnings, rate)
        held = Patch(n, emptied.earliest, idle.held[None])
        if not rate:
            return held, []
        woken = self.phases.wake(idle, self._idle_flow, n, rate)[::-1]
        return held, [Patch(n - len(woken), emptied.earliest, woken)]

    def _joined(self, patches: list[Patch]) -> Patch | None:
        """Their sum, without its negligible edges."""
        patches = [patch for patch in patches if patch.values.size]
        if not patches:
            return None
        fewest, earliest = min(own.fewest for own in patches), min(own.earliest for own in patches)
        rows, steps = max(own.rows.stop for own in patches) - fewest, max(own.steps.stop for own in patches) - earliest
        values = self.ar.zeros((rows, self.phases.size, steps))
        for own in patches:
            placed = own._replace(fewest=own.fewest - fewest, earliest=own.earliest - earliest)
            values[placed.rows, :, placed.steps] += own.values
        by_row, by_step = np.zeros(rows), np.zeros(steps)
        for part in slices(rows, values[0].size, CACHED):
            masses = np.einsum("e,nej->nj", self.phases.masses, self.ar.sizes(values[part]))
            by_row[part] = masses.sum(axis=1)
            by_step += masses.sum(axis=0)
        kept_rows, lost_rows = kept_span(by_row, self.negligible)
        kept_steps, lost_steps = kept_span(by_step, self.negligible)
        self.lost += lost_rows + lost_steps
        kept = values[kept_rows, :, kept_steps]
        return Patch(fewest + kept_rows.start, earliest + kept_steps.start, kept) if kept.size else None

    def _by_regime(self, starts: Patch, level: int) -> Iterator[tuple[Service, Patch]]:
        for regime, ns in self.regimes.groups(level, starts.rows).items():
            values = starts.values[ns[0] - starts.fewest : ns[-1] + 1 - starts.fewest]
            if len(ns) < len(values):
                values = values * self.ar.vector(int(n in ns) for n in range(ns[0], ns[-1] + 1))[:, None, None]
            yield self._service(regime), Patch(ns[0], starts.earliest, values)
