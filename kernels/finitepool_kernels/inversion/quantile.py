"""The quantile of a distribution function that is known only to within an error."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.results import Estimate, Goal, Value, as_estimate, as_fraction, rough

MOST_STEPS = 10_000  # enough to double across the whole range of inputs

Excess = Callable[[Fraction], tuple[Fraction, bool]]  # x -> F(x) - level, and whether its sign is sure


class Jumps(NamedTuple):
    """Where a distribution function may jump."""

    step: Fraction = Fraction(0)  # at its multiples; 0 where nothing is known
    are_all: bool = False  # it is flat between them


NO_JUMPS = Jumps()


def quantile(
    excess: Excess, guess: Fraction, goal: Goal, in_floats: bool, proved: bool = False, jumps: Jumps = NO_JUMPS
) -> Value:
    """The least x ≥ 0 with F(x) ≥ level, as the middle of a bracket at both ends of which the sign is sure."""
    search = _Search(excess, goal, jumps)
    x = math.ceil(guess / jumps.step) * jumps.step if jumps.step else guess
    for _ in range(MOST_STEPS):
        if not search.try_at(x):
            search.close_in_on(x)
            break
        if search.is_tight:
            break
        x = search.next_guess()
    if search.high is None:
        raise ComputationError("the quantile lies too far out in the tail to be bracketed; lower the level")
    if search.is_exact:
        return search.high
    width = search.high - search.low
    below = 0 if search.ends_at_a_jump and width <= search.tolerance(search.high) else width / 2
    point = as_estimate(search.high - below, goal.bits + 64)
    found = Estimate(point.value, rough(width - below) * 1.000001 + point.error, proved)
    return found.in_floats() if in_floats else found


def excess_over(level: Fraction, cdf: Estimate) -> tuple[Fraction, bool]:
    """As an `Excess` gives it."""
    excess = as_fraction(cdf.value) - level
    return excess, abs(excess) > as_fraction(cdf.error)


class _Search:
    """False position, with the Illinois rule, and bisection wherever two steps fail to halve the bracket."""

    def __init__(self, excess: Excess, goal: Goal, jumps: Jumps) -> None:
        self.excess, self.goal, self.jumps = excess, goal, jumps
        self.low: Fraction = Fraction(0)
        self.high: Fraction | None = None
        self.below: Fraction | None = None
        self.above = Fraction(0)
        self.rose: bool | None = None
        self.widths: list[Fraction] = []

    def tolerance(self, x: Fraction) -> Fraction:
        return Fraction(max(1, int(x)), 2 * 10**self.goal.digits)

    @property
    def ends_at_a_jump(self) -> bool:
        """Whether the only jump that the bracket may hold is at its upper end."""
        step = self.jumps.step
        return bool(step and self.high and not self.high % step and self.high - self.low <= step)

    @property
    def is_exact(self) -> bool:
        """The cdf is surely below the level at `low`; at 0, the caller must have seen to that."""
        return self.jumps.are_all and self.ends_at_a_jump

    @property
    def is_tight(self) -> bool:
        return self.is_exact or (self.high is not None and self.high - self.low <= 2 * self.tolerance(self.low))

    def try_at(self, x: Fraction) -> bool:
        value, sure = self.excess(x)
        if sure and value < 0:
            self.low, self.below, self.above = x, value, self.above / (2 if self.rose is False else 1)
        elif sure:
            self.high, self.above = x, value
            self.below = self.below and self.below / (2 if self.rose else 1)
        self.rose = value >= 0
        return sure

    def next_guess(self) -> Fraction:
        if self.high is None:
            return 2 * self.low
        self.widths.append(width := self.high - self.low)
        stalled = len(self.widths) > 3 and 2 * width > self.widths[-4]
        share = Fraction(1, 2) if self.below is None or stalled else self.below / (self.below - self.above)
        step = self.tolerance(self.low)
        x = (self.low + share * width) // (step / 4) * (step / 4)
        if self.ends_at_a_jump:
            return self.high - step
        if (lattice := self.jumps.step) and (first := self.low // lattice + 1) * lattice < self.high:
            return min(max(round(x / lattice), first), math.ceil(self.high / lattice) - 1) * lattice
        return min(max(x, self.low + step), self.high - step)

    def close_in_on(self, x: Fraction) -> None:
        """The sign at x is unsure: step away from it on each side until it is sure."""
        for sign in (-1, 1):
            step = self.tolerance(x)
            while self.low < (point := x + sign * step) and (point < self.high if self.high else step < 2**64 * x):
                if self.try_at(point) and (point == self.low) == (sign < 0):
                    break
                step *= 3
