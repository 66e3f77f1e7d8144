"""The law of a length of time, or a part of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.methods.mesh.inexact import Inexact
from finitepool_kernels.methods.mesh.moments import atom_moments
from finitepool_kernels.methods.mesh.service import MeshedService, power_sums
from finitepool_kernels.methods.shared.pruning import kept_span
from finitepool_kernels.numbers.exact import ZERO


@dataclass(frozen=True)
class Measure:
    """What is too long to matter to any cdf is held only by its moments, so a heavy tail costs nothing."""

    service: MeshedService
    atoms: Mapping[Fraction, np.ndarray]  # by phase: the masses at phase + i × step
    diffuse: np.ndarray  # [panel, node]
    beyond: np.ndarray = field(default_factory=lambda: np.zeros(3))  # E[X^i; too long], for i ≤ 2
    services: int = 0  # that have been added, each with its rounding
    astray: float = 0.0  # the probability that may be anywhere within `span`
    span: float = 0.0
    smear: float = 0.0  # the mean distance by which cuts through unresolved panels may have moved it
    doubt_at_zero: float = 0.0  # the mass that may wrongly be at 0, or wrongly not

    @classmethod
    def at_zero(cls, service: MeshedService, mass: float = 1) -> Measure:
        return cls(service, {ZERO: np.array([mass], float)}, np.zeros((0, service.mesh.order)))

    @property
    def _step(self) -> Fraction:
        return self.service.step or self.service.mesh.width

    def __mul__(self, share: float) -> Measure:
        return replace(
            self,
            atoms={phase: masses * share for phase, masses in self.atoms.items()},
            diffuse=self.diffuse * share,
            beyond=self.beyond * share,
            astray=self.astray * share,
            smear=self.smear * share,
            doubt_at_zero=self.doubt_at_zero * share,
        )

    def __add__(self, other: Measure) -> Measure:
        atoms = dict(self.atoms)
        for phase, masses in other.atoms.items():
            atoms[phase] = _added(atoms[phase], masses) if phase in atoms else masses
        return Measure(
            self.service,
            atoms,
            _added(self.diffuse, other.diffuse),
            self.beyond + other.beyond,
            max(self.services, other.services),
            self.astray + other.astray,
            max(self.span, other.span),
            self.smear + other.smear,
            self.doubt_at_zero + other.doubt_at_zero,
        )

    def served(self, limit: Fraction) -> Measure:
        """X + B, held in full up to a limit."""
        service = self.service
        atoms = {phase: service.of_atoms(own[:, None])[:, 0] for phase, own in self.atoms.items() if service.step}
        diffuse = self.diffuse if service.is_discrete else _added(service.whole(self.diffuse), self._atoms_and_rest())
        beyond = _of_sum(self.beyond, service.moments) + _of_sum(self._kept_moments, service.beyond)
        longer = replace(self, atoms=atoms, diffuse=diffuse, beyond=beyond, doubt_at_zero=0.0)
        return replace(longer, services=self.services + 1, astray=self.astray + service.astray)._cropped(limit)

    def _atoms_and_rest(self) -> np.ndarray:
        """An atom and a service that is none. An atom away from 0 is put on the mesh first."""
        service, width = self.service, float(self.service.mesh.width)
        total = service.rest * (self.atoms[ZERO][0] if ZERO in self.atoms else 0)
        for times, masses in self._atoms():
            if len(positions := times[times > 0] / width):
                basis = service.mesh.basis
                moments = atom_moments(basis, positions, masses[times > 0], int(positions[-1]) + 1)
                total = _added(total, service.of_rest(moments @ basis.from_moments))
        return total

    def _cropped(self, limit: Fraction) -> Measure:
        mesh, beyond, astray = self.service.mesh, self.beyond, self.astray
        atoms: dict[Fraction, np.ndarray] = {}
        for (phase, masses), (times, _) in zip(self.atoms.items(), self._atoms(), strict=True):
            stop, lost = self._end_of(masses, max(0, (limit - phase) // self._step + 1))
            beyond, astray = beyond + power_sums(times[stop:], masses[stop:]), astray + lost
            atoms |= {phase: masses[:stop].copy()} if stop else {}
        stop, lost = self._end_of(self.diffuse.sum(axis=1), mesh.around(limit).stop + 1)
        beyond = beyond + power_sums(self._node_times[stop:], self.diffuse[stop:])
        cropped = replace(self, atoms=atoms, diffuse=self.diffuse[:stop].copy(), beyond=beyond, astray=astray + lost)
        return replace(cropped, span=max(self.span, self.end))

    def _end_of(self, masses: np.ndarray, most: int) -> tuple[int, float]:
        """How many are worth keeping, and the mass before the limit that is then taken for too long."""
        stop = kept_span(abs(masses[:most]), self.service.negligible)[0].stop if masses[:most].any() else 0
        return stop, float(abs(masses[stop:most]).sum())

    def up_to(self, y: Fraction) -> Measure:
        """The part with X ≤ y."""
        mesh = self.service.mesh
        atoms = {phase: masses[: (y - phase) // self._step + 1] for phase, masses in self.atoms.items() if phase <= y}
        panel, position = mesh.locate(y)
        diffuse = self.diffuse[:panel]
        if position and panel < len(self.diffuse):
            diffuse = np.concatenate([diffuse, self.diffuse[panel : panel + 1] @ mesh.basis.moved(0, position)])
        return replace(self, atoms=atoms, diffuse=diffuse, beyond=np.zeros(3), astray=0.0)

    def past(self, y: Fraction) -> Measure:
        """X - y, on the part with X > y."""
        mesh, atoms = self.service.mesh, {}
        for phase, masses in self.atoms.items():
            passed, new_phase = divmod(phase - y, self._step)
            if len(left := masses[-passed:] if passed < 0 else masses):
                atoms[new_phase] = left if new_phase else np.concatenate([[0], left[1:]])
        panel, position = mesh.locate(y)
        diffuse = self.diffuse[panel:]
        if position and len(diffuse):
            staying, passing = mesh.basis.shift(1 - position)
            diffuse = _added(diffuse @ passing, diffuse[1:] @ staying)
        doubt = self._doubt(y)
        return replace(
            self,
            atoms=atoms,
            diffuse=diffuse,
            beyond=_of_sum(self.beyond, (-float(y)) ** np.arange(3.0)),
            smear=self.smear + doubt * float(mesh.width) * (1 if mesh.is_loose else min(position, 1 - position)),
            doubt_at_zero=doubt,
        )

    def less(self, gap: Fraction) -> Measure:
        """(X - gap)⁺."""
        return self.past(gap) + Measure.at_zero(self.service, self.up_to(gap).mass) if gap else self

    def _atoms(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The times and masses of each phase."""
        return ((float(phase) + np.arange(len(own)) * float(self._step), own) for phase, own in self.atoms.items())

    @property
    def _node_times(self) -> np.ndarray:
        return self.service.mesh.times(range(len(self.diffuse)), self.service.mesh.basis.nodes)

    def _points(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [*self._atoms(), (self._node_times, self.diffuse)]

    @property
    def end(self) -> float:
        """Of what is held in full."""
        ends = (len(masses) * self._step for masses in self.atoms.values())
        return float(max([len(self.diffuse) * self.service.mesh.width, *ends]))

    @cached_property
    def _kept_moments(self) -> np.ndarray:
        return np.sum([power_sums(*own) for own in self._points()], axis=0)

    @property
    def mass(self) -> float:
        return float(sum(masses.sum() for masses in self.atoms.values()) + self.diffuse.sum() + self.beyond[0])

    def _doubt(self, y: Fraction) -> float:
        mesh = self.service.mesh
        panels = mesh.around(y)
        near = mesh.doubt(self.diffuse[panels.start : panels.stop]) if y else 0
        return near + (self.doubt_at_zero if y < mesh.width else 0)

    @property
    def _relative(self) -> float:
        return (self.services + 1) * self.service.relative

    def _chance(self, mass: float, y: Fraction) -> Inexact:
        return Inexact(mass, abs(mass) * self._relative + self.astray + self._doubt(y))

    def cdf(self, y: Fraction) -> Inexact:
        return self._chance(self.up_to(y).mass, y)

    def tail(self, y: Fraction) -> Inexact:
        return self._chance(self.past(y).mass, y)

    def moment(self, order: int, about: float = 0) -> Inexact:
        """E(X - about)^order, for an order of 1 or 2."""
        terms = [masses * (times - about) ** order for times, masses in self._points()]
        value = sum(own.sum() for own in terms) + _of_sum(self.beyond, (-about) ** np.arange(3.0))[order]
        size = sum(abs(own).sum() for own in terms) + _of_sum(abs(self.beyond), abs(about) ** np.arange(3.0))[order]
        if self.service.law.densities:  # its far moments are a difference
            size += self.service.moments[order]
        farthest = self.span + abs(about)
        misplaced = self.astray * farthest**order + self.smear * order * farthest ** (order - 1)
        return Inexact(float(value), float(size * self._relative + misplaced))

    def excess(self, y: Fraction) -> Inexact:
        """E(X - y)⁺."""
        return self.past(y).moment(1) if y >= 0 else self.moment(1, float(y))

    def shortfall(self, y: Fraction) -> Inexact:
        """E(y - X)⁺."""
        early = self.up_to(y)
        value = sum((masses * (float(y) - times)).sum() for times, masses in early._points())
        return Inexact(float(value), float(y) * (self._relative + self.astray) + self.past(y).smear)

    def transform(self, alpha: complex, limit: Fraction) -> Inexact:
        """E e^(-αX), where all that is too long lies past the limit."""
        mesh, width = self.service.mesh, float(self.service.mesh.width)
        value = sum((masses * np.exp(-alpha * times)).sum() for times, masses in self._atoms())
        if len(self.diffuse):
            starts = np.exp(-alpha * width * np.arange(len(self.diffuse)))
            value += starts @ self.diffuse @ mesh.basis.damped(alpha * width)
        unresolved = self.doubt_at_zero + mesh.doubt(self.diffuse[: 1 + math.ceil(20 / (alpha.real * width + 1e-9))])
        error = self._relative * (1 + abs(alpha.imag) * self.end) + self.astray + self.smear * abs(alpha)
        error += unresolved * min(1, abs(alpha) * width) ** mesh.order
        return Inexact(value, error + abs(self.beyond[0]) * math.exp(-alpha.real * float(limit)))


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Along the first axis, however long each is."""
    shorter, longer = sorted([first, second], key=len)
    total = longer.copy()
    total[: len(shorter)] += shorter
    return total


def _of_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The moments of X + Y, from those of independent X and Y."""
    (a, b, c), (d, e, f) = first, second
    return np.array([a * d, b * d + a * e, c * d + 2 * b * e + a * f])
