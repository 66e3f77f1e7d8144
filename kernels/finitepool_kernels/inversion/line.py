"""Bromwich lines: where the nodes are, and the weights that turn their values into f(t).

Write φ(γ) = γ ∫ e^(-γt) f(t) dt = E f(T). With nodes γ_j = a + ijh, the trapezoid rule is the Fourier series of
e^(-at) f(t) over the period P = 2π/h:

    f(t) + Σ_(p≥1) e^(-paP) f(t + pP) = (h/π) Re Σ'_j φ(γ_j) e^(γ_j t) / γ_j        (half weight at j = 0)

A line of stretch s serves P/2s < t ≤ P/s, and aP is large enough to bury the second term. An error in the nodes grows
by e^(at) ≤ e^(aP/s), so floats take a larger s, and more nodes. The series is cut at N nodes by a filter σ_j that falls
smoothly from 1 to 0, so the value at t depends only on f near t. The part of the series between that filter and the one
for somewhat fewer, taken without Re, is the envelope of what is still unresolved near t.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.numbers.arithmetic import Arrays, Vector
from finitepool_kernels.numbers.exact import Exact, exact_complex
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, rough

Stretch: TypeAlias = int | Fraction

BLOCK = 16  # the fewest nodes in a block
TURN = Fraction(25, 4)  # hP: just under 2π, and short, so that the nodes are short exact numbers
NUDGE = Fraction(1, 1009)  # moves a line in x off the lines in t, and off round rates


def band_of(t: Fraction) -> int:
    """The b with 2^(b-1) < t ≤ 2^b."""
    top, bottom = t.numerator, t.denominator
    band = top.bit_length() - bottom.bit_length()
    is_above = top > bottom << band if band >= 0 else top << -band > bottom
    return band + is_above


@lru_cache(maxsize=256)
def last_time_of(band: int) -> Fraction:
    return Fraction(2) ** band


def probe_times(horizon: Fraction, earliest: Fraction) -> tuple[Fraction, ...]:
    """Times so dense in [earliest, horizon] that nodes which serve them should serve any time between."""
    bands = range(band_of(earliest), band_of(horizon) + 1)
    inside = (Fraction(2) ** band * Fraction(n, 1024) for band in bands for n in (513, *range(544, 1025, 32)))
    return tuple(sorted({earliest, horizon, *(t for t in inside if earliest < t < horizon)}))


@lru_cache(maxsize=256)
def exponent_for(goal: Goal, bound: Rough) -> int:
    """The aP at which the aliases of a function no larger than `bound` stay below a hundredth of the goal."""
    return math.ceil((goal.digits + 2) * math.log(10) + ROUGH.log(4 * bound))


class Filtering(NamedTuple):
    growth: float  # from one number of nodes to the next, and from the coarser filter to the finer
    taper: Fraction  # the part of the nodes over which a filter falls, where that is enough


GENTLE = Filtering(math.sqrt(2), Fraction(2, 3))  # keeps a kink's harm close to it
STEEP = Filtering(1.25, Fraction(1, 4))  # for a function with no kink, at fewer nodes


@dataclass(frozen=True)
class Line:
    band: int  # it serves the t with 2^(band-1) < t ≤ 2^band
    exponent: int  # aP
    in_x: bool = False
    stretch: Stretch = 2
    block: int = BLOCK  # node counts are multiples of this
    filtering: Filtering = GENTLE

    @cached_property
    def last_time(self) -> Fraction:
        return last_time_of(self.band)

    @cached_property
    def period(self) -> Fraction:
        """P; the true period 2π/h is half a percent longer."""
        return self.stretch * self.last_time

    @property
    def goal(self) -> Goal:
        """What a node's value must meet in multiple precision."""
        return Goal(math.ceil(1.5 * self.exponent / math.log(10)), floor=1)

    @property
    def scale(self) -> int:
        """The bits after the point at which nodes are kept."""
        return self.goal.bits + 8

    @property
    def bits(self) -> int:
        """The precision at which nodes are summed."""
        return 32 * (self.goal.bits // 32 + 3)

    @cached_property
    def damping(self) -> Fraction:
        return (self.exponent + (NUDGE if self.in_x else 0)) / self.period

    @cached_property
    def _spacing(self) -> Fraction:
        """h."""
        return TURN / self.period

    def offsets(self, numbers: Iterable[int]) -> list[Exact]:
        """γ_j - a."""
        return [exact_complex(0, self._spacing * j) for j in numbers]

    def nodes(self, ar: Arrays, span: range) -> Vector:
        numbers = ar.count(len(span)) + span.start
        return numbers * ar.number(self.offsets([1])[0]) + ar.number(self.damping)

    def span_at(self, start: int) -> range:
        """Blocks grow with the node's number, so that a long line is a modest number of them."""
        return range(start, start + max(self.block, 2 ** start.bit_length() // 16))

    def spans(self, size: int) -> Iterator[range]:
        """The blocks that hold the first `size` nodes."""
        span = self.span_at(0)
        while span.start < size:
            yield span
            span = self.span_at(span.stop)

    def aliasing(self, bound: Rough) -> Rough:
        """A bound on the aliases, with room for the filter's leak from the jump at t = 0."""
        return 4 * bound * ROUGH.exp(-self.exponent)

    def gain(self, t: Fraction) -> Rough:
        """e^(at)."""
        return ROUGH.exp(rough(self.damping * t))

    @property
    def first_size(self) -> int:
        return self._whole_blocks(self.filtering.growth * self._least_taps)

    def next_size(self, size: int, most: int) -> int | None:
        """The next number of nodes to try; None once `most` is spent."""
        most -= most % self.block
        return min(self._whole_blocks(self.filtering.growth * size), most) if size < most else None

    def _whole_blocks(self, size: float) -> int:
        return self.block * math.ceil(size / self.block)

    def reach(self, size: int) -> Fraction:
        """The angular frequency up to which the value has an oscillation whole, or the envelope sees it whole."""
        coarse, (top, bottom) = self._coarse(size), self._spacing.as_integer_ratio()
        return Fraction(top * (2 * coarse - self._taps(coarse)), 2 * bottom)

    def weights(self, ar: Arrays, t: Fraction, size: int, derivative: int = 0) -> np.ndarray:
        """Four rows: Re of the first times φ is f(t), and the others give the envelope at t and on either side.

        With derivative 1 they give f'(t).
        """
        turn = ar.exp(ar.number(exact_complex(0, self._spacing * t)))
        phases = ar.powers(turn, size) * ar.exp(ar.number(self.damping * t))
        if derivative:
            phases = phases * self.nodes(ar, range(size))
        return _filters(ar, replace(self, band=0), size) * phases

    def _coarse(self, size: int) -> int:
        return math.ceil(size / self.filtering.growth)

    @property
    def _least_taps(self) -> int:
        """The window's transform falls to e^-b at a distance bP/(π taps), which must be below P/2s."""
        return math.ceil(0.68 * (self.stretch + 1) * self.exponent - 1e-9)

    def _taps(self, size: int) -> int:
        return min(size, max(self._least_taps, int(self.filtering.taper * size)))

    def _filter(self, ar: Arrays, size: int) -> Vector:
        """σ_j for j < size: 1 less the running sum of the window exp(b √(1 - u²)), -1 < u < 1.

        It leaks e^-b from afar, and b is such that this is e^(-aP) after the gain.
        """
        taps, b = self._taps(size), ar.number(self.exponent * (1 + Fraction(1, self.stretch)))
        odd = ar.count(taps) * 2 + 1
        heights = ar.each(ar.sqrt, odd * (2 * taps - odd)) / taps
        rising = np.cumsum(ar.each(ar.exp, (heights - 1) * b))
        return np.concatenate([ar.zeros(size - taps) + 1, rising[::-1] / rising[-1]])


@lru_cache(maxsize=64)
def _filters(ar: Arrays, line: Line, size: int) -> np.ndarray:
    """The rows of `Line.weights` at t = 0. They are the same in every band."""
    fine, coarse = line._filter(ar, size), line._filter(ar, line._coarse(size))
    band = fine - np.concatenate([coarse, ar.zeros(size - len(coarse))])
    aside = [ar.powers(ar.exp(ar.number(exact_complex(0, sign * TURN / size))), size) for sign in (1, -1)]
    slope = ar.number(line.damping * line.period / TURN)
    rule = 1 / ((ar.count(size) * ar.number(exact_complex(0, 1)) + slope) * ar.pi())
    rule[0] /= 2
    return np.array([fine, band, band * aside[0], band * aside[1]]) * rule
