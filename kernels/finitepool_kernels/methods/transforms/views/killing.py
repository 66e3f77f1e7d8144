"""A cell at the time T ~ Exp(γ). This is where the cheapest route is chosen."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from finitepool_kernels.methods.shared.count import Count
from finitepool_kernels.methods.shared.start import Start, starts_of
from finitepool_kernels.methods.transforms.formulas import chain as chains
from finitepool_kernels.methods.transforms.formulas import emptying, marking, pascal
from finitepool_kernels.methods.transforms.formulas.chain import Chain
from finitepool_kernels.methods.transforms.formulas.tables import table
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO, Exact


def has_eigenbasis(chain: Chain) -> bool:
    return not chain.model.rule and chain.setting.spectrum.is_linear


class Part:
    """One pass: a start, and the chain that serves it. `alphas` lists the α at which `busy` will be asked."""

    def __init__(self, chain: Chain, start: Start, alphas: Sequence[Exact]) -> None:
        self.chain, self.start, self.alphas = chain, start, alphas

    def occupancy(self, residuals: Sequence[Vector]) -> tuple[Vector, list[Vector]]:
        """`chain.occupancy` for a model with no rule, and tables given by their functions on the spectrum."""
        setting = self.chain.setting
        if has_eigenbasis(self.chain):
            return pascal.occupancy(setting, self.start, residuals)
        return chains.occupancy(self.chain, self.start, [table(setting, g) for g in residuals])

    @cached_property
    def _pass(self) -> tuple[Vector, list[Vector]]:
        if self.chain.model.rule:
            return chains.occupancy(self.chain, self.start, [self.chain.v(alpha) for alpha in self.alphas])
        return self.occupancy([self.chain.setting.residual(alpha) for alpha in self.alphas])

    def busy(self, alpha: Exact) -> Vector:
        return self._pass[1][self.alphas.index(alpha)]

    @cached_property
    def q(self) -> Vector:
        if self.alphas or self.chain.model.rule:
            return self._pass[0]
        is_quicker = has_eigenbasis(self.chain) and len(self.start.m) == 1
        return (pascal if is_quicker else emptying).emptyings(self.chain.setting, self.start)

    @cached_property
    def idle(self) -> Number:
        return self.chain.ar.dot(self.q, 1 / (self.chain.idle_rates + self.chain.gamma)) * self.chain.gamma


class AtKilling(Count):
    """`alphas` lists the α at which `busy` will be asked; the pmf needs 0."""

    ar: Arithmetic

    def __init__(
        self, ar: Arithmetic, model: Model, truncation: Truncation, gamma: Exact, alphas: Sequence[Exact]
    ) -> None:
        self.ar, self.model, self.top, self.gamma = ar, model, truncation.top, gamma
        self.alphas = (ZERO,) if model.rule else alphas
        self.parts = [
            Part(Chain(ar, model, max(start.m), start.top, gamma), start, self.alphas)
            for start in starts_of(ar, model, truncation)
        ]

    @cached_property
    def idle(self) -> Number:
        return sum(part.idle for part in self.parts)

    @property
    def done(self) -> Number:
        """The chance that everyone has left."""
        return sum(part.q[0] for part in self.parts)

    def busy(self, alpha: Exact) -> Vector:
        """E[e^(-α × what is left of the service in hand); Z(T) = ℓ], for ℓ = 1, ..., top."""
        total = self.ar.zeros(self.top)
        for part in self.parts:
            total[: part.start.top] += part.busy(alpha)
        return total

    @cached_property
    def pmf(self) -> Vector:
        return np.concatenate([vector([self.idle]), self.busy(ZERO)])

    @cached_property
    def mean(self) -> Number:
        if ZERO in self.alphas or not self.top:
            return self.factorial_moment(1)
        return sum(emptying.mean_count(part.chain.setting, part.start, part.q) for part in self.parts)

    def joint(self, z: Exact, alpha: Exact) -> Number:
        """E z^Z e^(-αW) = P(Z = 0) + z Σ_ℓ busy_ℓ(α) (z β(α))^(ℓ-1)."""
        ar, (busy, beta) = self.ar, self._at_alpha[alpha]
        return self.idle + ar.number(z) * ar.dot(busy, ar.powers(ar.number(z) * beta, self.top))

    @cached_property
    def _at_alpha(self) -> dict[Exact, tuple[Vector, Number]]:
        return {alpha: (self.busy(alpha), self.parts[0].chain.setting.beta_at(alpha)[0]) for alpha in self.alphas}

    def workload(self, alpha: Exact) -> Number:
        terms = (emptying.workload_series(part.chain.setting, part.start, part.q, alpha) for part in self.parts)
        return self.ar.number(self.gamma) * sum(h[0] for series in terms for h in series)


class AtFewPoints(AtKilling):
    """For a model with no rule, where only a few (z, α) are asked: each comes from the emptyings alone."""

    def __init__(self, ar: Arithmetic, model: Model, truncation: Truncation, gamma: Exact) -> None:
        super().__init__(ar, model, truncation, gamma, alphas=())
        self._residual = cache(lambda part, alpha: part.chain.setting.residual(alpha))
        self._by_levels = cache(lambda alpha: AtKilling(ar, model, truncation, gamma, [alpha]))

    def pgf(self, z: Exact) -> Number:
        return self.joint(z, ZERO)

    def joint(self, z: Exact, alpha: Exact) -> Number:
        total = self.idle
        for part in self.parts if z else ():
            setting, own = part.chain.setting, self.ar.number(z)
            y = own * setting.beta_at(alpha)[0]
            if marking.is_near_a_pole(setting, y):
                return self._by_levels(alpha).joint(z, alpha)
            total = total + marking.busy_transform(setting, part.start, part.q, self._residual(part, alpha), own, y)
        return total


class Backward:
    """The joint transform of many fixed cells from one pass for each (z, α). Their rates must be nested."""

    def __init__(self, ar: Arithmetic, model: Model, cells: Sequence[tuple[int, int]], gamma: Exact) -> None:
        self.ar, self.cells = ar, cells
        self.chain = Chain(ar, model, max(m for _, m in cells), max(k + m for k, m in cells), gamma)
        self._beta = cache(lambda alpha: self.chain.setting.beta_at(alpha)[0] if alpha else ar.number(1))
        self._residual, self.v = cache(lambda alpha: self.chain.setting.residual(alpha)), cache(self.chain.v)
        self.joint = cache(self._joint)

    def _joint(self, z: Exact, alpha: Exact) -> list[Number]:
        if not has_eigenbasis(self.chain):
            return self.by_the_paper(z, alpha)
        return pascal.grid(self.chain.setting, self._residual(alpha), self.ar.number(z), self._beta(alpha), self.cells)

    def by_the_paper(self, z: Exact, alpha: Exact) -> list[Number]:
        ar = self.ar
        busy = ar.powers(ar.number(z) * self._beta(alpha), self.chain.top) * ar.number(z)
        rewards = np.concatenate([ar.vector([1]), busy])
        wanted, found = set(self.cells), {}
        for level, mu in enumerate(chains.backward(self.chain, self.v(alpha), rewards)):
            found.update({(level - m, m): value for m, value in enumerate(mu) if (level - m, m) in wanted})
        return [found[cell] for cell in self.cells]


class FromBackward:
    """One cell of a `Backward`, as a view for the transforms."""

    def __init__(self, shared: Backward, index: int) -> None:
        self.shared, self.index, self.top = shared, index, sum(shared.cells[index])

    def joint(self, z: Exact, alpha: Exact) -> Number:
        return self.shared.joint(z, alpha)[self.index]

    def pgf(self, z: Exact) -> Number:
        return self.joint(z, ZERO)

    def workload(self, alpha: Exact) -> Number:
        return self.joint(Fraction(1), alpha)
