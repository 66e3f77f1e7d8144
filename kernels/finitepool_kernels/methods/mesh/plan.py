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
from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.mixture import Mixture
from finitepool_kernels.model.laws.moments import moment_of
from finitepool_kernels.model.pools import exact_chance_of_none, largest, weights
from finitepool_kernels.model.truncation import truncate
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import ROUGH
from finitepool_kernels.quantities.declaration import quantities_of

SMOOTH_DIGITS, ROUGH_DIGITS = 6, 4
ORDER_FOR_ATOMS = 2  # that the mesh takes; higher ones gain nothing, but for a variance
LEAST_CHANCE = 1e-280  # of a pool's size; any that is less likely is left out
SPREADS = 10  # standard deviations, past which a sum of services is guessed never to lie
SPARE_DIGITS = 1  # for the cut of a random pool, which must serve its last and least likely customer


class Approach(NamedTuple):
    """How some questions are answered."""

    step: Fraction  # the plan's `usable_step`
    first_depth: int = 0
    is_alone: bool = False  # each depth knows its own error, so none is compared with another
    for_tails: bool = False
    is_graded: bool = False  # each period of a window has panels of its own
    for_times: bool = False  # a window's mean times, where those must be right to far less than a service
    for_variances: bool = False  # atoms that the mesh takes keep their second moments


class MeshPlan(ABC):
    lattice_digits: int

    def __init__(self, case: Case) -> None:
        self.case, self.laws = case, list(dict.fromkeys(case.model.laws_in(case.cell).values()))
        self.law = _blend(self.laws)
        self.step, self.kinks = step_of(self.laws), kinks_of(self.law)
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
        """Of the longest kind of service, for guesses."""
        return max(map(mean_of, self.laws))

    def service_scale(self, power: int) -> float:
        """The root of the greatest finite moment."""
        finite = (moment_of(law, power, "auto") for law in self.laws if law.has_moment(power))
        return float(ROUGH.root(max(finite, default=0), power))

    @cached_property
    def _first_places(self) -> dict[Law, int]:
        """Of each law among the m, counted from 0."""
        kinds = list(enumerate(self.case.model.booked_kinds))
        return {kind.service: place for place, kind in reversed(kinds)}

    def laws_of_the_first(self, k: int, m: int) -> set[Law]:
        """Of so many who are present at time 0, and so many of the others."""
        booked = {law for law, place in self._first_places.items() if place < m}
        return booked | {self.case.model.service} if k else booked

    def laws_met(self, customer: int, with_service: bool) -> set[Law]:
        """Those of all who may come before a customer, and perhaps that customer's own."""
        count, most = customer - 1 + with_service, largest(self.case.cell.m)
        ks = [k for k in self.ks if most is None or customer <= k + most]
        return self.laws_of_the_first(min(count, max(ks, default=0)), count - min(ks, default=0))

    @property
    def chance_of_nobody(self) -> Fraction:
        """Where that is rational and easily had; otherwise less."""
        return exact_chance_of_none(self.case.cell.k) * exact_chance_of_none(self.case.cell.m)

    def jumps(self, approach: Approach) -> Jumps:
        """Those of the cdfs of waits, and of the closing time."""
        return Jumps(self.step if approach.step and max(self.ks) else ZERO)

    def _work_of(self, customers: int) -> float:
        """A guess at the most that so many services take, but for a negligible chance, and for one very long one."""
        return customers * self.mean + SPREADS * math.sqrt(customers * variance_of(self.law)) if customers else 0

    def for_variances(self, approach: Approach) -> Approach:
        """A lower order would miss an atom's second moment by an erratic amount, on which two meshes may agree."""
        return approach._replace(for_variances=bool(self.law.atoms) and not approach.step)

    def _mesh(self, widths: Widths, approach: Approach, depth: int, order: int) -> Mesh:
        width = widths.after(depth - approach.first_depth)
        if self.law.atoms and not approach.step:
            return Mesh(width, ORDER_FOR_ATOMS + approach.for_variances, Kinks.UNRESOLVED)
        if width > 4 * narrowest(self.law):
            return Mesh(width, order, Kinks.UNRESOLVED)
        return Mesh(width, order, Kinks.INSIDE if widths.are_staggered else Kinks.ON_EDGES)

    def cautions(self, approach: Approach, scope: Scope) -> list[str]:
        return []

    @property
    @abstractmethod
    def last_arrival(self) -> Fraction: ...

    @abstractmethod
    def may_have_come(self, t: Fraction) -> int:
        """How many of the m can have, by then. Where all have one law, any number above 0 will do for some."""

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


def _blend(laws: list[Law]) -> Law:
    """A law with every atom, density, kink and tail of these. What suits it suits them all; nobody is served by it."""
    return laws[0] if len(laws) == 1 else Mixture("kinds", (Fraction(1, len(laws)),) * len(laws), tuple(laws))


def mean_of(law: Law) -> float:
    """For guesses, which need one even where there is none."""
    return float(moment_of(law, 1, "auto")) if law.has_moment(1) else 4 * float(law.typical)


def variance_of(law: Law) -> float:
    return max(0.0, float(moment_of(law, 2, "auto")) - mean_of(law) ** 2) if law.has_moment(2) else math.inf
