"""The meshes for appointments."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from finitepool_kernels.inversion.quantile import Jumps
from finitepool_kernels.methods.book.lindley import PRESENT, Book, Booking
from finitepool_kernels.methods.mesh.moments import narrowest
from finitepool_kernels.methods.mesh.plan import LOOSE_ORDER, Approach, MeshPlan, aligned
from finitepool_kernels.methods.mesh.route import MeshRoute
from finitepool_kernels.methods.mesh.service import Scheme
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.model.pools import exact_chance_of_none
from finitepool_kernels.model.timetables import Appointments
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.quantities.job import Accuracy

NO_BOOKINGS = Appointments((), None, Fraction(1))


class BookPlan(MeshPlan):
    lattice_digits = 9
    ORDER = 8
    ENTRIES_PER_NODE = 128  # in one law, for each of `max_nodes`
    MOST_KEPT = 60_000_000  # entries of all the waits together, at the default effort
    MOST_PRODUCTS = 3e10  # of one service, where they must be plain

    def __init__(self, case: Case, book: Appointments) -> None:
        super().__init__(case)
        self.show, self.times = book.show, book.times(self.truncation.m)
        self.gaps = {later - earlier for earlier, later in pairwise([ZERO, *self.times])} - {ZERO}

    @property
    def last_arrival(self) -> Fraction:
        return self.times[-1] if self.times else ZERO

    def may_have_come(self, t: Fraction) -> bool:
        return bool(self.times) and self.times[0] <= t

    @property
    def chance_of_nobody(self) -> Fraction:
        m = self.case.cell.m
        if not isinstance(m, int):
            return super().chance_of_nobody
        return exact_chance_of_none(self.case.cell.k) * (1 - self.show) ** m

    def jumps(self, approach: Approach) -> Jumps:
        return Jumps(common_divisor([self.step, *self.gaps]), approach.is_alone) if approach.step else Jumps()

    def _extent(self, scope: Scope, for_tails: bool) -> float:
        reach = float(max(scope.time, self.last_arrival) + scope.length)
        if for_tails:
            return min(reach, float(self.top * (self.law.longest or math.inf)))
        return min(reach, self._queue_length(float(self.last_arrival)))

    def _lattice_entries(self, extent: float) -> float:
        return (extent / float(self.step) + 1) * len({time % self.step for time in (ZERO, *self.times)})

    @cached_property
    def _width(self) -> Fraction:
        """A gap that is far shorter than a service is left to the doubt of the panel that it cuts."""
        wanted = min(2 * narrowest(self.law), float(self.law.typical) / 4 if self.law.atoms else math.inf)
        wanted = min(wanted, max(wanted / 4, 4 * float(min(self.gaps, default=math.inf))))
        shifts = [own.shift for own in self.law.densities]
        return aligned(wanted, [*self.gaps, *shifts], finest=16)

    def _scheme(self, approach: Approach, depth: int) -> Scheme:
        mesh = self._mesh(self._width / Fraction(2) ** depth, self.ORDER, approach.step)
        return Scheme(mesh._replace(is_loose=False) if approach.is_alone else mesh, approach.step, approach.for_tails)

    def _entries(self, approach: Approach, depth: int, scope: Scope) -> float:
        extent, mesh = self._extent(scope, approach.for_tails), self._scheme(approach, depth).mesh
        on_lattice = self._lattice_entries(extent) if approach.step else 0
        return on_lattice + (0 if approach.is_alone else (extent / float(mesh.width) + 1) * mesh.order)

    def usable_step(self, scope: Scope, for_tails: bool = False) -> Fraction:
        effort = self.case.accuracy.max_nodes / Accuracy.max_nodes
        steps = self._lattice_entries(self._extent(scope, for_tails)) if self.step else math.inf
        return self.step if steps * max(self.top, 8) <= self.MOST_KEPT * max(1, effort) else ZERO

    def approach(self, scope: Scope, for_tails: bool = False) -> Approach:
        step = self.usable_step(scope, for_tails)
        if step and not self.law.densities:
            steps = self._lattice_entries(self._extent(scope, for_tails))
            is_plain = for_tails and steps * float(self.law.atoms[-1][0] / step) <= self.MOST_PRODUCTS
            return Approach(step, is_alone=True, for_tails=is_plain)
        approach = Approach(step, for_tails=for_tails)
        while not self.affords(approach, approach.first_depth + 2, scope):
            approach = approach._replace(first_depth=approach.first_depth - 1)
        return approach

    def affords(self, approach: Approach, depth: int, scope: Scope) -> bool:
        if approach.is_alone:
            return depth == 0
        entries = self._entries(approach._replace(step=ZERO), depth, scope)
        if approach.step:
            entries *= self.ORDER / LOOSE_ORDER
        most = max(self.ENTRIES_PER_NODE * self.case.accuracy.max_nodes * min(1, 100 / max(1, self.top)), 100)
        return entries <= (min(most, math.sqrt(self.MOST_PRODUCTS) / 4) if approach.for_tails else most)

    def seconds(self, approach: Approach, scope: Scope) -> float:
        entries = self._entries(approach, approach.first_depth + 3, scope)
        reading = 5e-5 * len(scope.counts | scope.times) * (1 if approach.is_alone else 3)
        return len(self.ks) * self.top * (1e-3 + 4e-7 * entries + reading)

    def memory(self, approach: Approach, scope: Scope) -> float:
        return 16 * len(self.ks) * self.top * self._entries(approach, approach.first_depth + 3, scope)

    def strata(self, approach: Approach, depth: int, scope: Scope) -> list[Stratum]:
        scheme, booked = self._scheme(approach, depth), [Booking(time, self.show) for time in self.times]
        return [
            Book(self.law, scheme, scope, [PRESENT] * k + booked, {k + m: p * q for m, q in self.ms.items()})
            for k, p in self.ks.items()
        ]


class BookRoute(MeshRoute):
    """A window through which nobody can come is an empty book."""

    method = "book"

    def serves(self, question: Question) -> bool:
        return isinstance(self.case.model.arrivals.timetable, Appointments) or not self.case.sizes.m

    @cached_property
    def plan(self) -> BookPlan:
        book = self.case.model.arrivals.timetable
        return BookPlan(self.case, book if isinstance(book, Appointments) else NO_BOOKINGS)
