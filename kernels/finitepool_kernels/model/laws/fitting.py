"""A phase-type law in place of another, with the same mean and variance, and exact rational parameters."""

from __future__ import annotations

import math
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.bidiagonal import Aim, PhaseRow, best_rows, moments_from
from finitepool_kernels.model.laws.outline import Outline
from finitepool_kernels.model.laws.phase_type import PhaseType
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import ZERO, shown
from finitepool_kernels.numbers.results import as_fraction, freeze

MAX_FITTED_PHASES = 40
MOST_VARIANCE = 10**6  # over the squared mean
FOUND_DIGITS = 12  # of what the search finds
MOMENT_DIGITS = 30  # of a moment that is irrational


class PhaseFit(NamedTuple):
    """Phases in a row. Service starts in each with its chance, and passes through that and every later one."""

    start: tuple[Fraction, ...]
    rates: tuple[Fraction, ...]
    gap: Fraction  # the most by which its distribution function differs from that of the law itself

    @property
    def law(self) -> Law:
        moves = tuple((i, i + 1, rate) for i, rate in enumerate(self.rates[:-1]))
        return PhaseType(self.start, moves, (*[ZERO] * len(moves), self.rates[-1]))


@lru_cache(maxsize=32)
def fit_phases(law: Law, count: int, key: str = "service.phases") -> PhaseFit | None:
    """None for a law that is its own best fit: it has no more phases than that, and none that returns."""
    if (own := law.phases) and own.size <= count and all(i <= j for i, j in own.generator):
        return None
    mean, variance = _mean_and_relative_variance(law, count, key)
    outline = Outline.of(law, mean)
    found = best_rows(Aim.at(outline, float(variance)), count) if count * variance > 1 else []
    rows = (_made_exact(row, variance) for row in found)
    start, stays = next(filter(None, rows), None) or _of_two_moments(variance, count)
    gap = outline.gap(Outline.of(PhaseFit(start, tuple(1 / stay for stay in stays), ZERO).law, Fraction(1)))
    return PhaseFit(start, tuple(1 / (stay * mean) for stay in stays), Fraction(math.ceil(1e4 * gap), 10**4))


def relative_variance(law: Law) -> Fraction:
    """The variance, which must be finite, over the squared mean. It is at least 1/p for a law of p phases."""
    return _moment(law, 2) / _moment(law, 1) ** 2 - 1


def _mean_and_relative_variance(law: Law, count: int, key: str) -> tuple[Fraction, Fraction]:
    """Of a law that so many phases can match."""
    given = f"{key} is {count}, but"
    if not law.has_moment(2):
        raise InputError(
            f"{given} this {law.name} law has an infinite variance, which no phases can match; "
            "choose a law with a lighter tail"
        )
    mean, variance = _moment(law, 1), relative_variance(law)
    erlang = f'write distribution = "erlang" in its place, with mean = {_rounded(mean, 6)} and many stages'
    if variance <= 0:
        raise InputError(f"{given} this {law.name} law has no variance, and every law with phases has some; {erlang}")
    spread = f"{given} the law's standard deviation is {math.sqrt(min(variance, Fraction(10**300))):.3g} of its mean"
    if variance > MOST_VARIANCE:
        raise InputError(f"{spread}, which is too wide to fit; choose a law with a lighter tail")
    needed = 1 if variance == 1 else max(2, math.ceil(1 / variance))
    if needed > MAX_FITTED_PHASES:
        raise InputError(
            f"{spread}, which takes {shown(needed)} phases, and {MAX_FITTED_PHASES} at most are fitted; {erlang}"
        )
    if needed > count:
        raise InputError(f"{spread}, which takes at least {needed} phases; write phases = {needed}, or more")
    return mean, variance


@lru_cache(maxsize=4)
def _moment(law: Law, order: int) -> Fraction:
    """Exact for atoms, and for any other law whose moment is a ratio of numbers of up to MOMENT_DIGITS digits."""
    if not law.densities:
        return sum((chance * value**order for value, chance in law.atoms), ZERO)
    with working("mpmath", 10 * MOMENT_DIGITS) as ar:
        near = abs(as_fraction(freeze(ar, law.taylor(ar, ZERO, [ZERO], [order + 1])[0][order]))) * math.factorial(order)
    simple = near.limit_denominator(10**MOMENT_DIGITS)
    if abs(simple - near) < near / 10 ** (5 * MOMENT_DIGITS // 2):
        return simple
    return Fraction(_rounded(near, MOMENT_DIGITS))


def _rounded(number: Fraction | float, digits: int) -> Decimal:
    return Context(prec=digits).divide(*number.as_integer_ratio())


ExactRow = tuple[tuple[Fraction, ...], tuple[Fraction, ...]]  # the chances of each start, and the mean stays


def _made_exact(row: PhaseRow, variance: Fraction) -> ExactRow | None:
    """Rounded, and with a new first phase that puts the moments right."""
    start = [round(Fraction(chance), FOUND_DIGITS) for chance in row.start[2:]]
    stays = [Fraction(_rounded(1 / rate, FOUND_DIGITS)) for rate in row.rates[1:]]
    return _with_first_phase([1 - sum(start, ZERO), *start], stays, variance)


def _of_two_moments(variance: Fraction, count: int) -> ExactRow:
    """Erlang's law, with a first phase that is longer and less often taken. It exists whenever any fit does."""
    stays = [Fraction(1, count)] * (count - 1)
    row = _with_first_phase([Fraction(i == 0) for i in range(count - 1)], stays, variance) if stays else None
    return row or ((Fraction(1),), (Fraction(1),))


def _with_first_phase(start: list[Fraction], stays: list[Fraction], variance: Fraction) -> ExactRow | None:
    """Put a phase before a row, taken by some who would start at its head, for a mean of 1 and this variance.

    If it has the chance c and the mean stay a, and the row takes t from its head, then it adds c a to E B, and
    2 c a (a + t) to E B². So a and c are rational.
    """
    means, squares = moments_from(np.array(stays, object))
    added = 1 - means @ start
    stay = (1 + variance - squares @ start) / (2 * added) - means[0] if added > 0 else ZERO
    if stay <= 0 or (chance := added / stay) > start[0]:
        return None
    return (chance, start[0] - chance, *start[1:]), (stay, *stays)
