"""What the kernels read of the customers. A value is `Inexact`, or else exact."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from finitepool_kernels.inversion.quantile import NO_JUMPS, Jumps
from finitepool_kernels.methods.markov.customers import ByCustomer, StationCustomers
from finitepool_kernels.methods.markov.quadrature import NODE_ROUNDINGS, likely_counts, poisson_chances
from finitepool_kernels.methods.markov.tagged import CustomerStage
from finitepool_kernels.methods.markov.view import Chance, OnChain, quantile_of
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.model.pools import largest
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.numbers.results import Value


class WaitsOnChain:
    """A wait lasts until service starts or patience ends, and a sojourn until the customer is gone."""

    def __init__(self, day: OnChain) -> None:
        self.day, self.plan, self.station = day, day.plan, day.station
        self.customers = StationCustomers(day.plan, day.passes)
        self._chance = lru_cache(maxsize=4)(self.customers.chance)

    def _given(self, customer: int, joint: Inexact, power: int = 0, cuts: int = 3) -> Inexact:
        """From an expectation that is joint with the customer's coming, and whose error is that of rounding."""
        comes = float(self.plan.comes[customer - 1])
        if comes < 1e-240:
            raise ComputationError(f"customer {customer} comes with a chance too small for machine floats")
        lost = self.customers.lost[customer - 1] / comes + cuts * self.customers.outlook.negligible
        found = joint * Inexact(1 / comes, ROUNDING * self.plan.pool_roundings / comes)
        return found.widened(lost * self.plan.horizon**power)

    def _read(self, customer: int, sums: ByCustomer, power: int = 0) -> Inexact:
        value, error = sums.values[customer - 1, 0], sums.errors[customer - 1, 0]
        return self._given(customer, Inexact(float(value), float(error + sums.relative * value)), power, sums.cuts)

    def _never_waits(self, customer: int) -> bool:
        fewest = min([self.station.servers, *(shift.servers for shift in self.station.shifts)])
        nobody_queues = not any(self.station.joins) or (self.station.room or math.inf) <= fewest
        came_later = customer > self.plan.cuts[0] and largest(self.plan.cell.k) is not None
        return (customer <= fewest and not self.plan.walk_ins) or (nobody_queues and came_later)

    def tail(self, customer: int, x: Fraction) -> Number:
        return 0 if self._never_waits(customer) else self._read(customer, self._chance(CustomerStage.WAITING, x))

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Number:
        return 1 - (
            self._read(customer, self._chance(CustomerStage.PRESENT, x)) if with_service else self.tail(customer, x)
        )

    def no_wait(self, customer: int) -> Number:
        return self.cdf(customer, ZERO, with_service=False)

    def mean(self, customer: int, with_service: bool) -> Number:
        if not with_service and self._never_waits(customer):
            return 0
        return self._read(customer, self.customers.moments(_stage(with_service), 1), power=1)

    def variance(self, customer: int, with_service: bool) -> Number:
        if not with_service and self._never_waits(customer):
            return 0
        mean = self.mean(customer, with_service)
        square_about = self._square_with_shifts if self.station.shifts else self._square_from_events
        joint, cuts = square_about(customer - 1, _stage(with_service), mean.value)
        return self._given(customer, joint, 2, cuts).widened(mean.error**2)

    def _square_from_events(self, place: int, stage: CustomerStage, mean: float) -> tuple[Inexact, int]:
        """Given the number of events, the time has Erlang's law. Nothing cancels."""
        speed, chances, relative = self.customers.event_counts(stage)
        means = np.arange(chances.shape[1]) / speed
        value = float(chances[place] @ ((means - mean) ** 2 + means / speed))
        return Inexact(value, relative * value + 8 * ROUNDING * float(chances[place] @ (abs(means - mean) * means))), 1

    def _square_with_shifts(self, place: int, stage: CustomerStage, mean: float) -> tuple[Inexact, int]:
        """An error in the chances of the states that are found counts only in proportion to the result."""
        sums = self.customers.moments(stage, 2)
        first, second, number = map(Inexact, sums.values[place].tolist(), sums.errors[place].tolist())
        found = second - 2 * mean * first + mean * mean * number
        return found.widened(sums.relative * (abs(found.value) + found.error)), sums.cuts

    def quantile(self, customer: int, level: Fraction) -> Value:
        if self._never_waits(customer):
            return 0
        guess, station = self.mean(customer, with_service=False).value, self.station
        if not station.shifts:
            return quantile_of(self._chance_from_events(customer), level, guess, self.day.goal, NO_JUMPS)

        def chance(x: Fraction, is_above: bool) -> Inexact:
            tail = self._read(customer, self.customers.chance(CustomerStage.WAITING, x, only=customer - 1))
            return tail if is_above else 1 - tail

        # One who comes at a fixed time may wait just until a shift begins.
        fixed = self.customers.fixed_times(customer - 1)
        step = common_divisor([shift.at - time for shift in station.shifts for time in fixed])
        return quantile_of(chance, level, guess, self.day.goal, Jumps(step) if fixed else NO_JUMPS)

    def _chance_from_events(self, customer: int) -> Chance:
        speed, chances, relative = self.customers.event_counts(CustomerStage.WAITING)
        own = chances[customer - 1]
        by_side = {False: np.cumsum(own), True: np.append(np.cumsum(own[:0:-1])[::-1], 0)}

        def chance(x: Fraction, is_above: bool) -> Inexact:
            mean = min(speed * float(x), 4.0 * len(own) + 4000)  # by when all are gone
            likely = likely_counts(mean, mean, self.customers.outlook.negligible)
            by_events = by_side[is_above][np.minimum(likely, len(own) - 1)]
            value = float(poisson_chances(np.array([mean]), likely)[0] @ by_events)
            return self._given(customer, Inexact(value, (relative + ROUNDING * NODE_ROUNDINGS * len(likely)) * value))

        return chance

    def _share(self, stage: CustomerStage, x: Fraction) -> Inexact:
        """Of all who come, those who are in a stage x later."""
        sums, top = self._chance(stage, x), self.plan.top
        value, lost = math.fsum(sums.values[:, 0]), float(self.customers.lost[-1]) * top
        summed = Inexact(value, float(sums.errors.sum()) + sums.relative * value + lost)
        return self.day.per_arrival(summed).widened(sums.cuts * self.customers.outlook.negligible)

    def overall_cdf(self, x: Fraction) -> Number:
        return 1 - self._share(CustomerStage.WAITING, x) if self.plan.expected else math.nan

    def served_within(self, x: Fraction) -> Number:
        return self._share(CustomerStage.STARTED, x) if self.plan.expected else math.nan


def _stage(with_service: bool) -> CustomerStage:
    return CustomerStage.PRESENT if with_service else CustomerStage.WAITING
