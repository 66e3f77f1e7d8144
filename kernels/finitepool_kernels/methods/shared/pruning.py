"""Dropping the negligible ends of a law, and counting what is lost."""

from __future__ import annotations

import numpy as np


def kept_span(masses: np.ndarray, negligible: float) -> tuple[slice, float]:
    """What is left once each end has lost up to a negligible mass, and the mass lost."""
    start = int(np.searchsorted(np.cumsum(masses), negligible, side="right"))
    stop = len(masses) - int(np.searchsorted(np.cumsum(masses[::-1]), negligible, side="right"))
    stop = max(start, stop)
    return slice(start, stop), float(masses[:start].sum() + masses[stop:].sum())
