"""How far a measure's cdf may be from the truth, and what each operation does to that.

A projection's own error has no low moments on any panel, so a service smooths it away, and `Measure` reads it off the
panels wherever it is asked. A cut through a panel leaves part of that error uncancelled. It is kept here from then on,
and moves as the mass does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from finitepool_kernels.methods.mesh.panels import Mesh
from finitepool_kernels.methods.mesh.service import MeshedService, Services

GREATEST, MEAN = 0, 1


@dataclass(frozen=True)
class Radius:
    mesh: Mesh
    relative: float  # rounding, in proportion to any probability
    dropped: float  # the probability that may be anywhere within `span`
    span: float
    by_panel: np.ndarray  # [panel, GREATEST or MEAN]: the cdf's error there
    past_the_panels: float  # its integral, over all that is too long to be held in full

    @classmethod
    def of_an_atom(cls, services: Services) -> Radius:
        return cls(services.mesh, services.relative, 0.0, 0.0, np.zeros((0, 2)), 0.0)

    @property
    def _width(self) -> float:
        return float(self.mesh.width)

    def __mul__(self, share: float) -> Radius:
        return replace(
            self,
            dropped=self.dropped * share,
            by_panel=self.by_panel * share,
            past_the_panels=self.past_the_panels * share,
        )

    def __add__(self, other: Radius) -> Radius:
        return Radius(
            self.mesh,
            max(self.relative, other.relative),
            self.dropped + other.dropped,
            max(self.span, other.span),
            added(self.by_panel, other.by_panel),
            self.past_the_panels + other.past_the_panels,
        )

    def served(self, service: MeshedService) -> Radius:
        """The error of X + B at x is that of X at x - B, on average."""
        means = self.by_panel[:, MEAN:]
        later = abs(service.of_means(means)) if len(means) else means
        return replace(
            self,
            relative=self.relative + service.relative,
            dropped=self.dropped + service.dropped,
            by_panel=later * [2, 1],
            past_the_panels=self.past_the_panels + means.sum() * self._width * service.beyond[0],
        )

    def cropped(self, panels: int, dropped: float, end: float) -> Radius:
        """To so many panels, with the mass that was then taken for too long, and the end of what is held."""
        return replace(
            self,
            dropped=self.dropped + dropped,
            span=max(self.span, end),
            by_panel=self.by_panel[:panels].copy(),
            past_the_panels=self.past_the_panels + self.by_panel[panels:, MEAN].sum() * self._width,
        )

    def up_to(self, panel: int, position: float, unresolved: float) -> Radius:
        """Before a cut with so much unresolved mass around it. What was dropped is counted with the part after it."""
        before = np.zeros((panel + 1, 2)) if unresolved else self.by_panel[:0]
        before[-1:] = self._of_a_cut(position, unresolved)
        return replace(self, dropped=0.0, by_panel=added(before, self.by_panel[: panel + 1]), past_the_panels=0.0)

    def past(self, panel: int, position: float, unresolved: float) -> Radius:
        """After such a cut, and moved back to 0."""
        moved = self.by_panel[panel:]
        if position and len(moved):
            following = np.concatenate([moved[1:], np.zeros((1, 2))])
            means = moved[:, MEAN] * (1 - position) + following[:, MEAN] * position
            moved = np.stack([np.maximum(moved, following)[:, GREATEST], means], axis=1)
        if unresolved:
            reach = 1 + self.mesh.kinks
            moved = added(moved, np.tile(self._of_a_cut(position, unresolved) / [1, reach], (reach, 1)))
        return replace(self, by_panel=moved)

    def _of_a_cut(self, position: float, unresolved: float) -> np.ndarray:
        return unresolved * np.array([1, self.mesh.share_in_doubt(position)])

    def at(self, panel: int) -> float:
        """The error of the cdf in a panel, but for rounding."""
        return self.dropped + float(self.by_panel[panel : panel + 1, GREATEST].sum())

    @property
    def distance(self) -> float:
        """The mean distance by which cuts may have moved the mass."""
        return float(self.by_panel[:, MEAN].sum()) * self._width + self.past_the_panels


def added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Along the first axis, however long each is."""
    shorter, longer = sorted([first, second], key=len)
    total = longer.copy()
    total[: len(shorter)] += shorter
    return total
