"""How far a mesh is from the laws of sums of services, where the service's atoms lie on a lattice.

The first sums are made both ways: exactly, and on the mesh. D is the difference of their cdfs on the lattice, once the
`sawtooth` is put back. Each service smooths the next sum, so no later D is greater than the last.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from finitepool_kernels.methods.mesh.panels import Mesh
from finitepool_kernels.methods.mesh.plan import SPREADS, mean_of, variance_of
from finitepool_kernels.methods.mesh.service import MeshedService, Scheme
from finitepool_kernels.methods.shared.steps import convolve, step_of, steps_of
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.exact import ZERO

FEWEST_SUMS, MOST_SUMS = 4, 32
STILL_FALLING = 0.8  # of the D before; a greater one is the last that is made
NEAR = 2  # panels on either side, where another mesh may have the same error


class SumErrors(NamedTuple):
    """Arrays are by the number of services, less 1. Each entry is the greatest size."""

    width: float
    cdf: np.ndarray  # [sum, panel]: of D, in or near the panel
    integral: np.ndarray  # [sum, panel]: of ∫D, likewise
    second_integral: np.ndarray  # of ∫∫D
    atom: np.ndarray
    beyond: float  # the mean number of these sums that lie past the panels


@lru_cache(maxsize=16)
def sum_errors(law: Law, mesh: Mesh) -> SumErrors:
    step, basis = step_of([law]), mesh.basis
    steps, steps_per_panel = steps_of(law, step), float(mesh.width / step)
    pmf = steps.pmf(FLOATS, steps.longest + 1)
    service = MeshedService(law, Scheme(mesh, ZERO), 2 * step * steps.longest)
    usual = MOST_SUMS * mean_of(law) + SPREADS / 2 * math.sqrt(MOST_SUMS * variance_of(law))
    points = 1 + min(MOST_SUMS * steps.longest, math.ceil(usual / step) + 2 * steps.longest)
    panels, positions = np.divmod(np.arange(points) / steps_per_panel, 1)
    owners, count = panels.astype(int), int(panels[-1]) + 1 + NEAR
    shares = basis.shares_before(positions) + basis.densities(positions) / (2 * steps_per_panel)

    def nearby(errors: np.ndarray) -> np.ndarray:
        greatest = np.zeros(count + 2 * NEAR)
        np.maximum.at(greatest, owners[: len(errors)] + NEAR, abs(errors))
        return sliding_window_view(greatest, 2 * NEAR + 1).max(axis=1)

    cdfs: list[np.ndarray] = []
    integrals, second_integrals, atoms, beyond = [], [], [], 0.0
    exact, meshed = pmf, service.rest
    while len(cdfs) < FEWEST_SUMS or (len(cdfs) < MOST_SUMS and cdfs[-1].max() < STILL_FALLING * cdfs[-2].max()):
        reached = min(points, len(exact) + math.ceil((NEAR + len(cdfs)) * steps_per_panel))
        masses, own = np.pad(meshed, ((0, max(0, count - len(meshed))), (0, 0))), owners[:reached]
        before = np.concatenate([[0], np.cumsum(masses.sum(axis=1))])
        errors = np.cumsum(np.pad(exact, (0, reached - len(exact))))
        errors -= before[own] + np.einsum("sn,sn->s", masses[own], shares[:reached])
        integral = np.cumsum(errors) * float(step)
        cdfs.append(nearby(errors))
        integrals.append(nearby(integral))
        second_integrals.append(abs(np.cumsum(integral)).max() * float(step))
        atoms.append(exact.max())
        beyond += abs(1 - exact.sum())
        exact, meshed = convolve(FLOATS, exact, pmf)[:points], service.whole(meshed, stop=count)
    return SumErrors(
        float(mesh.width), np.array(cdfs), np.array(integrals), np.array(second_integrals), np.array(atoms), beyond
    )
