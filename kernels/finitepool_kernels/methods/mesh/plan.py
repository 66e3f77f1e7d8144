"""The meshes for one case, what they cost, and the passes on them. Each depth about halves the panels."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from finitepool_kernels.inversion.quantile import Jumps
from finitepool_kernels.methods.mesh.moments import kinks_of, narrowest
from finitepool_kernels.methods.mesh.panels import Kinks, Mesh
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.mesh.widths import Widths
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.pools import exact_chance_of_none, weights
from finitepool_kernels.model.truncation import truncate
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import ROUGH
from finitepool_kernels.quantities.declaration import quantities_of

SMOOTH_DIGITS, ROUGH_DIGITS = 6, 4
ORDER_FOR_ATOMS = 2  # that the mesh takes; higher ones gain nothing
LEAST_CHANCE = 1e-280  # of a pool's size; any that is less likely is left out
SPARE_DIGITS = 1  # for the cut of a random pool, which must serve its last and least likely customer


class Approach(NamedTuple):
    """How some questions are answered."""

    step: Fraction  # the plan's `usable_step`
    first_depth: int = 0
    is_alone: bool = False  # each depth knows its own error, so none is compared with another
    for_tails: bool = False
    is_graded: bool = False  # each period of a window has panels of its own


class MeshPlan(ABC):
    lattice_digits: int

    def __init__(self, case: Case) -> None:
        self.case, self.law = case, case.model.service
        self.step, self.kinks = step_of([self.law]), kinks_of(self.law)
        self.truncation = case.sizes
        self.by_customer = any("customer" in quantity.dims for quantity in quantities_of(case.job))
        if not case.cell.is_bounded:
            rarest = case.sizes.top if self.by_customer else 1
            least = case.chance_of_at_least(max(1, rarest)) / (1 if self.by_customer else 1 + case.sizes.top) ** 2
            allowed = least / 10 ** ((case.accuracy.time_digits or self.lattice_digits) + SPARE_DIGITS)
            self.truncation = truncate(case.cell, allowed / max(1, case.sizes.top * self.mean) ** 2)
        self.top = self.truncation.top

    def _law_of(self, size: str) -> dict[int, float]:
        chances = weights(FLOATS, getattr(self.case.cell, size), getattr(self.truncation, size))
        return {count: chance for count, chance in chances.items() if chance > LEAST_CHANCE}

    @cached_property
    def ks(self) -> dict[int, float]:
        return self._law_of("k")

    @cached_property
    def ms(self) -> dict[int, float]:
        return self._law_of("m")

    @property
    def default_digits(self) -> int:
        if not self.law.densities and self.usable_step(Scope(whole_day=True)):
            return self.lattice_digits
        return SMOOTH_DIGITS if self.law.roughness is Roughness.SMOOTH else ROUGH_DIGITS

    @cached_property
    def mean(self) -> float:
        """Of a service, for guesses."""
        return float(moment_of(self.law, 1, "auto")) if self.law.has_moment(1) else 4 * float(self.law.typical)

    def service_scale(self, power: int) -> float:
        """The root of a finite moment."""
        return float(ROUGH.root(moment_of(self.law, power, "auto"), power))

    @property
    def chance_of_nobody(self) -> Fraction:
        """Where that is rational and easily had; otherwise less."""
        return exact_chance_of_none(self.case.cell.k) * exact_chance_of_none(self.case.cell.m)

    def jumps(self, approach: Approach) -> Jumps:
        """Those of the cdfs of waits, and of the closing time."""
        return Jumps(self.step if approach.step and max(self.ks) else ZERO)

    def _work_of(self, customers: int) -> float:
        """A guess at the most that so many services take, but for a negligible chance, and for one very long one."""
        square = float(moment_of(self.law, 2, "auto")) if self.law.has_moment(2) else math.inf
        return customers * self.mean + 10 * math.sqrt(customers * max(0.0, square - self.mean**2)) if customers else 0

    def _mesh(self, widths: Widths, refinements: int, order: int, step: Fraction) -> Mesh:
        width = widths.after(refinements)
        if self.law.atoms and not step:
            return Mesh(width, ORDER_FOR_ATOMS, Kinks.UNRESOLVED)
        if width > 4 * narrowest(self.law):
            return Mesh(width, order, Kinks.UNRESOLVED)
        return Mesh(width, order, Kinks.INSIDE if widths.are_staggered else Kinks.ON_EDGES)

    def cautions(self, approach: Approach, scope: Scope) -> list[str]:
        return []

    @property
    @abstractmethod
    def last_arrival(self) -> Fraction: ...

    @abstractmethod
    def may_have_come(self, t: Fraction) -> bool:
        """Whether any of the m can have, by then."""

    @abstractmethod
    def usable_step(self, scope: Scope, for_tails: bool = False) -> Fraction:
        """That of a lattice which holds the law's atoms, and is coarse enough to follow; or 0."""

    @abstractmethod
    def approach(self, scope: Scope, for_tails: bool = False) -> Approach: ...

    @abstractmethod
    def affords(self, approach: Approach, depth: int, scope: Scope) -> bool: ...

    @abstractmethod
    def seconds(self, approach: Approach, scope: Scope) -> float:
        """Of one pass over the usual depths."""

    @abstractmethod
    def memory(self, approach: Approach, scope: Scope) -> float: ...

    @abstractmethod
    def strata(self, approach: Approach, depth: int, scope: Scope) -> list[Stratum]: ...
