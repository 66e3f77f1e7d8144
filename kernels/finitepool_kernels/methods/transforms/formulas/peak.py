"""The largest number ever present: the chain at departures at γ = 0, with the states above a bound removed.

The count is at its highest as a service ends, where it is the level less the number yet to arrive.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.chain import Chain
from finitepool_kernels.numbers.arithmetic import Vector


def peak_chances(chain: Chain, start: Start, bounds: Sequence[int]) -> Vector:
    """The chance that the count never passes each of these rising bounds. x[i] is the chain for bound i."""
    ar = chain.ar
    safe, x = ar.zeros(len(bounds)), ar.zeros((len(bounds), chain.m + 1))
    for level in range(start.top, -1, -1):
        at_risk = bisect_left(bounds, level)  # the other bounds can no longer be passed
        safe[at_risk : len(x)] += x[at_risk:].sum(axis=1)
        x = x[:at_risk]
        for m, chance in start.at_level(level):
            x[:, m] += chance
            safe[at_risk:] += chance
        if not at_risk:
            continue
        if level <= chain.m:
            x[:, level - 1] += x[:, level]
        ns = range(level - bounds[at_risk - 1], min(level, chain.m + 1))
        table = ar.zeros((len(ns), len(ns)))
        for row, n in zip(table, ns, strict=True):
            row[: n + 1 - ns.start] = chain.u.row(n, level)[ns.start :]
        serving, x = x[:, ns.start : ns.stop], ar.zeros(x.shape)
        if ns:
            x[:, ns.start : ns.stop] = ar.product(ar.matrix(serving), ar.matrix(table))
        for row, bound in zip(x, bounds, strict=False):
            row[: level - bound] = ar.number(0)
    return safe
