"""The chain at departures, run forward for the whole pmf or backward as in the paper. Both serve any model.

The level N = present + remaining counts the customers who have yet to leave, so each service lowers it by one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.shared.spectrum import spectrum_of
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.methods.transforms.formulas.tables import StateTable, Table, table
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact


class Chain:
    """The tables of a model for a pool of m, with at most `top` customers in all."""

    def __init__(self, ar: Arithmetic, model: Model, m: int, top: int, gamma: Exact) -> None:
        self.ar, self.model, self.m, self.top, self.exact_gamma = ar, model, m, top, gamma
        self.gamma = ar.number(gamma)

    @cached_property
    def setting(self) -> Setting:
        """That of a model with no rule."""
        return Setting(self.ar, self.model.service, spectrum_of(self.model.arrivals, self.m), self.exact_gamma)

    @cached_property
    def idle_rates(self) -> Vector:
        """The rate of the arrival that ends an idle spell, by the number yet to arrive."""
        if not self.model.rule:
            return self.setting.rates
        return self.ar.vector(regimes(self.model, self.m, self.top).idle_rates)

    @cached_property
    def u(self) -> Table:
        return self.table(lambda setting: setting.beta)

    def v(self, alpha: Exact) -> Table:
        return self.table(lambda setting: setting.residual(alpha))

    def table(self, function: Callable[[Setting], Vector]) -> Table:
        if not self.model.rule:
            return table(self.setting, function(self.setting))
        index = regimes(self.model, self.m, self.top).choice
        own = cache(lambda i: table(self._settings[i], function(self._settings[i])))
        return StateTable(self.ar, lambda present, remaining: own(index[present, remaining]))

    @cached_property
    def _settings(self) -> list[Setting]:
        found = regimes(self.model, self.m, self.top).services
        return [Setting(self.ar, law, spectrum, self.exact_gamma) for law, spectrum in found]


class Level(NamedTuple):
    level: int
    reached: Vector  # by the number yet to arrive: the chance of reaching this level before T
    serving: Vector  # the chance that the next service starts before T


def forward(chain: Chain, start: Start) -> Iterator[Level]:
    """Each level, from the top to 0. At level n ≤ m, reached[n] is q_n."""
    x = chain.ar.zeros(chain.m + 1)
    for level in range(start.top, -1, -1):
        for m, p in start.at_level(level):
            x[m] += p
        serving = x[:level].copy()
        if 0 < level <= chain.m:
            rate = chain.idle_rates[level]
            serving[-1] += x[level] * (rate / (rate + chain.gamma))
        yield Level(level, x, serving)
        x = chain.u.left(serving, level) if level else x


def occupancy(chain: Chain, start: Start, tables: Sequence[Table]) -> tuple[Vector, list[Vector]]:
    """The q_n and, for each table V(α), E[e^(-α × what is left of the service); Z(T) = ℓ] for ℓ = 1, ..., top."""
    q, busy = chain.ar.zeros(chain.m + 1), [chain.ar.zeros(start.top) for _ in tables]
    for level, reached, serving in forward(chain, start):
        if level <= chain.m:
            q[level] = reached[level]
        for total, v in zip(busy, tables if level else (), strict=False):
            total[level - len(serving) : level] += v.left(serving, level)[::-1]
    return q, busy


def backward(chain: Chain, v: Table, rewards: Vector) -> Iterator[Vector]:
    """The paper's recursion: μ_(N-n),n for n ≤ min(N, m), at each level N from 0 to the top.

        μ_ℓn = Σ_i (u_ni μ_(ℓ+i-1),(n-i) + v_ni rewards[ℓ+i])
        μ_0n = (γ rewards[0] + λ_n μ_1,(n-1)) / (γ + λ_n)

    For the joint transform, rewards[0] = 1, rewards[ℓ] = z^ℓ β(α)^(ℓ-1), and v is V(α).
    """
    mu = rewards[:1]
    yield mu
    for level in range(1, chain.top + 1):
        mu = chain.u.right(mu, level) + v.right(rewards[level : level - len(mu) : -1], level)
        if level <= chain.m:
            rate: Number = chain.idle_rates[level]
            mu = np.append(mu, vector([(chain.gamma * rewards[0] + rate * mu[-1]) * (1 / (chain.gamma + rate))]))
        yield mu
