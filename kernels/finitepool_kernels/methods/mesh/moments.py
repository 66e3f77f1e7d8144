"""The Legendre moments of a law on each panel.

Those of a density come from its survival function S by parts, so that a singular density does no harm:

    ∫ P dF = P(0) (S(0) - S(1)) + ∫ P'(v) (S(v) - S(1)) dv

S is monotone, so nothing can hide between the points at which it is seen. Intervals are halved until a polynomial fits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from finitepool_kernels.methods.mesh.panels import Basis, basis_of
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO

TOLERANCE = 1e-13  # of the survival at a panel's start
MOST_HALVINGS = 60
PANELS_AT_ONCE = 8192
TOWERING = 3  # times a density's mean height on a panel; an exponential one reaches 2.5
BISECTIONS = 60  # of the logarithm of a time

Survival = Callable[[np.ndarray], np.ndarray]


def survival_of(law: Law) -> Survival:
    """That of all but its atoms."""

    def survival(times: np.ndarray) -> np.ndarray:
        total = np.zeros(np.shape(times))
        for weight, shift, own in law.densities:
            total += float(weight) * own.survival_in_floats(np.maximum(times - float(shift), 0))
        return total

    return survival


def kinks_of(law: Law) -> set[Fraction]:
    """The times after 0 at which any of its densities starts, or is not smooth."""
    return {own.shift + kink for own in law.densities for kink in (ZERO, *own.law.kinks)} - {ZERO}


def atom_moments(basis: Basis, positions: np.ndarray, masses: np.ndarray, panels: int) -> np.ndarray:
    """[panel, moment], for positions counted in panels."""
    places = np.minimum(positions.astype(int), panels - 1)
    terms = basis.legendre(positions - places) * masses[:, None]
    return np.transpose([np.bincount(places, own, panels) for own in terms.T])


def density_moments(basis: Basis, law: Law, width: Fraction, panels: int) -> np.ndarray:
    """[panel, moment]. A shift is taken off exactly, since a pole can hold much mass within the rounding of a float."""
    moments = np.zeros((panels, basis.order))
    for weight, shift, own in law.densities:
        edges = (np.arange(panels + 1) - float(shift / width)) * float(width)
        moments += float(weight) * interval_moments(basis, survival_of(own), edges[:-1], edges[1:])
    return moments


def interval_moments(basis: Basis, survival: Survival, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[interval, moment], with each taken as a panel."""
    parts = slices(len(starts), 1, PANELS_AT_ONCE)
    return np.concatenate([_moments(basis, survival, starts[part], ends[part]) for part in parts])


def _moments(basis: Basis, survival: Survival, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    rule, slopes = basis_of(basis.order + 8), 2 * legendre.legder(np.eye(basis.order))
    at_start, at_end, widths = survival(starts), survival(ends), ends - starts
    moments = np.outer(at_start - at_end, basis.legendre(np.zeros(1))[0])
    places = np.flatnonzero(at_start > at_end)
    if not len(places):
        return moments
    lows, length = np.zeros(len(places)), 1.0
    for halvings in range(MOST_HALVINGS + 1):
        positions = lows[:, None] + length * np.concatenate([rule.nodes, [0, 1]])
        times = starts[places, None] + widths[places, None] * positions
        seen = survival(times) - at_end[places, None]
        inner, outer = seen[:, :-2], seen[:, -2:]
        misfit = abs(inner @ rule.masses(np.array([0, 1])).T - outer).sum(axis=1) * length
        noise = 64 * ROUNDING * abs(times[:, -1]) / widths[places] * abs(outer[:, 0] - outer[:, 1])  # from the times'
        is_settled = misfit <= TOLERANCE * at_start[places] + noise + 1e-300
        if halvings == MOST_HALVINGS or len(places) > 16 * PANELS_AT_ONCE:  # what is left is the rounding of S
            is_settled[:] = True
        weighted = inner[is_settled] * (rule.weights * length)
        if halvings:
            polynomials = basis.legendre(positions[is_settled, :-2])[..., : len(slopes)]
            np.add.at(moments, places[is_settled], np.einsum("ij,ijl->il", weighted, polynomials) @ slopes)
        else:  # most end here, where they share their positions
            moments[places[is_settled]] += weighted @ (basis.legendre(rule.nodes)[:, : len(slopes)] @ slopes)
        if is_settled.all():
            break
        length /= 2
        places, lows = np.repeat(places[~is_settled], 2), (lows[~is_settled, None] + [0, length]).ravel()
    return moments


@lru_cache(maxsize=64)
def widest_beside(law: Law, finest: float) -> float:
    """The widest panel that suits a law, beside others as narrow as `finest`.

    A density may tower where it starts. Narrow panels see the tower, and a wide one would follow it too slowly for its
    error to be judged. So its mean height over any first part of a panel must be near that over the whole.
    """
    widths = 2 * narrowest(law) / 2 ** np.arange(1 + max(0, math.ceil(math.log2(2 * narrowest(law) / finest))))
    is_gentle = np.ones(len(widths), bool)
    for component in law.densities:
        chances = 1 - component.law.survival_in_floats(widths)
        heights = np.where(chances > 1e-12, chances / widths, 0)
        is_gentle &= np.maximum.accumulate(heights[::-1])[::-1] <= TOWERING * heights
    return float(widths[np.argmax(is_gentle)])


@lru_cache(maxsize=32)
def narrowest(law: Law) -> float:
    """The least distance between the quartiles of any of the law's densities; infinity if it has none."""
    distances = [np.inf]
    for own in dict.fromkeys(component.law for component in law.densities):
        low, high = np.full(2, np.log(float(own.typical)) - 60), np.full(2, np.log(float(own.typical)) + 60)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_early = own.survival_in_floats(np.exp(middle)) > [0.75, 0.25]
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        distances.append(max(float(np.diff(np.exp(high))[0]), 1e-15 * float(own.typical)))
    return min(distances)
