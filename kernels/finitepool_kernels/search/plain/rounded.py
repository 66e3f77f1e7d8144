"""A service law on a lattice: each time is rounded up or down at random, so that its mean is kept.

That raises E(B - x)⁺ at every x, by at most the law's `blur`. So it raises the mean of any convex function of B, by at
most the blur times the range of that function's slope.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from finitepool_kernels.methods.mesh.convolution import Convolution
from finitepool_kernels.methods.mesh.moments import TOLERANCE, density_moments
from finitepool_kernels.methods.mesh.panels import basis_of
from finitepool_kernels.model.laws.base import Law

MOST_PLAIN = 256  # products for an output, beyond which the FFT takes over
NEGLIGIBLE, NEGLIGIBLE_BY_FFT = 1e-17, 2e-15  # the chance that one step may take for too long to matter


class RoundedLaw:
    """Lengths are in steps. Times past so many `cells` are left as they are, and matter only by their mean."""

    def __init__(self, law: Law, step: Fraction, cells: int) -> None:
        cells = min(cells, math.floor((law.longest or Fraction(law.farthest or 0)) / step) + 1)
        whole, tilt = density_moments(basis_of(2), law, step, cells).T
        up = np.clip((whole + tilt) / 2, 0, np.maximum(whole, 0))
        spread = up * (1 - up / np.maximum(whole, 1e-300))  # a density blurs most if it is all at one point of its cell
        for time, chance in law.atoms:
            cell, rest = divmod(time, step)
            if cell < cells:
                share, mass = float(rest / step), float(chance)
                whole[cell] += mass
                up[cell] += mass * share
                spread[cell] += mass * share * (1 - share)
        pmf = np.append(whole - up, 0) + np.append(0, up)
        self.pmf = pmf[: worth_keeping(pmf[None], NEGLIGIBLE_BY_FFT)]
        self.blur = float(spread.max())
        # Of its cdf, from the quadrature and from the tail that was cut.
        quadrature = max((TOLERANCE + own.law.survival_error for own in law.densities), default=0)
        self.error = NEGLIGIBLE_BY_FFT + quadrature
        self._onward = Convolution(self.pmf, MOST_PLAIN)
        self._backward = Convolution(self.pmf[::-1], MOST_PLAIN)

    @property
    def is_plain(self) -> bool:
        return self._onward.is_plain

    def added_to(self, masses: np.ndarray, most: int) -> np.ndarray:
        """[row, step]: the law of X + B, for at most so many steps."""
        return self._onward(masses[..., None], 0, min(most, masses.shape[1] + len(self.pmf) - 1))[..., 0]

    def mean_after(self, values: np.ndarray, count: int) -> np.ndarray:
        """[row, step]: E values[x + B], for the first so many x. Past their end, the values are 0."""
        first = len(self.pmf) - 1
        return self._backward(values[..., None], first, first + count)[..., 0]


rounded_law = lru_cache(maxsize=8)(RoundedLaw)


def worth_keeping(masses: np.ndarray, negligible: float) -> int:
    """The number of steps past which no row has more than a negligible chance."""
    tails = np.cumsum(masses[:, ::-1], axis=1).max(axis=0)
    return max(1, len(tails) - int(np.argmax(np.append(tails, 1) > negligible)))
