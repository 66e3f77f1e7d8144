"""One service in one zone of a window's timeline.

The first busy period of those present at time 0 has atoms. They take channel 0, before the nodes of the mesh.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.mesh.service import MeshedService
from finitepool_kernels.methods.window.columns import ColumnConvolution
from finitepool_kernels.methods.window.crossing import Crossing

MOST_PLAIN, MOST_PLAIN_ON_A_LATTICE = 3000, 600  # products for an output, beyond which the FFT takes over
ROUND = 5  # times the root of the kernel's length: the panels of a round, at which its two parts cost about the same


class ServiceKernel:
    def __init__(self, service: MeshedService, has_atoms: bool, reach: Fraction, crossing: Crossing | None) -> None:
        """It follows a service as far as its `reach`. `crossing` is for those that began in earlier zones."""
        self.service, self.has_atoms, self.crossing = service, has_atoms, crossing
        self.by_lag = self._compute_by_lag()[: reach // service.mesh.width + 2]
        most_plain = MOST_PLAIN if self.by_lag.ndim > 1 else MOST_PLAIN_ON_A_LATTICE
        self.whole = ColumnConvolution(self.by_lag, most_plain)
        self.round = 0 if self.whole.is_plain else int(ROUND * math.sqrt(len(self.by_lag)))
        self.near = ColumnConvolution(self.by_lag[: self.round + 1], 2 * most_plain)

    def _compute_by_lag(self) -> np.ndarray:
        service, whole = self.service, self.service.whole.kernel
        if whole.ndim == 1:  # it must reach as far as a service is followed, though the next atom lies beyond
            return np.pad(whole, (0, service.panels - len(whole)))
        if not self.has_atoms:
            return whole
        kernel = np.zeros((len(whole), 1 + service.mesh.order, 1 + service.mesh.order))
        kernel[:, 1:, 1:], kernel[:-1, 0, 1:] = whole, service.rest
        if service.step:
            pmf = service.pmf_by(service.mesh.width)
            kernel[: len(pmf), 0, 0] = pmf
        return kernel
