"""The law of a length of time, or a part of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.methods.mesh.moments import atom_moments
from finitepool_kernels.methods.mesh.radius import Radius, added
from finitepool_kernels.methods.mesh.service import MeshedService, Services, power_sums
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.numbers.exact import ZERO


@dataclass(frozen=True)
class Measure:
    """What is too long to matter to any cdf is held only by its moments, so a heavy tail costs nothing."""

    services: Services
    atoms: Mapping[Fraction, np.ndarray]  # by phase: the masses at phase + i × step
    diffuse: np.ndarray  # [panel, node]
    beyond: np.ndarray  # E[X^i; too long], for i ≤ 2
    radius: Radius

    @classmethod
    def at_zero(cls, services: Services, mass: float = 1) -> Measure:
        atoms, diffuse = {ZERO: np.array([mass], float)}, np.zeros((0, services.mesh.order))
        return cls(services, atoms, diffuse, np.zeros(3), Radius.of_an_atom(services))

    @property
    def _step(self) -> Fraction:
        return self.services.step or self.services.mesh.width

    def __mul__(self, share: float) -> Measure:
        atoms = {phase: masses * share for phase, masses in self.atoms.items()}
        return Measure(self.services, atoms, self.diffuse * share, self.beyond * share, self.radius * share)

    def __add__(self, other: Measure) -> Measure:
        atoms = dict(self.atoms)
        for phase, masses in other.atoms.items():
            atoms[phase] = added(atoms[phase], masses) if phase in atoms else masses
        diffuse = added(self.diffuse, other.diffuse)
        return Measure(self.services, atoms, diffuse, self.beyond + other.beyond, self.radius + other.radius)

    def served(self, place: int, limit: Fraction) -> Measure:
        """X + B, held in full up to a limit. B has the law at that place among the services."""
        service = self.services.each[place]
        atoms = {phase: service.of_atoms(own[:, None])[:, 0] for phase, own in self.atoms.items() if service.step}
        diffuse = self.diffuse if service.is_discrete else service.whole(self.diffuse)
        if service.law.densities or not service.step:
            diffuse = added(diffuse, self._atoms_and_rest(service))
        beyond = _of_sum(self.beyond, service.moments) + _of_sum(self._kept_moments, service.beyond)
        return Measure(self.services, atoms, diffuse, beyond, self.radius.served(service))._cropped(limit)

    def _atoms_and_rest(self, service: MeshedService) -> np.ndarray:
        """An atom and a service that is none. An atom away from 0 is put on the mesh first."""
        width = float(service.mesh.width)
        total = service.rest * (self.atoms[ZERO][0] if ZERO in self.atoms else 0)
        for times, masses in self._atoms():
            if len(positions := times[times > 0] / width):
                basis = service.mesh.basis
                moments = atom_moments(basis, positions, masses[times > 0], int(positions[-1]) + 1)
                total = added(total, service.of_rest(moments @ basis.from_moments))
        return total

    def _cropped(self, limit: Fraction) -> Measure:
        mesh, beyond, dropped = self.services.mesh, self.beyond, 0.0
        atoms: dict[Fraction, np.ndarray] = {}
        for (phase, masses), (times, _) in zip(self.atoms.items(), self._atoms(), strict=True):
            stop, lost = self._end_of(masses, max(0, (limit - phase) // self._step + 1))
            beyond, dropped = beyond + power_sums(times[stop:], masses[stop:]), dropped + lost
            atoms |= {phase: masses[:stop].copy()} if stop else {}
        stop, lost = self._end_of(self.diffuse.sum(axis=1), mesh.around(*mesh.locate(limit)).stop + 1)
        beyond = beyond + power_sums(self._node_times[stop:], self.diffuse[stop:])
        end = max([stop * mesh.width, *(len(masses) * self._step for masses in atoms.values())])
        radius = self.radius.cropped(stop, dropped + lost, float(end))
        return Measure(self.services, atoms, self.diffuse[:stop].copy(), beyond, radius)

    def _end_of(self, masses: np.ndarray, most: int) -> tuple[int, float]:
        """How many are worth keeping, and the mass before the limit that is then taken for too long."""
        stop = kept_span(abs(masses[:most]), self.services.negligible)[0].stop if masses[:most].any() else 0
        return stop, float(abs(masses[stop:most]).sum())

    def up_to(self, y: Fraction) -> Measure:
        """The part with X ≤ y."""
        mesh = self.services.mesh
        atoms = {phase: masses[: (y - phase) // self._step + 1] for phase, masses in self.atoms.items() if phase <= y}
        panel, position = mesh.locate(y)
        diffuse = self.diffuse[:panel]
        if position and panel < len(self.diffuse):
            diffuse = np.concatenate([diffuse, self.diffuse[panel : panel + 1] @ mesh.basis.moved(0, position)])
        return Measure(
            self.services, atoms, diffuse, np.zeros(3), self.radius.up_to(panel, position, self.unresolved(y))
        )

    def past(self, y: Fraction) -> Measure:
        """X - y, on the part with X > y."""
        mesh, atoms = self.services.mesh, {}
        for phase, masses in self.atoms.items():
            passed, new_phase = divmod(phase - y, self._step)
            if len(left := masses[-passed:] if passed < 0 else masses):
                atoms[new_phase] = left if new_phase else np.concatenate([[0], left[1:]])
        panel, position = mesh.locate(y)
        diffuse = self.diffuse[panel:]
        if position and len(diffuse):
            staying, passing = mesh.basis.shift(1 - position)
            diffuse = added(diffuse @ passing, diffuse[1:] @ staying)
        beyond = _of_sum(self.beyond, (-float(y)) ** np.arange(3.0))
        return Measure(self.services, atoms, diffuse, beyond, self.radius.past(panel, position, self.unresolved(y)))

    def less(self, gap: Fraction) -> Measure:
        """(X - gap)⁺."""
        return self.past(gap) + Measure.at_zero(self.services, self._mass_up_to(gap)) if gap else self

    def _atoms(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The times and masses of each phase."""
        return ((float(phase) + np.arange(len(own)) * float(self._step), own) for phase, own in self.atoms.items())

    @property
    def _node_times(self) -> np.ndarray:
        return self.services.mesh.times(range(len(self.diffuse)), self.services.mesh.basis.nodes)

    def _points(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [*self._atoms(), (self._node_times, self.diffuse)]

    @cached_property
    def _kept_moments(self) -> np.ndarray:
        return np.sum([power_sums(*own) for own in self._points()], axis=0)

    @property
    def mass(self) -> float:
        return float(sum(masses.sum() for masses in self.atoms.values()) + self.diffuse.sum() + self.beyond[0])

    def _mass_up_to(self, y: Fraction) -> float:
        mesh = self.services.mesh
        panel, position = mesh.locate(y)
        atoms = sum(masses[: (y - phase) // self._step + 1].sum() for phase, masses in self.atoms.items() if phase <= y)
        in_its_panel = self.diffuse[panel] @ mesh.basis.before(position) if panel < len(self.diffuse) else 0
        return float(atoms + self.diffuse[:panel].sum() + in_its_panel)

    def unresolved(self, y: Fraction) -> float:
        """The mass that the panels may have on the wrong side of y."""
        mesh = self.services.mesh
        panels = mesh.around(*mesh.locate(y))
        return float(mesh.unresolved(self.diffuse[panels.start : panels.stop]).sum()) if y else 0.0

    def _chance(self, mass: float, y: Fraction) -> Inexact:
        inherited = self.radius.at(self.services.mesh.locate(y)[0])
        return Inexact(mass, abs(mass) * self.radius.relative + inherited + self.unresolved(y))

    def cdf(self, y: Fraction) -> Inexact:
        return self._chance(self._mass_up_to(y), y)

    def tail(self, y: Fraction) -> Inexact:
        return self._chance(self.past(y).mass, y)

    def moment(self, order: int, about: float = 0) -> Inexact:
        """E(X - about)^order, for an order of 1 or 2."""
        terms = [masses * (times - about) ** order for times, masses in self._points()]
        value = sum(own.sum() for own in terms) + _of_sum(self.beyond, (-about) ** np.arange(3.0))[order]
        size = sum(abs(own).sum() for own in terms) + _of_sum(abs(self.beyond), abs(about) ** np.arange(3.0))[order]
        size += self.services.differenced[order]
        radius, farthest = self.radius, self.radius.span + abs(about)
        misplaced = radius.dropped * farthest**order + radius.distance * order * farthest ** (order - 1)
        return Inexact(float(value), float(size * radius.relative + misplaced))

    def excess(self, y: Fraction) -> Inexact:
        """E(X - y)⁺."""
        return self.past(y).moment(1) if y >= 0 else self.moment(1, float(y))

    def shortfall(self, y: Fraction) -> Inexact:
        """E(y - X)⁺."""
        early = self.up_to(y)
        value = sum((masses * (float(y) - times)).sum() for times, masses in early._points())
        return Inexact(float(value), float(y) * (self.radius.relative + self.radius.dropped) + early.radius.distance)

    def transform(self, alpha: complex, limit: Fraction) -> Inexact:
        """E e^(-αX), where all that is too long lies past the limit."""
        mesh, width = self.services.mesh, float(self.services.mesh.width)
        value = sum((masses * np.exp(-alpha * times)).sum() for times, masses in self._atoms())
        if len(self.diffuse):
            starts = np.exp(-alpha * width * np.arange(len(self.diffuse)))
            value += starts @ self.diffuse @ mesh.basis.damped(alpha * width)
        radius, first_panels = self.radius, self.diffuse[: 1 + math.ceil(20 / (alpha.real * width + 1e-9))]
        error = radius.relative * (1 + abs(alpha.imag) * radius.span) + radius.dropped + radius.distance * abs(alpha)
        error += (radius.at(0) + mesh.unresolved(first_panels).sum()) * min(1, abs(alpha) * width) ** mesh.order
        return Inexact(value, error + abs(self.beyond[0]) * math.exp(-alpha.real * float(limit)))


def _of_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The moments of X + Y, from those of independent X and Y."""
    (a, b, c), (d, e, f) = first, second
    return np.array([a * d, b * d + a * e, c * d + 2 * b * e + a * f])
