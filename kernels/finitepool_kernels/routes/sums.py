"""The exact law of a sum of services of a discrete law. Inversion would blur its jumps."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from fractions import Fraction
from itertools import accumulate

from finitepool_kernels.model.laws.base import Atoms
from finitepool_kernels.numbers.exact import common_divisor

MOST_PRODUCTS = 10_000_000  # a few seconds; past that the atoms are so many and so small that inversion does well


class Sums:
    """Values are whole multiples of `unit`, and the chances of a sum of d are whole multiples of denominator^-d."""

    def __init__(self, atoms: Atoms) -> None:
        self.unit = common_divisor(value for value, _ in atoms)
        self.denominator = math.lcm(*(chance.denominator for _, chance in atoms))
        self.one = [(int(value / self.unit), int(chance * self.denominator)) for value, chance in atoms]
        self.last, self.spent = Counter({0: 1}), 0
        self.laws: list[tuple[list[int], list[int]]] = [([0], [1])]  # values and cumulative chances, by d

    def reaches(self, count: int) -> bool:
        """Whether the sum of `count` services can be had; the other methods need that."""
        while len(self.laws) <= count:
            if self.spent + len(self.last) * len(self.one) > MOST_PRODUCTS:
                return False
            self.spent += len(self.last) * len(self.one)
            following: Counter[int] = Counter()
            for total, chance in self.last.items():
                for value, own in self.one:
                    following[total + value] += chance * own
            self.last, values = following, sorted(following)
            self.laws.append((values, list(accumulate(following[value] for value in values))))
        return True

    def cdf(self, count: int, x: Fraction) -> Fraction:
        values, chances = self.laws[count]
        below = bisect_right(values, x // self.unit)
        return Fraction(chances[below - 1] if below else 0, self.denominator**count)

    def quantile(self, count: int, level: Fraction) -> Fraction:
        values, chances = self.laws[count]
        return values[bisect_left(chances, level * self.denominator**count)] * self.unit
