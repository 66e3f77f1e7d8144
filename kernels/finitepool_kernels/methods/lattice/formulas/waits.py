"""Lindley's recursion on a lattice: W' = (W + B - gap)⁺.

A law is held by steps and by `Events`, with the phase measured downward: element e of step j lies at jδ - u. Taking
away an exponential gap is then an idle spell that runs toward 0, and what is still idle there does not wait.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.lattice.formulas.phases import Events
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.methods.shared.steps import Blocks, Steps, log2_negligible
from finitepool_kernels.model.arrivals import Rates
from finitepool_kernels.numbers.arithmetic import Number, Vector


class Length:
    """The law of a length of time: values[element, step]. Those present at time 0 need element 0 alone."""

    def __init__(self, events: Events, values: np.ndarray) -> None:
        self.events, self.values = events, values

    @cached_property
    def by_step(self) -> Vector:
        """The cdf at each lattice point."""
        shares = self.events.reached(self.events.step)[: len(self.values), None]
        return self.events.ar.decay((self.values * shares).sum(axis=0), Fraction(0))

    def cdf(self, x: Fraction) -> Number:
        step = -(-x // self.events.step)
        if step >= self.values.shape[1]:
            return self.by_step[-1]
        if not (below := step * self.events.step - x):
            return self.by_step[step]
        above = self.events.ar.dot(self.values[:, step], self.events.reached(below)[: len(self.values)])
        return self.by_step[step] - above


class Visit(NamedTuple):
    wait: Length
    sojourn: Length
    lost: float  # bounds the probability that either lacks


def mixed_visit(shares: Sequence[tuple[Number, Visit]]) -> Visit:
    """Of visits that have the same `Events`."""
    if len(shares) == 1:
        return shares[0][1]

    def mixed(lengths: Sequence[Length]) -> Length:
        events, shapes = lengths[0].events, [own.values.shape for own in lengths]
        total = events.ar.zeros(np.max(shapes, axis=0).tolist())
        for (share, _), own, (elements, steps) in zip(shares, lengths, shapes, strict=True):
            total[:elements, :steps] += own.values * share
        return Length(events, total)

    waits, sojourns, lost = zip(*(visit for _, visit in shares), strict=True)
    return Visit(mixed(waits), mixed(sojourns), max(lost))


def visits(events: Events, steps: Steps, k: int, rates: Rates) -> Iterator[Visit]:
    """One for each customer, in order of service."""
    ar = events.ar
    customers, negligible = k + len(rates) - 1, 2.0 ** log2_negligible(ar)
    blocks = Blocks(ar, steps.longest + 1)
    service = blocks.pack_kernel(steps.pmf(ar, steps.longest + 1))
    wait, lost = ar.vector([1])[None], 0.0
    for customer in range(1, customers + 1):
        sojourn = blocks.unpack(blocks.pack(wait) * service, wait.shape[1])
        masses = events.masses[: len(sojourn)] @ ar.sizes(sojourn)
        stop = max(1, kept_span(masses, negligible)[0].stop)
        sojourn, lost = sojourn[:, :stop], lost + float(masses[stop:].sum()) + negligible
        yield Visit(Length(events, wait), Length(events, sojourn), lost)
        wait = _less_gap(events, sojourn, rates[customers - customer]) if k <= customer < customers else sojourn


def _less_gap(events: Events, sojourn: np.ndarray, rate: Fraction) -> np.ndarray:
    downward = events.ar.zeros((events.size, sojourn.shape[1]))
    downward[: len(sojourn)] = sojourn[:, ::-1]
    idle = events.idle(downward, rate)
    wait = events.ends(idle, rate)[:, ::-1]
    wait[:, 0] = events.ar.number(0)
    wait[0, 0] = idle.carried[-1]
    return wait
