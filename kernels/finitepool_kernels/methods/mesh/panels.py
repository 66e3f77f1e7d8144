"""Panels of one width, on each of which a measure has a polynomial density.

The measure is held by masses at the panel's Gauss nodes, which have its first moments there. Moving it is Galerkin's
projection: shift the polynomial, and take the moments again. Positions within a panel run from 0 to 1.
"""

from __future__ import annotations

import math
from enum import IntEnum
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from finitepool_kernels.numbers.errors import ComputationError

ROUGHNESS_GAIN = 3  # a point mass has top moments of at least a third of itself
MOST_TURNS = 100_000  # radians of a transform's factor, in one panel


class Basis:
    """The polynomials of one order, and the Gauss nodes."""

    def __init__(self, order: int) -> None:
        points, weights = legendre.leggauss(order)
        self.order, self.nodes, self.weights = order, (points + 1) / 2, weights / 2
        self.at_nodes = self.legendre(self.nodes)
        self._to_series = self.at_nodes.T * (2 * np.arange(order) + 1)[:, None]  # from masses to the density's
        self.from_moments = self._to_series * self.weights
        self._to_integral = legendre.legint(self._to_series, lbnd=-1) / 2
        self.before = lru_cache(maxsize=1024)(self._before)

    def legendre(self, positions: np.ndarray) -> np.ndarray:
        return legendre.legvander(2 * np.asarray(positions) - 1, self.order - 1)

    def densities(self, positions: np.ndarray) -> np.ndarray:
        """[position, node]: the density that a unit mass at each node stands for."""
        return self.legendre(positions) @ self._to_series

    def masses(self, positions: np.ndarray) -> np.ndarray:
        """[position, node]: those that stand for a unit atom."""
        return self.densities(positions) * self.weights

    def shares_before(self, positions: np.ndarray) -> np.ndarray:
        """[position, node]: the share of each node's mass that lies before each."""
        return legendre.legvander(2 * positions - 1, self.order) @ self._to_integral

    @cached_property
    def before_nodes(self) -> np.ndarray:
        return self.shares_before(self.nodes)

    def _before(self, position: float) -> np.ndarray:
        return self.shares_before(np.array([position]))[0] if position else np.zeros(self.order)

    def moved(self, low: float, high: float, by: float = 0) -> np.ndarray:
        """[from, to]: the part between two positions, moved so far."""
        return self._carried(np.array([low, high]), np.array([low + by, high + by]), self)

    def overlaps(self, offsets: np.ndarray, ratio: float, target: Basis) -> np.ndarray:
        """[offset, from, to]: the part that falls in a target panel, of one `ratio` times as wide at each offset."""
        in_source = np.clip(np.stack([-offsets, 1 - offsets], axis=-1) / ratio, 0, 1)
        in_target = np.clip(np.stack([offsets, offsets + ratio], axis=-1), 0, 1)
        return self._carried(in_source, in_target, target)

    def _carried(self, here: np.ndarray, there: np.ndarray, target: Basis) -> np.ndarray:
        """[..., from, to]: the mass between two positions, laid between two of another panel."""
        rule = self if self.order >= target.order else target
        sources, targets = (ends[..., :1] + np.diff(ends) * rule.nodes for ends in (here, there))
        taken = self.densities(sources) * (np.diff(here) * rule.weights)[..., None]
        return taken.swapaxes(-1, -2) @ target.masses(targets)

    def shift(self, by: float) -> np.ndarray:
        """[panels on, from, to], for a shift of 0 to 1 panels."""
        return np.array([self.moved(0, 1 - by, by), self.moved(1 - by, 1, by - 1)])

    @cached_property
    def shifts(self) -> np.ndarray:
        """[moment, panels on, from, to]. `shift` is a polynomial, so a law acts by twice `order` Legendre moments."""
        finer = basis_of(2 * self.order)
        return np.tensordot(finer.from_moments, [self.shift(by) for by in finer.nodes], 1)

    def roughness(self, masses: np.ndarray) -> np.ndarray:
        """For each panel, a bound on the mass that it has misplaced, from the size of its two highest moments."""
        return ROUGHNESS_GAIN * abs(masses @ self.at_nodes[:, -2:]).sum(axis=-1)

    def damped(self, exponent: complex) -> np.ndarray:
        """∫ e^(-exponent × position) over each node's density."""
        end = 1 if exponent.real < 45 else 45 / exponent.real
        if (turns := abs(exponent) * end) > MOST_TURNS:
            raise ComputationError("alpha has too large an imaginary part for arrivals by the clock; lower it")
        finer, pieces = basis_of(self.order + 12), math.ceil(turns / 4) or 1
        positions = ((np.arange(pieces)[:, None] + finer.nodes) * (end / pieces)).ravel()
        weights = np.tile(finer.weights * (end / pieces), pieces)
        return (weights * np.exp(-exponent * positions)) @ self.densities(positions)


basis_of = cache(Basis)


class Kinks(IntEnum):
    """Where a mesh has the kinks of what it holds. The value is the number of panels by which one may be misplaced."""

    ON_EDGES = 0
    INSIDE = 1  # anywhere, however near to an edge
    UNRESOLVED = 3  # they are atoms, or peaks far narrower than a panel


class Mesh(NamedTuple):
    width: Fraction
    order: int
    kinks: Kinks = Kinks.ON_EDGES

    @property
    def basis(self) -> Basis:
        return basis_of(self.order)

    def locate(self, time: Fraction) -> tuple[int, float]:
        """The panel, and the position in it."""
        unit = time.denominator * self.width.numerator  # in whole numbers, which are far quicker than fractions
        panel, rest = divmod(time.numerator * self.width.denominator, unit)
        return panel, rest / unit

    def times(self, panels: range, positions: np.ndarray) -> np.ndarray:
        """[panel, position]."""
        return (np.arange(panels.start, panels.stop)[:, None] + positions) * float(self.width)

    def around(self, panel: int, position: float) -> range:
        """The panels whose mass may lie on the wrong side of a place."""
        if self.kinks is Kinks.ON_EDGES:
            return range(panel, panel + bool(position))
        return range(max(0, panel - self.kinks), panel + self.kinks + 1)

    def unresolved(self, masses: np.ndarray) -> np.ndarray:
        """For each panel, the mass that it may have misplaced.

        Atoms in a fine comb look smooth to a polynomial, so where they are not resolved it is all the mass.
        """
        return abs(masses).sum(axis=-1) if self.kinks is Kinks.UNRESOLVED else self.basis.roughness(masses)

    def share_in_doubt(self, position: float) -> float:
        """Of a panel, over which an integral that ends here may be wrong. Over a whole one, the errors cancel."""
        return min(position, 1 - position) if self.kinks is Kinks.ON_EDGES else 1
