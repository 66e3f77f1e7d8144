"""A cell at a whole block of nodes, in floats. Each quantity reads as an array whose last axis is the node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.methods.inversion.floats.descent import Descent
from finitepool_kernels.methods.inversion.floats.residuals import after_events, residual_terms
from finitepool_kernels.methods.inversion.floats.support import Support
from finitepool_kernels.methods.inversion.in_t.view import FUNCTIONALS, functionals
from finitepool_kernels.methods.shared.count import Count
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.methods.transforms.formulas.emptying import mean_joined
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.numbers.arithmetic import FLOATS, Number, Vector
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.quantities.declaration import Derivative

MOST_ENTRIES = 100_000  # of an array by γ, α and one more index, so that it stays in the processor's cache


class AtNodes(Count):
    """As `AtNode`."""

    def __init__(self, supports: Sequence[Support], nodes: np.ndarray, with_counts: bool, with_starts: bool) -> None:
        self.ar, self.nodes, self.top = FLOATS, nodes, max(support.start.top for support in supports)
        self.descents = [Descent(support, nodes, with_counts, with_starts) for support in supports]
        self.inner: tuple[Line, int] | None = None
        self.mean_service = math.nan  # to be set before `workload_mean` is read
        self.closing_mean = math.nan  # and before `overtime` is
        self._inverted = cache(self._invert)
        self._after_events = cache(after_events)

    @cached_property
    def noise(self) -> np.ndarray:
        return np.sum([descent.noise for descent in self.descents], axis=0)

    @cached_property
    def pmf(self) -> Vector:
        total = np.zeros((self.top + 1, len(self.nodes)), complex)
        for descent in self.descents:
            total[: descent.top + 1] += descent.pmf
        return total

    @cached_property
    def idle(self) -> Number:
        return sum(descent.idle for descent in self.descents)

    @property
    def done(self) -> Number:
        return sum(descent.q[0] for descent in self.descents)

    @property
    def variance(self) -> list[Number]:
        return self.moments

    @property
    def workload_mean(self) -> Number:
        """The work that has come, less the time that the server has been busy."""
        joined = sum(
            mean_joined(descent.support.start, descent.support.idle_rates, self.nodes) for descent in self.descents
        )
        return self.mean_service * joined - (self._everyone - self.idle) / self.nodes

    @property
    def idle_mean(self) -> Number:
        return self.idle / self.nodes

    @property
    def overtime(self) -> Number:
        return self.closing_mean - (self._everyone - self.done) / self.nodes

    @property
    def _everyone(self) -> Number:
        return sum(descent.support.start.total for descent in self.descents)

    def workload(self, x: Fraction, derivative: Derivative) -> list[Number]:
        found = self._inverted(self.inner, x, derivative, False)[0].copy() if x else self._at_zero(derivative)
        found[0] += 0 if derivative else self.idle
        return list(found)

    def joint(self, present: int, x: Fraction, derivative: Derivative) -> list[Number]:
        if present and x:
            return list(self._inverted(self.inner, x, derivative, True)[present - 1])
        return self.workload(Fraction(0), derivative) if present == derivative else list(self._at_zero(Derivative.NONE))

    def _at_zero(self, derivative: Derivative) -> np.ndarray:
        """Work runs off at rate 1, so its density just above 0 is the rate at which the system empties."""
        found = np.zeros((FUNCTIONALS, len(self.nodes)), complex)
        for descent in self.descents if derivative else ():
            start = descent.support.start
            found[0] += (descent.q.sum(axis=0) - start.k.get(0, 0) * sum(start.m.values())) * self.nodes
        return found

    def _invert(self, inner: tuple[Line, int], x: Fraction, derivative: Derivative, by_count: bool) -> np.ndarray:
        """[count - 1 or all, functional, node] of E[e^(-αW); Z = ℓ] = γ Σ_r d_r (starts × P^r)_ℓ β(α)^(ℓ-1)."""
        weights = inner_weights(*inner, x, derivative)
        alphas, beta = _points(self.descents[0].support.expansions[0].law, *inner)
        found = np.zeros((self.top if by_count else 1, FUNCTIONALS, len(self.nodes)), complex)
        for descent in (descent for descent in self.descents if descent.top):
            moved, terms = self._after_events(descent), descent.terms[0].values
            queued = np.vander(beta.values[:, 0], moved.shape[2], increasing=True).T
            for part in slices(len(self.nodes), len(alphas) * max(moved.shape[1:]), MOST_ENTRIES):
                residuals = residual_terms(
                    self.nodes[part], terms[part], descent.support.speed, alphas, beta.values[:, 0]
                )
                if by_count:
                    samples = (moved[part].transpose(0, 2, 1) @ residuals) * queued
                    found[: len(queued), :, part] += (samples @ weights.T).transpose(1, 2, 0)
                else:
                    found[0, :, part] += weights @ ((moved[part] @ queued) * residuals).sum(axis=1).T
        return found * self.nodes

    def inner_noise(self, x: Fraction, derivative: Derivative) -> np.ndarray:
        """The noise of a function of x. The descent's own passes through the inversion in x as any function would."""
        if not x:
            return self.noise * (np.maximum(abs(self.nodes), 1) if derivative else 1)
        assert self.inner
        line, size = self.inner
        support = self.descents[0].support
        alphas, beta = _points(support.expansions[0].law, line, size)
        weights = abs(inner_weights(line, size, x, derivative)[0])
        gains = abs(self.nodes[:, None]) / np.maximum(
            abs(np.subtract.outer(self.nodes + support.speed, alphas)), support.speed
        )
        each = self.noise * (1 + beta.error / ROUNDING) * math.sqrt(support.expansions[0].length)
        return each * np.sqrt((gains * gains) @ (weights * weights)) + self.noise * weights.max()


@lru_cache(maxsize=32)
def inner_weights(line: Line, size: int, x: Fraction, derivative: Derivative) -> np.ndarray:
    return np.array(functionals(FLOATS, line.weights(FLOATS, x, size, derivative), np.conjugate))


@lru_cache(maxsize=32)
def _points(law: Law, line: Line, size: int) -> tuple[np.ndarray, FloatTerms]:
    """α and β(α): the line's nodes, and then their conjugates."""
    alphas = line.nodes(FLOATS, range(size))
    values, error = law.in_floats(FloatSeries(0.0, alphas, 1, FAR / alphas[0].real))
    return np.concatenate([alphas, alphas.conj()]), FloatTerms(np.concatenate([values, values.conj()]), error)
