"""Dropping the negligible ends of a law, and counting what is lost."""

from __future__ import annotations

import numpy as np


def kept_span(masses: np.ndarray, negligible: float) -> tuple[slice, float]:
    """What is left once each end has lost up to a negligible mass, and the mass lost."""
    from_below, from_above = masses.cumsum(), masses[::-1].cumsum()
    below = int(from_below.searchsorted(negligible, side="right"))
    above = min(int(from_above.searchsorted(negligible, side="right")), len(masses) - below)
    lost = (from_below[below - 1] if below else 0) + (from_above[above - 1] if above else 0)
    return slice(below, len(masses) - above), float(lost)
