"""The meshes for appointments."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from finitepool_kernels.inversion.quantile import Jumps
from finitepool_kernels.methods.book.lindley import Book, present
from finitepool_kernels.methods.book.peak import Pruning
from finitepool_kernels.methods.mesh.moments import narrowest
from finitepool_kernels.methods.mesh.plan import ORDER_FOR_ATOMS, SPREADS, Approach, MeshPlan, mean_of, variance_of
from finitepool_kernels.methods.mesh.refinement import COMPARED
from finitepool_kernels.methods.mesh.route import MeshRoute
from finitepool_kernels.methods.mesh.service import Scheme
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.mesh.widths import Widths, aligned
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.model.limits import MAX_CUSTOMERS, MAX_NODES
from finitepool_kernels.model.pools import exact_chance_of_none, largest
from finitepool_kernels.model.timetables import Appointments
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.quantities.job import Accuracy


class BookPlan(MeshPlan):
    lattice_digits = 9
    ORDER = 8
    ENTRIES_PER_NODE = 128  # in one law, for each of `max_nodes`
    MOST_KEPT = 60_000_000  # entries of all the waits together, at the default effort
    LONG = 300  # bookings, past which they share the effort
    ROUNDING_EACH = 4e-15  # of a probability on a lattice, for each booking
    MOST_PRODUCTS = 3e10  # of one service, where they must be plain
    NODES_PER_LINE = 4  # of `max_nodes`, for each line that the peak follows

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.bookings = case.model.bookings(self.truncation.m)
        self.times = [own.time for own in self.bookings]
        self.gaps = {later - earlier for earlier, later in pairwise([ZERO, *self.times])} - {ZERO}

    @property
    def last_arrival(self) -> Fraction:
        return self.times[-1] if self.times else ZERO

    def may_have_come(self, t: Fraction) -> int:
        book = self.case.model.arrivals.timetable
        if isinstance(book, Appointments) and book.every is not None and largest(self.case.cell.m) is None:
            return 0 if t < book.listed[0] else 1 + (t - book.listed[0]) // book.every if book.every else MAX_CUSTOMERS
        return bisect_right(self.times, t)

    @property
    def chance_of_nobody(self) -> Fraction:
        m = self.case.cell.m
        if not isinstance(m, int):
            return super().chance_of_nobody
        absent = ((1 - show) ** count for show, count in Counter(own.show for own in self.bookings).items())
        return math.prod(absent, start=exact_chance_of_none(self.case.cell.k))

    def jumps(self, approach: Approach) -> Jumps:
        return Jumps(common_divisor([self.step, *self.gaps]), approach.is_alone) if approach.step else Jumps()

    def _extent(self, scope: Scope, for_tails: bool) -> float:
        reach = float(max(scope.time, self.last_arrival) + scope.length)
        if for_tails:
            return min(reach, float(self.top * (self.law.longest or math.inf)))
        return min(reach, self._most_work)

    @cached_property
    def _most_work(self) -> float:
        """A guess at the most that is ever present: that of a run of bookings, less the time over which they come."""
        everyone = present(self.case.model.service, self.truncation.k) + self.bookings
        of_law = {law: (mean_of(law), min(variance_of(law), 1e200)) for law in self.laws}
        times = np.array([own.time for own in everyone], float)
        means, variances = np.cumsum([(0, 0), *(of_law[own.law] for own in everyone)], axis=0).T

        def most_of(run: int) -> float:
            spread = np.sqrt(np.maximum(0, variances[run:] - variances[:-run]))
            taken = times[run - 1 :] - times[: len(times) + 1 - run]
            return float((means[run:] - means[:-run] + SPREADS * spread - taken).max())

        runs = np.unique(np.geomspace(1, len(times), 32).round().astype(int)).tolist() if len(times) else []
        return max(map(most_of, runs), default=0) + (self.law.farthest or 0)

    @cached_property
    def _phases(self) -> int:
        return len({time % self.step for time in (ZERO, *self.times)})

    def _lattice_entries(self, extent: float) -> float:
        return (extent / float(self.step) + 1) * self._phases

    @cached_property
    def _width(self) -> Fraction:
        """A gap that is far shorter than a service is left to the doubt of the panel that it cuts."""
        typical = min((float(law.typical) for law in self.laws if law.atoms), default=math.inf)
        wanted = min(2 * narrowest(self.law), typical / 4)
        wanted = min(wanted, max(wanted / 4, 4 * float(min(self.gaps, default=math.inf))))
        return aligned(wanted, [self._grain], finest=64 if self.kinks else 16)

    @cached_property
    def _grain(self) -> Fraction:
        return common_divisor([*self.gaps, *self.kinks])

    def _widths(self, approach: Approach) -> Widths:
        """A gap takes any kink at 0 out of the mesh, so it brings none of its own."""
        first = self._width * 2**-approach.first_depth
        has_kinks_inside = self.law.atoms or (self.kinks and self._grain % first)
        return Widths.staggered(first) if has_kinks_inside else Widths.halving(first)

    def _scheme(self, approach: Approach, depth: int) -> Scheme:
        mesh = self._mesh(self._widths(approach), approach, depth, self.ORDER)
        return Scheme(mesh, approach.step, approach.for_tails)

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
        while not self.affords(approach, approach.first_depth + COMPARED - 1, scope):
            approach = approach._replace(first_depth=approach.first_depth - 1)
        return approach

    def affords(self, approach: Approach, depth: int, scope: Scope) -> bool:
        if approach.is_alone:
            return depth == 0
        return self._effort(approach, depth, scope) <= 1

    def _effort(self, approach: Approach, depth: int, scope: Scope) -> float:
        """That of a mesh, over what `max_nodes` allows."""
        entries = self._entries(approach._replace(step=ZERO), depth, scope)
        if approach.step:
            entries *= self.ORDER / ORDER_FOR_ATOMS
        share = min(1, self.LONG / max(1, self.top))
        most = max(self.ENTRIES_PER_NODE * self.case.accuracy.max_nodes * share, 100)
        return entries / (min(most, math.sqrt(self.MOST_PRODUCTS) / 4) if approach.for_tails else most)

    def cautions(self, approach: Approach, scope: Scope) -> list[str]:
        """Those of a long book, which keeps the law of every wait, and rounds at every booking."""
        if self.top <= self.LONG:
            return []
        digits = self.case.accuracy.time_digits or self.default_digits
        opening = f"a book of {self.top:,} may fall short of {digits} digits"
        if approach.is_alone:
            reached = math.floor(-math.log10(self._rounding(scope)))
            return [f"{opening}, from rounding; set time_digits = {reached}"] if reached < digits else []
        wanted = approach._replace(first_depth=0)
        effort = self._effort(wanted, COMPARED, scope)  # of one mesh more than the fewest, which some values need
        if effort <= 1:
            return []
        nodes = 2 ** math.ceil(math.log2(self.case.accuracy.max_nodes * effort))
        raising = f", or set max_nodes = {nodes}, which takes about {self.memory(wanted, scope) / 1e9:.0f} GB"
        return [f"{opening}, as its queue may grow too long for the mesh; lower m{raising * (nodes <= MAX_NODES)}"]

    def _rounding(self, scope: Scope) -> float:
        """Of a count, from each booking whose work may still be there."""
        open_bookings = min(self.top, 1 + 2 * self._extent(scope, for_tails=False) / self.mean)
        return self.ROUNDING_EACH * self.top * open_bookings

    def seconds(self, approach: Approach, scope: Scope) -> float:
        entries = self._entries(approach, approach.first_depth + COMPARED - 1, scope)
        reading = 5e-5 * len(scope.counts | scope.times) * (1 if approach.is_alone else 3)
        return len(self.ks) * self.top * ((3e-4 if approach.is_alone else 1.5e-3) + 1.5e-7 * entries + reading)

    def memory(self, approach: Approach, scope: Scope) -> float:
        return 16 * len(self.ks) * self.top * self._entries(approach, approach.first_depth + COMPARED - 1, scope)

    def strata(self, approach: Approach, depth: int, scope: Scope) -> list[Stratum]:
        scheme, accuracy = self._scheme(approach, depth), self.case.accuracy
        negligible = 10.0 ** -(accuracy.time_digits or self.default_digits) / 100
        pruning = Pruning(negligible, accuracy.max_nodes // self.NODES_PER_LINE)
        return [
            Book(
                scheme,
                scope,
                present(self.case.model.service, k) + self.bookings,
                {k + m: p * q for m, q in self.ms.items()},
                pruning,
            )
            for k, p in self.ks.items()
        ]


class BookRoute(MeshRoute):
    """A window through which nobody can come is an empty book."""

    method = "book"

    def serves(self, question: Question) -> bool:
        return isinstance(self.case.model.arrivals.timetable, Appointments) or not self.case.sizes.m

    @cached_property
    def plan(self) -> BookPlan:
        return BookPlan(self.case)
