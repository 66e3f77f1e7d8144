"""The customers at time 0, as a pass takes them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.pools import weights
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import FLOATS, Arrays, Number


@dataclass(frozen=True)
class Start:
    """The independent laws of k and m, each as {number: probability}. A cut tail is simply missing."""

    k: dict[int, Number]
    m: dict[int, Number]

    @cached_property
    def top(self) -> int:
        """The largest k + m."""
        return max(self.k) + max(self.m)

    @property
    def total(self) -> Number:
        """The probability that it holds."""
        return sum(self.k.values()) * sum(self.m.values())

    def at_level(self, level: int) -> list[tuple[int, Number]]:
        """Each m, with its probability, at which k + m = level."""
        return [(m, p * self.k[level - m]) for m, p in self.m.items() if level - m in self.k]

    def initial_work(self, beta: Number) -> Number:
        """Σ P(k) β^k, for a number, a vector or a series."""
        ks = sorted(self.k)
        power = beta ** ks[0]
        total = power * self.k[ks[0]]
        for k in range(ks[0] + 1, ks[-1] + 1):
            power = power * beta
            total = total + power * self.k[k] if k in self.k else total
        return total


def starts_of(ar: Arrays, model: Model, truncation: Truncation) -> list[Start]:
    """The start in parts, each of which one pass can serve. That is one part, unless the rates depend on m."""
    ks = weights(ar, truncation.cell.k, truncation.k)
    ms = weights(ar, truncation.cell.m, truncation.m)
    if regimes(model, truncation.m, truncation.top).nested:
        return [Start(ks, ms)]
    return [Start(ks, {m: chance}) for m, chance in ms.items()]


def laws_by_level(model: Model, start: Start) -> Iterator[tuple[int, set[Law]]]:
    """From the top down to 1, the laws of the states in which a service can start. Any number may arrive in one."""
    own, most = regimes(model, max(start.m), start.top), -1
    for level in range(start.top, 0, -1):
        if not own.choice:
            yield level, {model.service}
            continue
        ns = {min(n, level - 1) for n in (*range(most + 1), *(m for m, _ in start.at_level(level)))}
        most = max(ns, default=-1)
        yield level, {own.services[own.choice[level - n, n]][0] for n in ns}


@lru_cache(maxsize=32)
def laws_met(model: Model, truncation: Truncation) -> set[Law]:
    """Those that some service can follow."""
    if not model.rule:
        return {model.service} if truncation.top else set()
    by_level = (laws for start in starts_of(FLOATS, model, truncation) for _, laws in laws_by_level(model, start))
    return set().union(*by_level)
