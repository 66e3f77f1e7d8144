"""The exact law of a sum of services of a discrete law. Inversion would blur its jumps."""

from __future__ import annotations

import math
import threading
from bisect import bisect_left, bisect_right
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

from finitepool_kernels.model.laws.base import Atoms, Law
from finitepool_kernels.numbers.exact import common_divisor

MOST_PRODUCTS = 10_000_000  # a few seconds
_LOCK = threading.Lock()


class Sums:
    """Values are whole multiples of `unit`, and the chances of a sum of d are whole multiples of denominator^-d.

    For a law that is not all atoms, these are the chances that every service is one.
    """

    def __init__(self, atoms: Atoms) -> None:
        self.unit = common_divisor(value for value, _ in atoms)
        self.denominator = math.lcm(*(chance.denominator for _, chance in atoms))
        self.one = [(value // self.unit, int(chance * self.denominator)) for value, chance in atoms]
        self.last = Counter({0: 1})
        self.laws: list[tuple[list[int], list[int]]] = [([0], [1])]  # values and cumulative chances, by d

    def most(self, count: int, products: int = MOST_PRODUCTS) -> int:
        """The most services, up to `count`, whose sum takes no more than so many products."""
        atoms, spread, spent, choices = len(self.one), self.one[-1][0] - self.one[0][0], 0, 1
        for known in range(count):
            spent += min(choices, known * spread + 1) * atoms
            if spent > products:
                return known
            choices = min(choices * (atoms + known) // (known + 1), products)
        return count

    def _law(self, count: int) -> tuple[list[int], list[int]]:
        with _LOCK:
            while len(self.laws) <= count:
                following: Counter[int] = Counter()
                for total, chance in self.last.items():
                    for value, own in self.one:
                        following[total + value] += chance * own
                self.last, values = following, sorted(following)
                self.laws.append((values, list(accumulate(following[value] for value in values))))
        return self.laws[count]

    def cdf(self, count: int, x: Fraction) -> Fraction:
        values, chances = self._law(count)
        below = bisect_right(values, x // self.unit)
        return Fraction(chances[below - 1] if below else 0, self.denominator**count)

    def quantile(self, count: int, level: Fraction) -> Fraction:
        values, chances = self._law(count)
        return values[bisect_left(chances, level * self.denominator**count)] * self.unit


@lru_cache(maxsize=2)
def sums_of(law: Law) -> Sums:
    return Sums(law.atoms)
