"""Poisson chances in floats, and Gauss's rule for sums of them over time.

Every function of time in this method is a sum of positive terms times Poisson chances, which run from the start of an
interval or from its end. Off the real line, Σ_r |Poisson(Θz; r)| = e^(Θ(|z| - Re z)). So with x events in an interval,
a function whose terms are at most 1 is at most e^(x (cosh d - 1)) on Bernstein's ellipse of radius ρ = e^d. The
error of n nodes is then at most that, times the length, times (32/15) ρ^(2 - 2n) / (ρ² - 1).
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import flint
import numpy as np

from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.poisson import poisson_length, terms_from_ratios

NODES_AT_A_TIME = 8  # rules come in such steps, so that few are ever computed
WEIGHT_ROUNDINGS = 4  # for each count in a range: in a chance from `poisson_chances`, and in a sum over them
NODE_ROUNDINGS = 7  # likewise, where the mean has been rounded a few times


class GaussRule(NamedTuple):
    """On [0, 1]."""

    nodes: np.ndarray
    weights: np.ndarray

    @property
    def to_go(self) -> np.ndarray:
        """1 less each node, to relative accuracy."""
        return self.nodes[::-1]


def gauss_rule(events: float, tolerance: float) -> GaussRule:
    """One whose error is at most the tolerance, times the length. There is room for a linear factor."""
    radii = np.geomspace(1e-4, 12, 80)
    log_errors = (events + 1) * (np.cosh(radii) - 1) + np.log(32 / 15 / np.expm1(2 * radii)) - math.log(tolerance)
    needed = 1 + max(1, (log_errors / (2 * radii)).min())
    return _rule(NODES_AT_A_TIME * math.ceil(needed / NODES_AT_A_TIME))


@lru_cache(maxsize=128)
def _rule(size: int) -> GaussRule:
    with working("flint", 96):
        roots = [flint.arb.legendre_p_root(size, i, weight=True) for i in range(size // 2)]
        nodes = [float((1 - root) / 2) for root, _ in roots] + [float((1 + root) / 2) for root, _ in roots[::-1]]
        weights = [float(weight / 2) for _, weight in roots]
    return GaussRule(np.array(nodes), np.array(weights + weights[::-1]))


def likely_counts(least: float, most: float, tail: float) -> range:
    """For any mean between the two, a Poisson count lies outside with a chance of at most `tail`."""
    first = max(0, math.floor(least - math.sqrt(2 * least * math.log(2 / tail))))
    return range(first, poisson_length(Fraction(most), math.log2(tail / 2)))


def poisson_chances(means: np.ndarray, counts: range) -> np.ndarray:
    """By mean and count, given that the count is among these."""
    return terms_from_ratios(np.divide.outer(means, np.arange(counts.start + 1, counts.stop)))
