"""A cell at a node γ of the inversion in t. Each quantity reads as E f(T), where f(t) is its value at time t."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.methods.transforms.formulas import emptying
from finitepool_kernels.methods.transforms.formulas.shaking import transform
from finitepool_kernels.methods.transforms.views.killing import AtKilling, Part
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Arrays, Matrix, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO, Exact, exact_complex

FUNCTIONALS = 7  # of a function of x: its value, and the real and imaginary parts of its three envelopes


class AtNode(AtKilling):
    """A quantity that has an x is inverted in x here, on the line and with the nodes that `inner` names.

    That rule is the same at every γ, so the inversion in t recovers its result, and its envelopes, at time t.
    """

    def __init__(
        self, ar: Arithmetic, model: Model, truncation: Truncation, gamma: Exact, alphas: Sequence[Exact]
    ) -> None:
        super().__init__(ar, model, truncation, gamma, alphas)
        self.inner: tuple[Line, int] | None = None
        self.closing_mean: Number = None  # to be set before `overtime` is read
        self._workload, self._joint, self._modes = (
            cache(self._sample_workload),
            cache(self._sample_joint),
            cache(_modes),
        )
        self._inverted = cache(self._invert)

    @property
    def variance(self) -> list[Number]:
        return self.moments

    @property
    def workload_mean(self) -> Number:
        """The work that has come, less the time that the server has been busy."""
        mean = -self.parts[0].chain.setting.beta_at(ZERO, 2)[1]
        joined = sum(
            emptying.mean_joined(part.start, part.chain.setting.rates, part.chain.gamma) for part in self.parts
        )
        return mean * joined - self._time_in(self._everyone - self.idle)

    @property
    def idle_mean(self) -> Number:
        return self._time_in(self.idle)

    @property
    def overtime(self) -> Number:
        return self.closing_mean - self._time_in(self._everyone - self.done)

    @property
    def _everyone(self) -> Number:
        return sum(part.start.total for part in self.parts)

    def _time_in(self, chance: Number) -> Number:
        """The mean time spent in some states until T, from their chance at T."""
        return chance * (1 / self.ar.number(self.gamma))

    def workload(self, x: Fraction, derivative: int) -> Vector:  # type: ignore[override]
        """The cdf (derivative 0) or the density (derivative 1) of the workload."""
        found = self._inverted(self.inner, x, derivative, False)[:, 0].copy() if x else self._at_zero(derivative)
        found[0] += 0 if derivative else self.idle
        return found

    def joint(self, present: int, x: Fraction, derivative: int) -> Vector:  # type: ignore[override]
        if present and x:
            return self._inverted(self.inner, x, derivative, True)[:, present - 1]
        return self.workload(ZERO, derivative) if present == derivative else self.ar.zeros(FUNCTIONALS)

    def _at_zero(self, derivative: int) -> Vector:
        """Work runs off at rate 1, so its density just above 0 is the rate at which the system empties."""
        found = self.ar.zeros(FUNCTIONALS)
        for part in self.parts if derivative else ():
            empty_start = part.start.k.get(0, 0) * sum(part.start.m.values())
            found[0] += (part.q.sum() - empty_start) * part.chain.gamma
        return found

    def _invert(self, inner: tuple[Line, int], x: Fraction, derivative: int, by_count: bool) -> np.ndarray:
        samples = self._joint(*inner) if by_count else self._workload(*inner)
        return self.ar.product(_functionals(self.ar, *inner, x, derivative), samples)

    def _sample_workload(self, line: Line, size: int) -> Matrix:
        """E[e^(-αW); W > 0], at the nodes α and their conjugates."""
        alphas, betas = _points(self.ar, self.model.service, line, size)
        terms = (emptying.workload_many(part.chain.setting, part.start, part.q, alphas, betas) for part in self.parts)
        total: Vector = sum(h for own in terms for h in own)  # type: ignore[assignment]
        return self.ar.matrix((total * self.ar.number(self.gamma) - self.idle)[:, None])

    def _sample_joint(self, line: Line, size: int) -> Matrix:
        """E[e^(-αW); Z = ℓ] = busy_ℓ(α) β(α)^(ℓ-1), for ℓ = 1, ..., top."""
        ar = self.ar
        alphas, betas = _points(ar, self.model.service, line, size)
        busy = ar.zeros(2 * size * self.top).reshape(2 * size, self.top)
        for part in (part for part in self.parts if part.start.top):
            setting = part.chain.setting
            residuals = setting.residuals(betas, np.add.outer(-alphas, setting.s))
            busy[:, : part.start.top] += ar.product(ar.matrix(residuals), self._modes(part))
        return ar.matrix(busy * _queued(ar, self.model.service, line, size, self.top))


def _modes(part: Part) -> Matrix:
    """`busy` is linear in the residual's values on the spectrum. This is its matrix."""
    ar, size = part.chain.ar, part.chain.m + 1
    return ar.matrix(part.occupancy([ar.vector(int(i == j) for i in range(size)) for j in range(size)])[1])


@lru_cache(maxsize=64)
def _points(ar: Arithmetic, law: Law, line: Line, size: int) -> tuple[Vector, Vector]:
    """α and β(α): the line's nodes, and then their conjugates."""
    alphas, offsets = line.nodes(ar, range(size)), line.offsets(range(size))
    betas = vector(terms[0] for terms in transform(ar, law, line.damping, offsets, [1] * size))
    return np.concatenate([alphas, ar.conjugate(alphas)]), np.concatenate([betas, ar.conjugate(betas)])


@lru_cache(maxsize=16)
def _queued(ar: Arithmetic, law: Law, line: Line, size: int, top: int) -> np.ndarray:
    return np.array([ar.powers(beta, top) for beta in _points(ar, law, line, size)[1]])


@lru_cache(maxsize=256)
def _functionals(ar: Arithmetic, line: Line, size: int, x: Fraction, derivative: int) -> Matrix:
    return ar.matrix(functionals(ar, line.weights(ar, x, size, derivative), ar.conjugate))


def functionals(ar: Arrays, weights: np.ndarray, conjugate: Callable[[Vector], Vector]) -> list[Vector]:
    """Re and Im of `Line.weights`, as they act on a complex function of x at the nodes and then their conjugates."""
    rows = []
    for row in weights / 2:
        rows.append(np.concatenate([row, conjugate(row)]))
        rows.append(np.concatenate([-row, conjugate(row)]) * ar.number(exact_complex(0, 1)))
    return rows[:1] + rows[2:]
