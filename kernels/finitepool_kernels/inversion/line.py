"""Bromwich lines: where the nodes are, and the weights that turn their values into f(t).

Write φ(γ) = γ ∫ e^(-γt) f(t) dt = E f(T). With nodes γ_j = a + ijh, the trapezoid rule is the Fourier series of
e^(-at) f(t) over the period P = 2π/h:

    f(t) + Σ_(p≥1) e^(-paP) f(t + pP) = (h/π) Re Σ'_j φ(γ_j) e^(γ_j t) / γ_j        (half weight at j = 0)

A line serves P/4 < t ≤ P/2, and aP is large enough to bury the second term. The series is cut at N nodes by a filter
σ_j that falls smoothly from 1 to 0, so the value at t depends only on f near t. The part of the series between that
filter and the one for N/√2 nodes, taken without Re, is the envelope of what is still unresolved near t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np
from mpmath import libmp

from finitepool_kernels.numbers.arithmetic import Arithmetic, Vector, vector
from finitepool_kernels.numbers.exact import Exact, exact_complex, log2_abs
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, rough

BLOCK = 16  # node counts are multiples of this
TURN = Fraction(25, 4)  # hP: just under 2π, and short, so that the nodes are short exact numbers
NUDGE = Fraction(1, 1009)  # moves a line in x off the lines in t, and off round rates


def band_of(t: Fraction, unit: Fraction = Fraction(1)) -> int:
    """The b with 2^(b-1) < t/unit ≤ 2^b."""
    band = math.ceil(log2_abs(t / unit)) - 1
    while t > unit * Fraction(2) ** band:
        band += 1
    return band


def probe_times(horizon: Fraction, earliest: Fraction) -> tuple[Fraction, ...]:
    """Times so dense in [earliest, horizon] that nodes which serve them should serve any time between."""
    bands = range(band_of(earliest), band_of(horizon) + 1)
    inside = (Fraction(2) ** band * Fraction(n, 1024) for band in bands for n in (513, *range(544, 1025, 32)))
    return tuple(sorted({earliest, horizon, *(t for t in inside if earliest < t < horizon)}))


def exponent_for(goal: Goal, bound: Rough) -> int:
    """The aP at which the aliases of a function no larger than `bound` stay below a hundredth of the goal."""
    return math.ceil((goal.digits + 2) * math.log(10) + ROUGH.log(4 * bound))


@dataclass(frozen=True)
class Line:
    period: Fraction  # P; the true period 2π/h may be half a percent longer
    exponent: int  # aP
    in_x: bool = False
    lattice: Fraction | None = None  # δ, where f jumps at its multiples; P/δ is then a whole number, and hP is 2π

    @classmethod
    def serving(cls, x: Fraction, exponent: int) -> Line:
        """The line on which a function of x is inverted at x."""
        return cls(Fraction(2) ** (band_of(x) + 1), exponent, in_x=True)

    @property
    def goal(self) -> Goal:
        """What a node's value must meet: its error grows by up to e^(aP/2)."""
        return Goal(math.ceil(1.5 * self.exponent / math.log(10)), floor=1)

    @property
    def scale(self) -> int:
        """The bits after the point at which nodes are kept."""
        return self.goal.bits + 8

    @property
    def bits(self) -> int:
        """The precision at which nodes are summed."""
        return 32 * (self.goal.bits // 32 + 3)

    @property
    def turn(self) -> Fraction:
        return _two_pi(3 * self.bits) if self.lattice else TURN

    @property
    def damping(self) -> Fraction:
        return (self.exponent + (NUDGE if self.in_x else 0)) / self.period

    def offsets(self, start: int, stop: int) -> list[Exact]:
        """γ_j - a."""
        step = self.turn / self.period
        return [exact_complex(0, step * j) for j in range(start, stop)]

    def nodes(self, ar: Arithmetic, size: int) -> Vector:
        return ar.vector(range(size)) * ar.number(self.offsets(1, 2)[0]) + ar.number(self.damping)

    def far_alias(self) -> Exact:
        """A vast multiple of 2πi/δ. Added to γ, it leaves β alone and reduces φ to the transform of f's jumps."""
        return exact_complex(0, self.turn / (self.lattice or 1) * 2**self.bits)

    def aliasing(self, bound: Rough) -> Rough:
        """A bound on the aliases, with room for the filter's leak from the jump at t = 0."""
        return 4 * bound * ROUGH.exp(-self.exponent)

    @property
    def first_size(self) -> int:
        return _whole_blocks(math.sqrt(2) * _least_size(self.exponent))

    def next_size(self, size: int, most: int) -> int | None:
        """The next number of nodes to try; None once `most` is spent."""
        most -= most % BLOCK
        return min(_whole_blocks(math.sqrt(2) * size), most) if size < most else None

    def reach(self, size: int) -> Rough:
        """The angular frequency up to which the value or its envelope sees an oscillation."""
        return rough(TURN / self.period) * (size - _taps(self.exponent, size) / 2)

    def weights(self, ar: Arithmetic, t: Fraction, size: int, order: int = 0) -> np.ndarray:
        """Four rows: Re of the first times φ is f(t), and the others give the envelope at t and on either side.

        With order 1 they give f'(t).
        """
        phases = self._phases(ar, t, size) * self.nodes(ar, size) if order else self._phases(ar, t, size)
        return _filters(ar, self.exponent, self.damping * self.period / self.turn, size) * phases

    def step_weights(self, ar: Arithmetic, t: Fraction, size: int) -> np.ndarray:
        """`weights` for a step function on the lattice, whose transform has period 2πi/δ.

        Its values at the lattice points have the generating function φ(γ)/(1 - e^(-γδ)). Once the nodes cover half a
        period of that, the sum is a discrete Fourier transform, which leaves nothing unresolved.
        """
        delta = self.lattice or Fraction(1)
        count, last = self.step_size(size), t // delta * delta
        sampled = 1 / (1 - self._phases(ar, -delta, count)) * ar.number(delta)
        if count == size:
            return self.weights(ar, last, size, order=1) * sampled
        rows = ar.zeros(4 * count).reshape(4, count)
        rows[0] = self._phases(ar, last, count) * sampled * ar.number(2 / self.period)
        rows[0, [0, -1]] /= 2
        return rows

    def step_size(self, size: int) -> int:
        """The nodes that `step_weights` uses. Fewer than `size` means that every step is resolved."""
        return min(size, int(self.period / (self.lattice or 1)) // 2 + 1)

    def _phases(self, ar: Arithmetic, t: Fraction, size: int) -> Vector:
        """e^(γ_j t)."""
        turn = ar.exp(ar.number(exact_complex(0, self.turn * t / self.period)))
        return ar.powers(turn, size) * ar.exp(ar.number(self.damping * t))


def _whole_blocks(size: float) -> int:
    return BLOCK * math.ceil(size / BLOCK)


def _least_size(exponent: int) -> int:
    """The window's transform falls to e^(-1.5 aP) at a distance 1.5 aP × P/(π taps), which must be below P/4."""
    return math.ceil(2.04 * exponent)


def _taps(exponent: int, size: int) -> int:
    return min(size, max(_least_size(exponent), 2 * size // 3))


@lru_cache(maxsize=8)
def _two_pi(bits: int) -> Fraction:
    return Fraction(int(libmp.pi_fixed(bits + 1)), 2**bits)


def _filter(ar: Arithmetic, exponent: int, size: int) -> Vector:
    """σ_j for j < size: 1 less the running sum of the window exp(b √(1 - u²)), -1 < u < 1, with b = 1.5 aP."""
    taps, b = _taps(exponent, size), ar.number(Fraction(3 * exponent, 2))
    window = (ar.exp(b * ar.sqrt(ar.number((2 * i + 1) * (2 * taps - 2 * i - 1))) / taps) for i in range(taps))
    rising = vector(accumulate(window))
    return np.concatenate([ar.vector([1] * (size - taps)), rising[::-1] / rising[-1]])


@lru_cache(maxsize=64)
def _filters(ar: Arithmetic, exponent: int, slope: Fraction, size: int) -> np.ndarray:
    """The rows of `Line.weights` at t = 0, where slope = a/h."""
    coarse = math.ceil(size / math.sqrt(2))
    fine = _filter(ar, exponent, size)
    band = fine - np.concatenate([_filter(ar, exponent, coarse), ar.zeros(size - coarse)])
    aside = [ar.powers(ar.exp(ar.number(exact_complex(0, sign * TURN / size))), size) for sign in (1, -1)]
    rule = 1 / (ar.vector(exact_complex(slope, j) for j in range(size)) * ar.pi())
    rule[0] /= 2
    return np.array([fine, band, band * aside[0], band * aside[1]]) * rule
