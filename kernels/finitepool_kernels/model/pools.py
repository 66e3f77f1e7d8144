"""Random numbers of customers, for k or for m."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import TypeAlias

from finitepool_kernels.model.limits import MAX_CUSTOMERS
from finitepool_kernels.numbers.arithmetic import FLOATS, Arrays, Number, Vector, vector, working
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import log2_abs
from finitepool_kernels.numbers.spec import Spec

SHOWN_TAIL = -12 * math.log2(10)  # `present` covers an unbounded pool up to a tail of 1e-12


@dataclass(frozen=True)
class Listed:
    """P(N = n) = probabilities[n], the last of which is positive."""

    probabilities: tuple[Fraction, ...]

    def weights(self, ar: Arrays, top: int) -> Vector:
        return ar.vector(self.probabilities[: top + 1])


@dataclass(frozen=True)
class Binomial:
    """Each of `booked` customers turns up with probability `show`, strictly between 0 and 1."""

    booked: int
    show: Fraction

    def weights(self, ar: Arrays, top: int) -> Vector:
        odds, first = ar.number(self.show / (1 - self.show)), ar.number(1 - self.show) ** self.booked
        return vector(accumulate(range(top), lambda p, n: p * odds * (self.booked - n) / (n + 1), initial=first))


@dataclass(frozen=True)
class Geometric:
    """P(N = n) = (1 - ratio) ratio^n."""

    ratio: Fraction

    def weights(self, ar: Arrays, top: int) -> Vector:
        ratio = ar.number(self.ratio)
        return vector(accumulate(range(top), lambda p, _: p * ratio, initial=ar.number(1 - self.ratio)))

    def log2_weight(self, n: int) -> float:
        return log2_abs(1 - self.ratio) + n * log2_abs(self.ratio)

    def log2_ratio(self, n: int) -> float:
        return log2_abs(self.ratio)


@dataclass(frozen=True)
class Poisson:
    mean: Fraction

    def weights(self, ar: Arrays, top: int) -> Vector:
        mean = ar.number(self.mean)
        return vector(accumulate(range(top), lambda p, n: p * mean / (n + 1), initial=ar.exp(-mean)))

    def log2_weight(self, n: int) -> float:
        return n * log2_abs(self.mean) - (float(self.mean) + math.lgamma(n + 1)) / math.log(2)

    def log2_ratio(self, n: int) -> float:
        return log2_abs(self.mean / (n + 1))


Pool: TypeAlias = int | Listed | Binomial | Geometric | Poisson


def largest(pool: Pool) -> int | None:
    """The largest possible number; None where there is none."""
    if isinstance(pool, Listed):
        return len(pool.probabilities) - 1
    if isinstance(pool, Binomial):
        return pool.booked
    return pool if isinstance(pool, int) else None


def log2_tail(pool: Pool, top: int, power: int = 0) -> float:
    """log2 of a bound on E[(1 + N)^power; N > top].

    The ratio of successive terms never rises, so the sum is at most its first term over 1 minus its first ratio.
    One bit is added for the rounding of floats.
    """
    if not isinstance(pool, Geometric | Poisson):
        return -math.inf
    ratio = pool.log2_ratio(top + 1) + power * math.log2((top + 3) / (top + 2))
    if ratio > -1e-9:
        return math.inf
    return pool.log2_weight(top + 1) + power * math.log2(top + 2) - math.log2(1 - 2**ratio) + 1


@lru_cache(maxsize=1024)
def cut(pool: Pool, log2_allowed: float = SHOWN_TAIL, power: int = 0) -> int:
    """The number at which to cut a pool, so that `log2_tail` is at most that allowed."""
    if (top := largest(pool)) is not None:
        return top
    for top in range(MAX_CUSTOMERS + 1):
        if log2_tail(pool, top, power) <= log2_allowed:
            return top
    raise ComputationError(f"the random pool would have to be followed past {MAX_CUSTOMERS:,} customers")


def weights(ar: Arrays, pool: Pool, top: int) -> dict[int, Number]:
    """P(N = n) for each possible n ≤ top."""
    if isinstance(pool, int):
        return {pool: ar.number(1)}
    if ar is FLOATS:  # the first terms may lie below their range
        with working("mpmath", 96) as fine:
            return {n: float(chance) for n, chance in weights(fine, pool, top).items()}
    found = enumerate(pool.weights(ar, top))
    return {n: p for n, p in found if not isinstance(pool, Listed) or pool.probabilities[n]}


def exact_chance_of_none(pool: Pool) -> Fraction:
    """P(N = 0) where that is rational, and otherwise 0."""
    if isinstance(pool, Listed):
        return pool.probabilities[0]
    if isinstance(pool, Binomial):
        return (1 - pool.show) ** pool.booked
    return 1 - pool.ratio if isinstance(pool, Geometric) else Fraction(pool == 0)


def build_pool(table: object, where: str) -> Pool:
    """The random number that a table such as {distribution = "poisson", mean = 20} describes. Never an int."""
    spec = Spec(table, where)
    distribution = spec.choice("distribution", ("geometric", "poisson", "binomial", "listed"))
    if distribution == "listed":
        spec.allow("distribution", "probabilities")
        listed = spec.weights("probabilities")
        if len(listed) > MAX_CUSTOMERS + 1:
            spec.refuse("probabilities", f"it may reach {MAX_CUSTOMERS:,} customers at most")
        return Listed(listed[: max(n for n, p in enumerate(listed) if p) + 1])
    if distribution == "binomial":
        spec.allow("distribution", "booked", "show")
        booked, show = spec.integer("booked", 0, MAX_CUSTOMERS), spec.real("show")
        if not 0 <= show <= 1:
            spec.refuse("show", "it is the chance that a booked customer comes, and must lie in [0, 1]")
        return Binomial(booked, show) if 0 < show < 1 else Listed((Fraction(0),) * int(booked * show) + (Fraction(1),))
    spec.allow("distribution", "mean")
    mean, most = spec.positive("mean"), MAX_CUSTOMERS // (2 if distribution == "poisson" else 200)
    if mean > most:
        spec.refuse("mean", f"it may be {most:,} at most, to keep the tail within {MAX_CUSTOMERS:,} customers")
    return Poisson(mean) if distribution == "poisson" else Geometric(mean / (1 + mean))
