"""The laws of waits for service on a lattice, as a route."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.inversion.quantile import NO_JUMPS, Jumps, excess_over, quantile
from finitepool_kernels.inversion.reading import clipped
from finitepool_kernels.methods.lattice.formulas.phases import Events, events_needed
from finitepool_kernels.methods.lattice.formulas.waits import Length, Visit, mixed_visit, visits
from finitepool_kernels.methods.lattice.route import MOST_ENTRIES, LatticeRoute, Rounding, lattice_numbers
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.mix import Mix
from finitepool_kernels.methods.shared.sums import sums_of
from finitepool_kernels.numbers.arithmetic import FLOATS, Arithmetic, Arrays
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Value

MOST_ELEMENTS = 2000
FEW_PRODUCTS = 20_000  # at which the sum of some services is worth having as an exact fraction


class LatticeWaits(LatticeRoute):
    @cached_property
    def _mix(self) -> Mix:
        return Mix(self.case)

    @cached_property
    def _speed(self) -> Fraction:
        return max(self.case.model.arrivals.rates(self._mix.truncation.m))

    @cached_property
    def _entries(self) -> int:
        """Of one customer's law."""
        steps = self._mix.customers * self.lattice.longest
        elements = events_needed(FLOATS, self._speed * self.lattice.step, steps)
        return max(steps, 4 * self.lattice.longest) * elements if elements <= MOST_ELEMENTS else MOST_ENTRIES + 1

    def _fits(self, question: Question) -> bool:
        return self._entries <= MOST_ENTRIES

    def seconds(self, questions: Sequence[Question]) -> float:
        reading = sum(2e-3 if question.level else 5e-5 for question in questions)
        return self.case.sizes.top * (reading + 2e-8 * self._entries * self._mix.size * self._slowdown)

    def _values(self, questions: Sequence[Question], goal: Goal) -> dict[Question, list[Value]]:
        case, mix, lattice = self.case, self._mix, self.lattice
        places = defaultdict(list)  # by customer: each question that asks for that one, and where in its answer
        found: dict[Question, list[Value]] = {}
        for question in questions:
            found[question] = [0] * len(points := case.points(question))
            for place, point in enumerate(points):
                places[int(point[0].real)].append((question, place, point))
        spread = ROUGH.mpf(10) ** (5 + max(question.tail_digits for question in questions))
        with lattice_numbers(case, self.in_floats, goal, spread) as ar:
            events = Events(ar, lattice.step, self._speed, mix.customers * lattice.longest)
            each = [visits(events, lattice.laws[0], k, case.model.arrivals.rates(m)) for k, m in mix.cells]
            for customer in range(1, max(places, default=0) + 1):
                visit = mixed_visit([(ar.number(share), next(each[i])) for i, share in mix.shares(customer)])
                view = AtVisit(ar, case, mix, visit, goal)
                for question, place, point in places[customer]:
                    found[question][place] = question.quantity.kernel(view, *point)
        return found


class LatticeWaitsInFloats(LatticeWaits):
    in_floats = True


class AtVisit:
    """One customer's laws. Those present at time 0 wait for a sum of services, which is exact where that is cheap."""

    def __init__(self, ar: Arrays, case: Case, mix: Mix, visit: Visit, goal: Goal) -> None:
        self.ar, self.case, self.visit, self.goal = ar, case, visit, goal
        self.sums, self.present, self.mix = sums_of(case.model.service), mix.present, mix

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Value:
        services = customer - 1 + with_service
        if customer <= self.present and self.sums.most(services, FEW_PRODUCTS) == services:
            return self.sums.cdf(services, x)
        if with_service and not x:
            return 0
        return self._cdf(customer, self.visit.sojourn if with_service else self.visit.wait, x)

    def _cdf(self, customer: int, length: Length, x: Fraction) -> Estimate:
        rounding = Rounding(self.visit.lost, customer + self.mix.size // 8, customer * length.events.size)
        [(value, error, proved)] = rounding.estimates(self.ar, [length.cdf(x)], more=self.mix.error)
        return clipped(value, error, 0, 1, proved)

    def quantile(self, customer: int, level: Fraction) -> Value:
        wait, step = self.visit.wait, self.visit.wait.events.step

        def excess(x: Fraction) -> tuple[Fraction, bool]:
            return excess_over(level, self._cdf(customer, wait, x))

        def is_surely(x: Fraction, above: bool) -> bool:
            value, is_sure = excess(x)
            return is_sure and (value > 0) == above

        if customer == 1 or is_surely(Fraction(0), above=True):
            return 0
        point = step * max(1, int(np.searchsorted(self.ar.sizes(wait.by_step), float(level))))
        if customer <= self.present:  # its wait lies on the lattice
            if is_surely(point, above=True) and is_surely(point - step, above=False):
                return point
            if self.sums.most(customer - 1) == customer - 1:
                return self.sums.quantile(customer - 1, level)
        jumps = Jumps(step) if customer <= self.mix.truncation.k else NO_JUMPS
        return quantile(excess, point, self.goal, not isinstance(self.ar, Arithmetic), self.ar.rigorous, jumps)
