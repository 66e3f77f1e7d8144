"""Mixtures of laws, the hyperexponential among them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.model.laws.base import MAX_PHASES, Atoms, Component, Law, PhaseChain, Roughness
from finitepool_kernels.model.laws.declaration import build_law, distribution
from finitepool_kernels.model.laws.floats import FloatSeries, FloatTerms
from finitepool_kernels.model.laws.gamma import Gamma
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.spec import Spec

MAX_COMPONENTS = 1000


@dataclass(frozen=True)
class Mixture(Law):
    name: str = field(compare=False)
    weights: tuple[Fraction, ...]
    laws: tuple[Law, ...]

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        weights = ar.vector(self.weights)
        by_point = zip(*(law.taylor(ar, origin, offsets, lengths) for law in self.laws), strict=True)
        return [[ar.dot(weights, terms) for terms in zip(*by_law, strict=True)] for by_law in by_point]

    def has_moment(self, order: int) -> bool:
        return all(law.has_moment(order) for law in self.laws)

    def survival(self, ar: Arithmetic, x: Fraction) -> Number:
        return ar.dot(ar.vector(self.weights), [law.survival(ar, x) for law in self.laws])

    @property
    def tail_index(self) -> Fraction | None:
        indices = [law.tail_index for law in self.laws]
        return min(filter(None, indices)) if all(indices) else None

    @property
    def roughness(self) -> Roughness:
        return max(law.roughness for law in self.laws)

    @cached_property
    def atoms(self) -> Atoms:
        chances: Counter[Fraction] = Counter()
        for weight, law in zip(self.weights, self.laws, strict=True):
            chances.update({value: weight * chance for value, chance in law.atoms})
        return tuple((value, Fraction(chances[value])) for value in sorted(chances))

    @cached_property
    def densities(self) -> tuple[Component, ...]:
        weighted = zip(self.weights, self.laws, strict=True)
        return tuple(own._replace(weight=weight * own.weight) for weight, law in weighted for own in law.densities)

    @property
    def longest(self) -> Fraction | None:
        times = [law.longest for law in self.laws]
        return None if None in times else max(filter(None, times))

    @property
    def farthest(self) -> float | None:
        times = [law.farthest for law in self.laws]
        return None if None in times else max(filter(None, times))

    def outlasted(self, nats: float) -> float:
        return max(law.outlasted(nats) for law in self.laws)

    @property
    def may_never_end(self) -> bool:
        return sum(self.weights) < 1

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        values, error = np.zeros((len(series.nodes), series.length), complex), 0.0
        for weight, law in zip(map(float, self.weights), self.laws, strict=True):
            terms = law.in_floats(series)
            values, error = values + weight * terms.values, error + weight * terms.error
        return FloatTerms(values, error)

    @cached_property
    def phases(self) -> PhaseChain | None:
        chain, first = PhaseChain({}, {}), 0
        for weight, law in zip(self.weights, self.laws, strict=True):
            if not (own := law.phases):
                return None
            chain.start.update({first + i: weight * chance for i, chance in own.start.items()})
            chain.generator.update({(first + i, first + j): rate for (i, j), rate in own.generator.items()})
            first += own.size
        return chain if first <= MAX_PHASES else None

    @property
    def unprovable(self) -> str | None:
        return next(filter(None, (law.unprovable for law in self.laws)), None)

    @property
    def typical(self) -> Fraction:
        return self.laws[self.weights.index(max(self.weights))].typical

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        return sum(law.seconds(s, length, bits) for law in self.laws)

    @property
    def effort(self) -> float:
        return sum(law.effort for law in self.laws)


def _mixed(name: str, spec: Spec, key: str, laws: list[Law]) -> Law:
    if len(laws) > MAX_COMPONENTS:
        spec.refuse(key, f"it may have {MAX_COMPONENTS:,} entries at most")
    weights, kept = zip(*spec.weighted(key, laws), strict=True)
    return Mixture(name, weights, kept)


@distribution("weights", "components")
def mixture(spec: Spec) -> Law:
    return _mixed("mixture", spec, "components", [build_law(*entry) for entry in spec.entries("components")])


@distribution("weights", "rates")
def hyperexponential(spec: Spec) -> Law:
    laws: list[Law] = [Gamma("exponential", Fraction(1), rate) for rate in spec.positives("rates")]
    return _mixed("hyperexponential", spec, "rates", laws)
