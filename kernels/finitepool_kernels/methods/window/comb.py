"""What a law's atoms cost on panels that are too wide to follow them, where nobody is present at time 0.

Every departure is then an arrival plus some services, so its density is bounded. It is rough only because the rate
jumps: a jump J at an edge e adds J F(t - e) to it, with F the law's cdf. The panels hold F's projection PF, and so put

    J G(t - e)        G(y) = ∫_0^y (F - PF)

departures on the wrong side of a time t. For a sample of thousands G is small, though no mesh sees one atom.

The next service averages G over F. That is the product of F - PF with a shifted F, of which only the part that is no
polynomial counts, so it is of the second order. Later ones move that on, about one to a mean service. A mean wait or
time is convex in each departure, and so it is off by at most ∫G.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.panels import basis_of
from finitepool_kernels.methods.mesh.service import atoms_in_floats
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.model.laws.base import Law

CELLS = 256  # of a panel, at whose edges G is taken
PHASES = 7  # of the atoms within the panels
SAFETY = 1.5
AT_A_POINT = 3  # a projection may be so much further from a kink than G says


class Discrepancy(NamedTuple):
    """Of a law from its projection, for a unit jump, at the worst phase."""

    by_panel: dict[int, float]  # the greatest |G|
    later: float  # the same, for all later services together
    distance: float  # the greatest |∫G|, likewise


class Comb:
    """Its errors are given any one pool."""

    def __init__(self, law: Law, stream: Stream, width: float, order: int) -> None:
        """On panels that are at most so wide."""
        own, self._width = _discrepancy(law, width, order), width
        self._by_panel, greatest = own.by_panel, max(own.by_panel.values())
        self._edges = np.array(stream.window.edges, float)
        self._jumps = SAFETY * abs(np.diff([0, *stream.busiest_rates, 0]))
        self.everywhere = float(self._jumps.sum()) * own.later  # departures on the wrong side of any time
        self.distance = float(self._jumps.sum()) * own.distance  # of a mean wait or time
        self.of_a_wait = (
            AT_A_POINT * SAFETY * stream.fastest * (greatest + own.later)
        )  # its cdf has a kink at each atom

        so_far = np.concatenate([[0], np.cumsum(self._jumps)])
        out_of_reach = np.searchsorted(self._edges, self._edges + (max(own.by_panel) + 2) * width)
        self.at_worst = self.everywhere + greatest * float((so_far[out_of_reach] - so_far[:-1]).max())

    def at(self, t: Fraction) -> float:
        """The mean number of departures that may be on the wrong side of a time."""
        panels = (float(t) - self._edges[self._edges < float(t)]) // self._width
        sizes = [max(self._by_panel.get(panel, 0), self._by_panel.get(panel + 1, 0)) for panel in panels.tolist()]
        return self.everywhere + float(self._jumps[: len(sizes)] @ sizes)


@lru_cache(maxsize=64)
def _discrepancy(law: Law, width: float, order: int) -> Discrepancy:
    times, chances = atoms_in_floats(law)
    per_service, (of_an_atom, products) = width / float(times @ chances), _of_unit_atoms(order)
    by_panel: dict[int, float] = {}
    later = distance = 0.0
    for phase in np.arange(PHASES) / PHASES:
        panels, masses = _on_cells(times / width + phase, chances)
        misplaced = masses @ of_an_atom * width  # G
        greatest = (abs(misplaced) + masses * (width / CELLS / 2)).max(axis=1)  # ∫F is convex within a cell
        by_panel |= {own: max(size, by_panel.get(own, 0)) for own, size in zip(panels, greatest.tolist(), strict=True)}

        norms = np.sqrt(abs((masses @ products * masses).sum(axis=1)) * width)  # of F - PF
        later = max(later, float(norms @ norms + norms.sum() ** 2 * per_service))
        moved = abs(np.cumsum(misplaced, axis=1)).max(axis=1) * (width / CELLS)
        distance = max(distance, float(moved.max() + moved.sum() * per_service))
    together = 1 / max(float(chances[times >= width].sum()), 1e-100)  # services that may end within one panel
    return Discrepancy(by_panel, later * together, distance * together)


def _on_cells(positions: np.ndarray, chances: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The panels with atoms, and [panel, edge of a cell]. An atom is split between two, which keeps ∫F at all edges."""
    panels, owners = np.unique(np.floor(positions), return_inverse=True)
    cells, shares = np.divmod(positions % 1 * CELLS, 1)
    masses = np.zeros((len(panels), CELLS + 1))
    np.add.at(masses, (owners, cells.astype(int)), chances * (1 - shares))
    np.add.at(masses, (owners, cells.astype(int) + 1), chances * shares)
    return list(map(int, panels)), masses


@cache
def _of_unit_atoms(order: int) -> tuple[np.ndarray, np.ndarray]:
    """In a panel of width 1, [x, y]: G(y) for an atom at x, and the product of F - PF for atoms at x and at y."""
    basis, edges = basis_of(order), np.linspace(0, 1, CELLS + 1)
    before = basis.shares_before(edges)
    projected = (1 - before) * basis.weights
    misplaced = np.maximum(0, edges - edges[:, None]) - projected @ before.T
    return misplaced, 1 - np.maximum.outer(edges, edges) - projected @ (1 - before).T


class NoComb:
    """Where the mesh follows the atoms, or knows that it does not."""

    distance = of_a_wait = at_worst = 0.0

    def at(self, t: Fraction) -> float:
        return 0.0
