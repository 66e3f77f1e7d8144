"""Keeping curves that coincide in sight: one that lies under another has rings around the other's points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

NEAR = 0.012  # of the panel's size; nearer than this, one curve covers another
HIDDEN_SHARE = 0.5  # of the shorter curve's length
STEP = 4.5  # points of diameter, from a ring to the next
MOST_ADDED = 21.0  # points
RINGS = 12  # on a curve whose points are too many to mark


def reveal(axes: Axes, lines: Sequence[Line2D]) -> None:
    """The lines are in the order of drawing, and the axes have their final scales."""
    paths = [positions(axes, line) for line in lines]
    depths = [0] * len(lines)
    for i in reversed(range(len(lines))):
        above = [depths[j] for j in range(i + 1, len(lines)) if _coincide(paths[i], paths[j])]
        depths[i] = 1 + max(above, default=-1)
    step = min(STEP, MOST_ADDED / max([1, *depths]))
    for line, depth in zip(lines, depths, strict=True):
        if depth:
            line.set(markersize=line.get_markersize() + step * depth, markerfacecolor="none", markeredgewidth=step / 3)
            if not line.get_marker():
                line.set(marker="o", markevery=max(len(paths[0]) // RINGS, 1))


def positions(axes: Axes, line: Line2D) -> np.ndarray:
    """Its points as complex numbers, in a panel that runs from 0 to 1 + i."""
    axes.get_xlim(), axes.get_ylim()  # which settles any limits that are still to be found
    points = (axes.transScale + axes.transLimits).transform(line.get_xydata())
    return np.asarray(np.where(np.isfinite(points), points, np.nan) @ [1, 1j])


def _coincide(one: np.ndarray, other: np.ndarray) -> bool:
    """Curves of one panel have a point for each of the same coordinates, or NaN."""
    is_near = abs(one - other) < NEAR
    lengths = [np.nan_to_num(abs(np.diff(path))) for path in (one, other)]
    shorter = min(lengths, key=np.sum)
    if not shorter.any():
        return bool(is_near.any())
    return bool(shorter[is_near[1:] & is_near[:-1]].sum() >= HIDDEN_SHARE * shorter.sum())
