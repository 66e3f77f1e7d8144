"""Gamma, Erlang and exponential service: β(s) = (rate / (rate + s))^shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from finitepool_kernels.model.laws.base import MAX_PHASES, Law, PhaseChain
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms, log1p
from finitepool_kernels.model.laws.guard import guarded
from finitepool_kernels.model.laws.ripple import Gauge, ratio
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.poisson import poisson_length, terms_from_ratios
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
    def farthest(self) -> float | None:
        return self.outlasted(FAR) if are_safe([self.rate]) else None

    def outlasted(self, nats: float) -> float:
        return float((self.shape + math.sqrt(2 * nats * self.shape) + nats) / self.rate)

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        from scipy.special import gammainc, gammaincc  # slow to import

        shape, scaled = float(self.shape), times * float(self.rate)
        if not 0.1 <= shape < 1:
            return gammaincc(shape, scaled)
        is_early = scaled <= 1  # where `gammaincc` is fifty times slower, and the survival is above 0.02
        return np.piecewise(scaled, [is_early], [lambda x: 1 - gammainc(shape, x), lambda x: gammaincc(shape, x)])

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        """A negative binomial law at Re γ, and a power of (rate + Λ + Re γ)/(rate + Λ + γ)."""
        shape, rate, damping = float(self.shape), float(self.rate), series.nodes[0].real
        total, orders = rate + series.rate + damping, np.arange(series.length)
        if shape * math.log1p(damping / rate) > 8 * FAR:  # far longer than any time that the nodes serve
            return FloatTerms(np.zeros((len(series.nodes), series.length), complex))
        ratios = (shape + orders[:-1]) / (orders[:-1] + 1) * (series.rate / total)
        log_first = -shape * math.log1p((series.rate + damping) / rate)
        if log_first > -FAR:
            real = np.cumprod(np.concatenate([[math.exp(log_first)], ratios]))
        else:  # the first term may underflow, so the terms are scaled to their known sum
            most = series.rate * (shape + math.sqrt(2 * FAR * shape) + FAR) / (rate + damping)
            every = np.arange(max(series.length, poisson_length(Fraction(most), -64)))
            real = terms_from_ratios((shape + every) / (every + 1) * (series.rate / total))[: series.length]
            real *= math.exp(-shape * math.log1p(damping / rate))
        return FloatTerms(real * np.exp(np.outer(log1p(1j * series.nodes.imag / total), -shape - orders)))

    def log_ripple(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> np.ndarray:
        return -float(self.shape) * log1p((1j - tilts) * ratio(omega / self.rate)).real

    @property
    def phases(self) -> PhaseChain | None:
        if self.shape.denominator > 1 or self.shape > MAX_PHASES:
            return None
        stages = range(int(self.shape))
        generator = {(i, i): -self.rate for i in stages} | {(i - 1, i): self.rate for i in stages[1:]}
        return PhaseChain({0: Fraction(1)}, generator)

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
