"""A cell on one mesh: what the kernels of every family read. A value is `Inexact`, or else exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from finitepool_kernels.methods.mesh.plan import MeshPlan
from finitepool_kernels.methods.mesh.stratum import Stratum
from finitepool_kernels.methods.shared.inexact import SURE, Headcount, Inexact, total
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.pools import largest
from finitepool_kernels.numbers.arithmetic import FLOATS, Number, working
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import freeze
from finitepool_kernels.quantities.declaration import Derivative


class OnMesh:
    turned_away = abandoned = 0  # one plain server takes all who come

    def __init__(self, plan: MeshPlan, strata: Sequence[Stratum], negligible: float) -> None:
        """`negligible` is a chance far below the goal."""
        self.plan, self.law, self.strata, self.negligible = plan, plan.law, strata, negligible
        self.at, self._comes = cache(lambda t: AtTimeOnMesh(self, t)), cache(self._chance_to_come)
        self._peaks: dict[int, Inexact] = {}
        self.cut = float(plan.truncation.error(2))  # what the pools lose, even weighted by N²

    def overall(self, read: Callable[[Stratum], Inexact], power: int = 0) -> Inexact:
        """An expectation over all pools. It has the unit of time to this power."""
        return total(map(read, self.strata)).widened(self._cut_error(power))

    def _cut_error(self, power: int) -> float:
        if not self.plan.case.cell.is_bounded and power:
            return self.cut * (float(self.plan.last_arrival) + self.plan.service_scale(power)) ** power
        return self.cut

    def _chance_to_come(self, customer: int) -> float:
        return sum(own.comes(customer) for own in self.strata)

    def _given(self, customer: int, read: Callable[[Stratum], Inexact], power: int = 0) -> Inexact:
        """The expectation, given that the customer comes."""
        if not self._comes(customer):
            raise ComputationError(f"customer {customer} comes with a chance too small for machine floats")
        found = total(read(own) for own in self.strata if own.comes(customer))
        if not self.plan.case.cell.is_bounded:  # it waits for fewer services than its number, whoever is cut
            scale = (customer * self.plan.service_scale(power)) ** power if power else 1
            found = found.widened(4 * float(self.plan.truncation.error(0)) * scale)
        return found * (1 / self._comes(customer))

    @property
    def closing_mean(self) -> Number:
        if not self.plan.top or not self.law.has_moment(1):
            return math.inf if self.plan.top else 0
        return self.overall(lambda own: own.closing_moment(1, 0.0), power=1)

    @property
    def closing_variance(self) -> Number:
        if not self.plan.top or not self.law.has_moment(2):
            return math.inf if self.plan.top else 0
        mean = self.closing_mean
        return self.overall(lambda own: own.closing_moment(2, mean.value), power=2).widened(mean.error**2)

    def peak(self, present: int) -> Number:
        if present >= self.plan.top and self.plan.case.cell.is_bounded:
            return 1
        if present < min(self.plan.ks):
            return 0
        for lower in (own for bound, own in self._peaks.items() if bound <= present):
            if abs(1 - lower.value) <= self.negligible + lower.error / 8:
                return lower.widened(abs(1 - lower.value))
        self._peaks[present] = self.overall(lambda own: own.peak(present))
        return self._peaks[present]

    def no_wait(self, customer: int) -> Number:
        return self.cdf(customer, ZERO, with_service=False)

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Number:
        if not with_service and self._never_waits_past(customer, x):
            return 1
        if not x and (with_service or customer <= min(self.plan.ks)):
            return 0
        return self._given(customer, lambda own: own.cdf(customer, with_service, x))

    def tail(self, customer: int, x: Fraction) -> Number:
        return 0 if self._never_waits_past(customer, x) else self._given(customer, lambda own: own.tail(customer, x))

    def _never_waits_past(self, customer: int, x: Fraction) -> bool:
        longest = [law.longest for law in self.plan.laws_met(customer, with_service=False)]
        if customer == 1 or None in longest:
            return customer == 1
        if not self.plan.case.cell.is_bounded:
            return x >= (customer - 1) * max(filter(None, longest))
        return all((own.longest_wait(customer) or 0) <= x for own in self.strata if own.comes(customer))

    def transform(self, customer: int, alpha: Exact) -> Number:
        if not alpha or self._never_waits_past(customer, ZERO):
            return 1
        return self._given(customer, lambda own: own.transform(customer, FLOATS.number(alpha)))

    def mean(self, customer: int, with_service: bool) -> Number:
        return self._moment(customer, with_service, 1, 0.0)

    def variance(self, customer: int, with_service: bool) -> Number:
        mean = self.mean(customer, with_service)
        if not isinstance(mean, Inexact):
            return mean
        about_mean = self._moment(customer, with_service, 2, mean.value)
        return about_mean.widened(mean.error**2) if isinstance(about_mean, Inexact) else about_mean

    def _moment(self, customer: int, with_service: bool, order: int, about: float) -> Number:
        if not with_service and self._never_waits_past(customer, ZERO):
            return 0
        if not all(law.has_moment(order) for law in self.plan.laws_met(customer, with_service)):
            return math.inf
        return self._given(customer, lambda own: own.moment(customer, with_service, order, about), order)

    def asymptote(self, customer: int, x: Fraction) -> Number:
        """One long service, of any of those who came before."""
        if customer == 1:
            return 0
        laws = self.plan.laws_met(customer, with_service=False)
        return total(self._one_long_service(customer, law, x) for law in self.plan.laws if law in laws).widened(1e-300)

    def _one_long_service(self, customer: int, law: Law, x: Fraction) -> Inexact:
        with working("mpmath", 96) as ar:
            survival = float(freeze(ar, law.survival(ar, x)))
        return self._given(customer, lambda own: SURE * own.ahead(customer, law)) * survival

    def _over_customers(self, read: Callable[[int], Number], power: int) -> Number:
        customers = [customer for customer in range(1, self.plan.top + 1) if self._comes(customer)]
        values = [read(customer) for customer in customers]
        if not any(isinstance(own, Inexact) for own in values) and len(set(values)) <= 1:
            return values[0] if values else math.nan
        if math.inf in values:
            return math.inf
        found = total(SURE * own * self._comes(customer) for customer, own in zip(customers, values, strict=True))
        return found.widened(self._cut_error(power)) * (1 / sum(map(self._comes, customers)))

    @property
    def overall_mean(self) -> Number:
        if largest(self.plan.case.cell.m) is None and not self.law.has_moment(1):  # even past the pool's cut
            return math.inf
        return self._over_customers(lambda customer: self.mean(customer, with_service=False), power=1)

    def overall_cdf(self, x: Fraction) -> Number:
        return self._over_customers(lambda customer: self.cdf(customer, x, with_service=False), power=0)

    served_within = overall_cdf


class AtTimeOnMesh:
    def __init__(self, view: OnMesh, t: Fraction) -> None:
        self.view, self.plan, self.t = view, view.plan, t

    @cached_property
    def _counts(self) -> Headcount:
        pmf, misplaced, mistimed = np.zeros(self.plan.top + 1), self.view.cut, 0.0
        for stratum in self.view.strata:
            own = stratum.counts(self.t)
            pmf[: len(own.pmf)] += own.pmf
            misplaced, mistimed = misplaced + own.misplaced, mistimed + own.mistimed
        return Headcount(pmf, misplaced, mistimed)

    def _expectation(self, values: np.ndarray) -> Inexact:
        """A departure moves the count by 1, in either direction."""
        pmf, misplaced, mistimed = self._counts
        swing = abs(np.diff(values)).max(initial=0)
        return Inexact(float(pmf @ values), misplaced * abs(values).max() + mistimed * swing)

    def probability(self, present: int) -> Inexact:
        pmf, misplaced, mistimed = self._counts
        return Inexact(float(pmf[present]), misplaced + mistimed)

    def pgf(self, z: Exact) -> Inexact:
        return self._expectation(float(z.real) ** np.arange(self.plan.top + 1))

    @property
    def mean(self) -> Inexact:
        return self._expectation(np.arange(self.plan.top + 1.0))

    @property
    def queue_mean(self) -> Inexact:
        return self._expectation(np.maximum(0, np.arange(self.plan.top + 1.0) - 1))

    @property
    def variance(self) -> Inexact:
        mean = self.mean
        return self._expectation((np.arange(self.plan.top + 1) - mean.value) ** 2).widened(mean.error**2)

    @property
    def done(self) -> Inexact:
        return self.view.overall(lambda own: own.done(self.t))

    @property
    def _may_have_work(self) -> bool:
        return bool(max(self.plan.ks) or self.plan.may_have_come(self.t))

    @property
    def workload_mean(self) -> Number:
        laws = self.plan.laws_of_the_first(max(self.plan.ks), self.plan.may_have_come(self.t))
        if not laws or not all(law.has_moment(1) for law in laws):
            return math.inf if laws else 0
        return self.view.overall(lambda own: own.workload_mean(self.t), power=1)

    def workload(self, x: Fraction, derivative: Derivative) -> Number:
        return self.view.overall(lambda own: own.workload_cdf(self.t, x)) if self._may_have_work else 1

    @property
    def idle_mean(self) -> Number:
        if not self.t or not self._may_have_work:
            return self.t
        return total(own.idle_mean(self.t) for own in self.view.strata).widened(self.view.cut * float(self.t))

    @property
    def utilisation(self) -> Number:
        return 1 - self.idle_mean * (1 / self.t) if self.t else math.nan

    @property
    def overtime(self) -> Number:
        if not self.plan.top or not self.plan.law.has_moment(1):
            return math.inf if self.plan.top else 0
        return self.view.overall(lambda own: own.overtime(self.t), power=1)
