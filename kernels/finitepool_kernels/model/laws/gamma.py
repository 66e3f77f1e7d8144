"""Gamma, Erlang and exponential service: β(s) = (rate / (rate + s))^shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from finitepool_kernels.model.laws.base import MAX_PHASES, Law, Phases
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.guard import guarded
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.spec import Spec

MAX_SHAPE = 10**9


@dataclass(frozen=True)
class Gamma(Law):
    name: str = field(compare=False)
    shape: Fraction
    rate: Fraction

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        with guarded(ar, log2_abs(self.shape + max(lengths)) + 8) as fine:
            shape, rate, found = fine.number(self.shape), fine.number(self.rate), []
            for inverse, length in zip(
                1 / (fine.vector(offsets) + fine.number(origin + self.rate)), lengths, strict=True
            ):
                terms = [(rate * inverse) ** shape]
                for i in range(length - 1):
                    terms.append(terms[-1] * ((shape + i) / -(i + 1)))
                found.append(fine.powers(inverse, length) * terms if length > 1 else terms)
        return [[ar.adopt(term) for term in terms] for terms in found]

    def has_moment(self, order: int) -> bool:
        return True

    @property
    def phases(self) -> Phases | None:
        if self.shape.denominator > 1 or self.shape > MAX_PHASES:
            return None
        stages = range(int(self.shape))
        return {0: Fraction(1)}, {(i, i): -self.rate for i in stages} | {(i - 1, i): self.rate for i in stages[1:]}

    @property
    def typical(self) -> Fraction:
        return self.shape / self.rate


def _with_shape(name: str, spec: Spec, shape: Fraction) -> Gamma:
    key = spec.one_of("mean", "rate")
    return Gamma(name, shape, shape / spec.positive("mean") if key == "mean" else spec.positive("rate"))


@distribution("mean", "rate")
def exponential(spec: Spec) -> Law:
    return _with_shape("exponential", spec, Fraction(1))


@distribution("stages", "shape", "mean", "rate")
def erlang(spec: Spec) -> Law:
    return _with_shape("erlang", spec, Fraction(spec.integer(spec.one_of("stages", "shape"), 1, MAX_SHAPE)))


@distribution("shape", "stages", "mean", "rate")
def gamma(spec: Spec) -> Law:
    return _with_shape("gamma", spec, spec.between(spec.one_of("shape", "stages"), Fraction(1, 10**6), MAX_SHAPE))
