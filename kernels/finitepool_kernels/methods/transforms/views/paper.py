"""A cell at T ~ Exp(γ) by the paper's backward recursion alone: the check on the faster routes."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from finitepool_kernels.methods.shared.count import Count
from finitepool_kernels.methods.transforms.formulas.chain import backward
from finitepool_kernels.methods.transforms.views.killing import Backward
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import ZERO, Exact


class ByThePaper(Count):
    """Each expectation is a pass of its own, so the whole pmf costs k + m + 1 of them."""

    def __init__(self, ar: Arithmetic, model: Model, k: int, m: int, gamma: Exact) -> None:
        self.ar, self.top, self.m = ar, k + m, m
        self.shared = Backward(ar, model, [(k, m)], gamma)

    def joint(self, z: Exact, alpha: Exact) -> Number:
        return self.shared.by_the_paper(z, alpha)[0]

    def pgf(self, z: Exact) -> Number:
        return self.joint(z, ZERO)

    def workload(self, alpha: Exact) -> Number:
        return self.joint(Fraction(1), alpha)

    def expectation(self, f: Callable[[int], int]) -> Number:
        rewards = self.ar.vector(map(f, range(self.top + 1)))
        *_, mu = backward(self.shared.chain, self.shared.v(ZERO), rewards)
        return mu[self.m]

    def probability(self, present: int) -> Number:
        return self.expectation(lambda count: int(count == present))

    @property
    def pmf(self) -> Vector:
        return vector(map(self.probability, range(self.top + 1)))
