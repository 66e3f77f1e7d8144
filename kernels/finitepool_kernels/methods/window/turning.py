"""The factors exp(n (z - 1)), by which n arrivals on average act on the Fourier transform over their number."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

FINE = 32  # multiples that are computed directly


class Turning:
    """At the points z of a real FFT of one size."""

    def __init__(self, size: int) -> None:
        self.size, self.points = size, size // 2 + 1
        self._exponents = np.expm1(-2j * np.pi * np.arange(self.points) / size)
        self.over = lru_cache(maxsize=256)(self.over_each)  # for a float; a pass meets the same few at every level

    def over_each(self, arrivals: np.ndarray | float) -> np.ndarray:
        """[..., z]."""
        return np.exp(np.multiply.outer(arrivals, self._exponents))

    def over_multiples(self, arrivals: float, count: int) -> np.ndarray:
        """[multiple, z], from 0 on. Each is the product of two exponentials, which saves most of those."""
        coarse = self.over_each(np.arange(0, count, FINE) * arrivals)
        fine = self.over_each(np.arange(min(count, FINE)) * arrivals)
        return (coarse[:, None] * fine).reshape(-1, self.points)[:count]


turning_of = lru_cache(maxsize=32)(Turning)
