"""What a pass of a window's chain may leave out. Fewer digits allow more, and so shorter kernels and fewer states."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.methods.mesh.convolution import fast_length
from finitepool_kernels.methods.mesh.moments import survival_of
from finitepool_kernels.methods.mesh.service import MeshedService, atoms_in_floats
from finitepool_kernels.methods.window.stream import Stream, poisson
from finitepool_kernels.numbers.poisson import poisson_length

NEGLIGIBLE = 2e-15  # the probability that one cut may lose, where every digit is wanted
LEAST_NEGLIGIBLE = 5e-17  # below this, the states would keep the FFT's noise
LARGE_POOL = 100  # arrivals
CUTS = 8  # about so many lose all that they may, in one level
LENGTHS = 60  # of a service, at which its chance to last is taken


class Losses:
    def __init__(self, stream: Stream, service: MeshedService, levels: int, leeway: float) -> None:
        """`leeway` is about the probability that all the levels may lose together, or 0 for as little as can be."""
        self.stream, self.service = stream, service
        self.negligible = max(self._least(), leeway / (CUTS * levels))  # for one cut
        self._in_the_stream = self.negligible / stream.largest_gain  # the same, before any weight
        self.faded = -math.log(self._in_the_stream)  # arrivals, on average, after which an idle period has ended

    def _least(self) -> float:
        """On a lattice the losses are most of the error, which for a mean grows as m³. So a large pool loses less."""
        if not self.service.is_discrete or self.stream.most <= LARGE_POOL:
            return NEGLIGIBLE
        return max(LEAST_NEGLIGIBLE, NEGLIGIBLE * (LARGE_POOL / self.stream.most) ** 3)

    @property
    def of_a_level(self) -> float:
        """To services past their `reach`, idle periods that have `faded`, and arrivals beyond the `fourier_size`."""
        return 3 * self.negligible

    @cached_property
    def _lasting(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising numbers of panels, up to all of the service's, and the chance that it lasts for so many or more."""
        law, panels = self.service.law, np.unique(np.geomspace(1, self.service.panels + 1, LENGTHS).round()) - 1
        lengths = panels * float(self.service.mesh.width)
        times, chances = atoms_in_floats(law)
        of_atoms = np.append(np.cumsum(chances[::-1])[::-1], 0)[np.searchsorted(times, lengths * (1 - 1e-12))]
        return panels.astype(int), survival_of(law)(lengths) + of_atoms

    @cached_property
    def reach(self) -> Fraction:
        """A service is followed for so long."""
        panels, chances = self._lasting
        enough = panels[chances <= self._in_the_stream / 2]
        return int(min(enough, default=self.service.panels)) * self.service.mesh.width

    @cached_property
    def _crowding(self) -> np.ndarray:
        """By n, a bound on the chance that n or more arrive during a service."""
        (panels, chances), stream = self._lasting, self.stream
        means = np.minimum(stream.fastest * float(self.service.mesh.width) * (panels[1:] + 2), stream.mean)
        shares = chances[:-1] - np.append(chances[1:-1], 0)  # of the services up to each length; the last takes all
        counts = np.arange(poisson_length(Fraction(means[-1]), math.log2(self._in_the_stream / 100)))
        return np.append(np.cumsum((abs(shares) @ poisson(means[:, None], counts))[::-1])[::-1], 0)

    @cached_property
    def _most_in_all(self) -> int:
        """Arrivals of the stream, which go on past the pool's size."""
        return poisson_length(Fraction(self.stream.mean), math.log2(self._in_the_stream / 2))

    def fourier_size(self, fewest: int, masses: np.ndarray) -> int:
        """For starts with these masses, by the number arrived. Arrivals during a service must not wrap round."""
        size = fast_length(len(masses))
        while fewest + size < self._most_in_all:
            room = np.minimum(size - np.arange(len(masses)), len(self._crowding) - 1)
            if masses @ self._crowding[room] <= self._in_the_stream / 2:
                break
            size = fast_length(size + 1)
        return size
