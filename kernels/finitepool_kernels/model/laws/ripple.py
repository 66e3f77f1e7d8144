"""The size of a transform just left of the imaginary axis, from its own Taylor terms just right of it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, working
from finitepool_kernels.numbers.exact import ZERO, Exact, exact_complex, log2_abs
from finitepool_kernels.numbers.results import ROUGH, freeze

MARKS = 2  # frequencies to an octave at which a transform is measured
LARGE_LOG = 1e6  # stands for the logarithm of an infinite size
VAST = 1e150  # stands for any larger ratio, and can still be squared


class Gauge(NamedTuple):
    """How a transform is measured."""

    engine: str
    bits: int


class Transformable(Hashable, Protocol):
    @property
    def typical(self) -> Fraction: ...

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]: ...


class Parabola(NamedTuple):
    """log β about the point ω (damping + i), in units of ω."""

    damping: float
    log_size: float
    slope: complex
    curvature: complex


def ratio(x: Fraction) -> float:
    """x ≥ 0 as a float, within a range that products do not leave."""
    try:
        return min(max(float(x), 1 / VAST), VAST) if x else 0.0
    except OverflowError:
        return VAST


def measured_ripple(law: Transformable, omega: Fraction, tilts: np.ndarray, gauge: Gauge, scan: int) -> np.ndarray:
    """`Law.log_ripple`, from the mark below ω. A transform that may rise again is measured at `scan` marks."""
    first = math.floor(MARKS * log2_abs(omega * law.typical))
    logs = np.full(tilts.shape, -np.inf)
    for mark in range(first, first + scan):
        parabola = _parabola(law, mark, gauge)
        scale = 2.0 ** (log2_abs(omega * law.typical) - mark / MARKS)
        left, up = tilts * scale + parabola.damping, max(0.0, scale - 1)
        slope, curvature = parabola.slope, parabola.curvature
        along = -slope.imag * up - curvature.real * up * up / 2
        across = -slope.real * left + abs(curvature.imag * left) * up + abs(curvature) * left * left / 2
        logs = np.maximum(logs, parabola.log_size + along + across)
    return logs


@lru_cache(maxsize=4096)
def _parabola(law: Transformable, mark: int, gauge: Gauge) -> Parabola:
    octave, rest = divmod(mark, MARKS)
    omega = Fraction(2) ** octave * Fraction(2 ** (rest / MARKS)) / law.typical
    damping = min(omega, 1 / law.typical) / 64
    with working(gauge.engine, gauge.bits + 32) as ar:
        terms = law.taylor(ar, exact_complex(damping, omega), [ZERO], [3])[0]
        if ar.log2_abs(terms[0]) < -gauge.bits:
            return _beneath_the_noise(law, mark, gauge)
        unit = ar.number(omega)
        value, first, second = (ar.midpoint(term) for term in terms)
        slope = first * unit / value
        curvature = 2 * second * unit * unit / value - slope * slope
        log_size = float(ROUGH.log(abs(freeze(ar, value))))
        return Parabola(float(damping / omega), log_size, complex(slope), complex(curvature))


def _beneath_the_noise(law: Transformable, mark: int, gauge: Gauge) -> Parabola:
    """The delay and spread are those at the last mark that could be measured."""
    lower, wider = _parabola(law, min(mark - 1, 40 * MARKS), gauge), 2 ** (1 / MARKS)
    return Parabola(0.0, -gauge.bits * math.log(2), lower.slope.real * wider, abs(lower.curvature) * wider * wider)
