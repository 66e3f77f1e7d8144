"""The factors exp(n (z - 1)), by which n arrivals on average act on the Fourier transform over their number."""

from __future__ import annotations

from functools import lru_cache

import numpy as np


class Turning:
    """At the points z of a real FFT of one size."""

    def __init__(self, size: int) -> None:
        self.size, self.points = size, size // 2 + 1
        self._exponents = np.expm1(-2j * np.pi * np.arange(self.points) / size)
        self.over = lru_cache(maxsize=256)(self.over_each)  # for a float; a pass meets the same few at every level

    def over_each(self, arrivals: np.ndarray | float) -> np.ndarray:
        """[..., z]."""
        return np.exp(np.multiply.outer(arrivals, self._exponents))


turning_of = lru_cache(maxsize=32)(Turning)
