"""A law's distribution in floats, with its mean as the unit of time: what a fit aims at, and is judged by."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO, exact_complex

TIMES = np.array(sorted({*np.geomspace(1e-9, 1e6, 1500).tolist(), *np.linspace(0, 5, 2001)[1:].tolist()}))
SOME_TIMES = np.concatenate([np.geomspace(1e-5, 0.1, 17), np.linspace(0.15, 3, 58), np.geomspace(3.2, 1e3, 35)])

# Euler's inversion, to about 1e-7 for a smooth f with transform F: f(x) = Re Σ WEIGHTS F(NODES / x) / x.
DAMPING, WHOLE_TERMS, AVERAGED_TERMS = 8, 20, 11
NODES = DAMPING + 1j * math.pi * np.arange(1 + WHOLE_TERMS + AVERAGED_TERMS)
_FADING = np.cumsum([math.comb(AVERAGED_TERMS, i) for i in range(AVERAGED_TERMS)])[::-1] / 2**AVERAGED_TERMS
WEIGHTS = math.exp(DAMPING) * (-1.0) ** np.arange(len(NODES)) * np.concatenate([[0.5], np.ones(WHOLE_TERMS), _FADING])


class Outline(NamedTuple):
    times: np.ndarray  # rising; an atom's stands twice, for the two sides of its jump
    survival: np.ndarray  # P(B > time)

    @classmethod
    def of(cls, law: Law, mean: Fraction) -> Outline:
        atoms = np.array([(value / mean, chance) for value, chance in law.atoms], float).reshape(-1, 2)
        times = np.concatenate([TIMES, atoms[:, 0], atoms[:, 0]])
        jumps = np.concatenate([np.zeros(len(TIMES) + len(atoms)), atoms[:, 1]])
        order = np.argsort(times, kind="stable")
        survival = np.zeros(len(TIMES))
        for weight, shift, part in law.densities:
            survival += float(weight) * _survival(part, mean, np.maximum(TIMES - float(shift / mean), 0))
        return cls(times[order], np.interp(times[order], TIMES, survival) + jumps.sum() - np.cumsum(jumps[order]))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, np.maximum.accumulate(1 - self.survival), self.times)

    def excess(self, times: np.ndarray) -> np.ndarray:
        """E(B - time)⁺, which is the mean less the integral of the survival up to that time."""
        areas = np.diff(self.times) * (self.survival[1:] + self.survival[:-1]) / 2
        return 1 - np.interp(times, self.times[1:], np.cumsum(areas))

    def gap(self, smooth: Outline) -> float:
        """The largest difference between the two distribution functions."""
        return float(abs(self.survival - np.interp(self.times, *smooth)).max())


def _survival(law: Law, unit: Fraction, times: np.ndarray) -> np.ndarray:
    """Of a law with a density. One that floats cannot take, such as a user's own, is read from its transform."""
    if law.farthest:
        return law.survival_in_floats(times * float(unit))
    transforms = np.array([_transform(law, unit, NODES / time) for time in SOME_TIMES])
    return np.interp(times, SOME_TIMES, ((1 - transforms) / NODES @ WEIGHTS).real.clip(0, 1), left=1, right=0)


def _transform(law: Law, unit: Fraction, points: Sequence[complex] | np.ndarray) -> list[complex]:
    offsets = [exact_complex(Fraction(s.real) / unit, Fraction(s.imag) / unit) for s in points]
    with working("mpmath", 53) as ar:
        return [complex(value) for (value,) in law.taylor(ar, ZERO, offsets, [1] * len(offsets))]
