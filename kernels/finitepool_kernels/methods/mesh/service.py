"""A service law, up to a longest time that matters: its atoms on their lattice, and all of it on a mesh."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.convolution import Convolution
from finitepool_kernels.methods.mesh.moments import atom_moments, density_moments, narrowest, survival_of
from finitepool_kernels.methods.mesh.panels import Kinks, Mesh, basis_of
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.methods.shared.steps import steps_of
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO

MOST_PLAIN = 8192  # products for an output, beyond which the FFT takes over
DENSITY_ERROR = 2e-14  # of a density's masses and moments, in proportion
NEGLIGIBLE, NEGLIGIBLE_BY_FFT, SMALLEST = 1e-21, 1e-15, 1e-300  # masses that may be set aside in one step


class Scheme(NamedTuple):
    """How lengths of time are held."""

    mesh: Mesh
    step: Fraction  # of the lattice on which the law's atoms are kept exactly; 0 if the mesh takes them
    for_tails: bool = False  # small probabilities keep their relative accuracy
    is_mixed: bool = False  # some other law that is held so has a density


class MeshedService:
    def __init__(self, law: Law, scheme: Scheme, limit: Fraction) -> None:
        self.law, self.scheme, self.mesh, self.step = law, scheme, scheme.mesh, scheme.step
        self.is_discrete = bool(self.step) and not law.densities and not scheme.is_mixed
        self.is_exact = self.is_discrete and self.mesh.kinks is Kinks.ON_EDGES  # so all is smooth within each panel
        self.smooths_atoms = bool(law.atoms) and not self.step and self.mesh.kinks is Kinks.ON_EDGES
        longest = law.longest or (limit if scheme.for_tails else Fraction(law.farthest or 0))
        self.is_cut_early = longest < limit  # so that what is longer is negligible, and not merely out of reach
        self.panels = min(longest, limit) // self.mesh.width + 1
        self.end = min(longest, limit) if self.is_discrete else self.panels * self.mesh.width
        kept = (bisect_right if self.is_discrete else bisect_left)(law.atoms, self.end, key=itemgetter(0))
        times, chances = atoms_in_floats(law)
        self._atoms, self._long_atoms = (times[:kept], chances[:kept]), (times[kept:], chances[kept:])

    def _convolution(self, kernel: np.ndarray) -> Convolution:
        return Convolution(kernel, math.inf if self.scheme.for_tails else MOST_PLAIN)

    def pmf_by(self, step: Fraction) -> np.ndarray:
        """That of the atoms, on a lattice that holds them."""
        steps, kept = steps_of(self.law, step), len(self._atoms[0])
        return steps.pmf(FLOATS, 1 + (steps.lengths[kept - 1] if kept else 0))

    @cached_property
    def of_atoms(self) -> Convolution:
        return self._convolution(self.pmf_by(self.step))

    @cached_property
    def _density_moments(self) -> np.ndarray:
        finer = basis_of(2 * self.mesh.order)
        return density_moments(finer, self.law, self.mesh.width, self.panels)

    @cached_property
    def _all_moments(self) -> np.ndarray:
        times, chances = self._atoms
        finer = basis_of(2 * self.mesh.order)
        return self._density_moments + atom_moments(finer, times / float(self.mesh.width), chances, self.panels)

    @property
    def _rest_moments(self) -> np.ndarray:
        """Of all that is not kept on the lattice."""
        return self._density_moments if self.step else self._all_moments

    def _kernel(self, moments: np.ndarray) -> np.ndarray:
        staying, passing = np.moveaxis(np.tensordot(moments, self.mesh.basis.shifts, 1), 1, 0)
        kernel = np.zeros((len(moments) + 1, *staying.shape[1:]))
        kernel[:-1] += staying
        kernel[1:] += passing
        return kernel

    @cached_property
    def whole(self) -> Convolution:
        """Adds a service to what is on the mesh."""
        if self.is_discrete:
            return self._convolution(self.pmf_by(self.mesh.width))
        return self._convolution(self._kernel(self._all_moments))

    @cached_property
    def of_means(self) -> Convolution:
        """Adds a service to what is known only by its mean on each panel."""
        return self._convolution(np.convolve(self._all_moments[:, 0], [0.5, 0.5]))

    @cached_property
    def of_rest(self) -> Convolution:
        return self._convolution(self._kernel(self._rest_moments))

    @cached_property
    def rest(self) -> np.ndarray:
        """[panel, node]."""
        return self._rest_moments[:, : self.mesh.order] @ self.mesh.basis.from_moments

    @cached_property
    def moments(self) -> np.ndarray:
        """E B^i for i ≤ 2. An infinite one stands as 0, and spoils only the moments that are infinite too."""
        return np.array([1, *(float(moment_of(self.law, i, "auto")) if self.law.has_moment(i) else 0 for i in (1, 2))])

    @cached_property
    def beyond(self) -> np.ndarray:
        """E[B^i; B is past the end]."""
        beyond = power_sums(*self._long_atoms)
        if chance := float(survival_of(self.law)(np.array(float(self.end)))):
            finer = basis_of(2 * self.mesh.order)
            times, masses = self.mesh.times(range(self.panels), finer.nodes), self._all_moments @ finer.from_moments
            beyond = np.array([beyond[0] + chance, *(self.moments - power_sums(times, masses))[1:]])
        return beyond

    @cached_property
    def negligible(self) -> float:
        if self.scheme.for_tails:
            return SMALLEST
        convolutions = ([self.of_atoms] if self.step else []) + ([] if self.is_discrete else [self.whole])
        return NEGLIGIBLE if all(own.is_plain for own in convolutions) else NEGLIGIBLE_BY_FFT

    @cached_property
    def dropped(self) -> float:
        """The probability that one service may put anywhere."""
        return self.negligible + (self.beyond[0] if self.is_cut_early else 0)

    @cached_property
    def relative(self) -> float:
        """The error that one service adds to any probability, in proportion."""
        if self.is_discrete:
            return 16 * ROUNDING
        worst = max((own.law.survival_error for own in self.law.densities), default=0)
        return (DENSITY_ERROR + worst) * (1000 if self.scheme.for_tails else 1)

    def cdf(self, x: Fraction) -> Inexact:
        """P(B ≤ x), from the law itself."""
        chance = atoms_in_floats(self.law)[1, : bisect_right(self.law.atoms, x, key=itemgetter(0))].sum()
        for weight, shift, own in self.law.densities:
            chance += float(weight) * (1 - own.survival_in_floats(np.array([float(max(ZERO, x - shift))]))[0])
        steepness = float(x) / narrowest(self.law)  # which magnifies the rounding of x
        return Inexact(float(chance), self.relative + 16 * ROUNDING * min(steepness, 1 / ROUNDING))


class Services:
    """The laws of one book on one scheme, and the worst that any of them does to an error."""

    def __init__(self, laws: Iterable[Law], scheme: Scheme, limit: Fraction) -> None:
        self._places = {law: place for place, law in enumerate(dict.fromkeys(laws))}
        scheme = scheme._replace(is_mixed=any(law.densities for law in self._places))
        self.mesh, self.step = scheme.mesh, scheme.step
        self.each = [MeshedService(law, scheme, limit) for law in self._places]

    def place_of(self, law: Law) -> int:
        return self._places[law]

    @cached_property
    def is_cut_early(self) -> bool:
        return all(own.is_cut_early for own in self.each)

    @cached_property
    def negligible(self) -> float:
        return max(own.negligible for own in self.each)

    @cached_property
    def dropped(self) -> float:
        return max(own.dropped for own in self.each)

    @cached_property
    def relative(self) -> float:
        return max((own.relative for own in self.each), default=0.0)

    @cached_property
    def differenced(self) -> np.ndarray:
        """The greatest moments of a law with a density, whose far moments are a difference."""
        return np.max([np.zeros(3), *(own.moments for own in self.each if own.law.densities)], axis=0)


def power_sums(times: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Σ mass × time^i, for i ≤ 2."""
    first = masses * times
    return np.array([masses.sum(), first.sum(), (first * times).sum()])


@lru_cache(maxsize=4)
def atoms_in_floats(law: Law) -> np.ndarray:
    return np.array(law.atoms, float).reshape(-1, 2).T
