"""What the kernels read of the day, and of one time. A value is `Inexact`, or else exact."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np

from finitepool_kernels.inversion.line import band_of
from finitepool_kernels.inversion.quantile import NO_JUMPS, Jumps, quantile
from finitepool_kernels.methods.markov.day import DayPass, PassReadings
from finitepool_kernels.methods.markov.generator import impatience
from finitepool_kernels.methods.markov.plan import ChainPlan
from finitepool_kernels.methods.markov.stretch import FOREVER, TimeCourse
from finitepool_kernels.methods.shared.inexact import Inexact, total
from finitepool_kernels.model.station import ALL_JOIN
from finitepool_kernels.numbers.arithmetic import Number
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import Goal, Value

Chance = Callable[[Fraction, bool], Inexact]  # (x, whether above) -> that a time is at most x, or else above it


class OnChain:
    """The day as a whole."""

    def __init__(self, plan: ChainPlan, readings: PassReadings, goal: Goal) -> None:
        self.plan, self.readings, self.goal, self.station = plan, readings, goal, plan.station
        self.at = lru_cache(maxsize=1)(lambda t: AtTimeOnChain(self, t))
        self._peaks: dict[int, Inexact] = {}

    @cached_property
    def passes(self) -> list[DayPass]:
        plan = self.plan
        return [DayPass(plan.setting(own), own.ks, plan.allowance(own), self.readings) for own in plan.strata]

    def lost(self, time: Fraction = FOREVER) -> float:
        return self.plan.cut_off + sum(own.error_at(time).lost for own in self.passes)

    def value(self, course: TimeCourse, time: Fraction) -> Inexact:
        """Of a probability."""
        return total(own.value(course, time) for own in self.passes).widened(self.lost(time))

    def integral(self, course: TimeCourse, low: Fraction, high: Fraction, about: Fraction | None = None) -> Inexact:
        """Its error is that of rounding alone."""
        return total(own.integral(course, low, high, about) for own in self.passes)

    def overtime(self, t: Fraction) -> Number:
        if not self.plan.top:
            return 0
        return self.integral(TimeCourse.NOT_DONE, t, FOREVER).widened(self.lost() * self.plan.horizon)

    @cached_property
    def closing_mean(self) -> Number:
        return self.overtime(ZERO)

    @property
    def closing_variance(self) -> Number:
        """E (C - c)² = 2 ∫_0^c (c - t) P(C ≤ t) dt + 2 ∫_c^∞ (t - c) P(C > t) dt, in which nothing cancels."""
        if not self.plan.top:
            return 0
        mean = Fraction(self.closing_mean.value)
        half = self.integral(TimeCourse.DONE, ZERO, mean, mean) + self.integral(
            TimeCourse.NOT_DONE, mean, FOREVER, mean
        )
        return (2 * half).widened(self.closing_mean.error**2 + 4 * self.lost() * self.plan.horizon**2)

    def closing_quantile(self, level: Fraction) -> Value:
        if not self.plan.top:
            return 0

        def chance(t: Fraction, is_above: bool) -> Inexact:
            return self.value(TimeCourse.NOT_DONE if is_above else TimeCourse.DONE, t)

        return quantile_of(chance, level, self.closing_mean.value, self.goal, NO_JUMPS)

    def peak(self, present: int) -> Number:
        plan = self.plan
        if present >= (self.station.room or math.inf) or (present >= plan.top and plan.is_bounded):
            return 1
        if present < min(min(own.ks) for own in plan.strata):
            return 0
        for lower in (own for bound, own in self._peaks.items() if bound <= present):
            if abs(1 - lower.value) <= 10.0**-self.goal.digits / 1000 + lower.error / 8:
                return lower.widened(abs(1 - lower.value))
        self._peaks[present] = self._never_more_than(present)
        return self._peaks[present]

    def _never_more_than(self, present: int) -> Inexact:
        plan, found = self.plan, Inexact(0.0, self.plan.cut_off)
        end = min(plan.last_arrival, FOREVER / 2)
        readings = PassReadings(end, courses=frozenset([TimeCourse.DONE, TimeCourse.NOT_DONE]))
        for stratum in plan.strata:
            if ks := {k: chance for k, chance in stratum.ks.items() if k <= present}:
                own = DayPass(plan.setting(stratum, present), ks, plan.allowance(stratum), readings)
                found += total(own.value(course, end) for course in readings.courses).widened(own.error.lost)
        return found

    @property
    def _all_waits(self) -> Inexact:
        return self.integral(TimeCourse.WAITING, ZERO, FOREVER).widened(self.lost() * self.plan.horizon * self.plan.top)

    def per_arrival(self, summed: Inexact) -> Inexact:
        plan = self.plan
        relative = ROUNDING * plan.pool_roundings + 2 * plan.cut_off * plan.top / plan.expected
        return summed * Inexact(1 / plan.expected, relative / plan.expected)

    @property
    def overall_mean(self) -> Number:
        return self.per_arrival(self._all_waits) if self.plan.expected else math.nan

    @property
    def abandoned(self) -> Number:
        return self._all_waits * float(impatience(self.station)) if self.station.patience and self.plan.top else 0

    @property
    def turned_away(self) -> Number:
        room, plan = self.station.room, self.plan
        if not plan.top or (self.station.joins == ALL_JOIN and (not room or (room >= plan.top and plan.is_bounded))):
            return 0
        at_bookings = total(own.turned_away_at_bookings for own in self.passes)
        return (at_bookings + self.integral(TimeCourse.TURNING_AWAY, ZERO, FOREVER)).widened(self.lost() * plan.top)


class AtTimeOnChain:
    def __init__(self, day: OnChain, t: Fraction) -> None:
        self.day, self.t, self.top = day, t, day.plan.top
        self.lost = day.lost(t)
        self.relative = max(own.error_at(t).relative for own in day.passes) + ROUNDING * len(day.passes)

    @cached_property
    def _pmf(self) -> np.ndarray:
        """It ends with the last count that the passes reached."""
        parts = [own.census(self.t).pmf for own in self.day.passes]
        pmf = np.zeros(max(map(len, parts)))
        for part in parts:
            pmf[: len(part)] += part
        return pmf

    def _expectation(self, function: Callable[[np.ndarray], np.ndarray], largest: float) -> Inexact:
        values = function(np.arange(len(self._pmf), dtype=float))
        relative = self.relative + ROUNDING * (2 * len(values) + 4)
        return Inexact(float(self._pmf @ values), relative * float(self._pmf @ abs(values)) + self.lost * largest)

    def probability(self, present: int) -> Number:
        if present > (self.day.station.room or math.inf):
            return 0
        value = float(self._pmf[present]) if present < len(self._pmf) else 0.0
        return Inexact(value, self.relative * value + self.lost)

    def pgf(self, z: Exact) -> Inexact:
        return self._expectation(lambda counts: float(z.real) ** counts, 1)

    @cached_property
    def mean(self) -> Inexact:
        return self._expectation(lambda counts: counts, 1 + self.top)

    @property
    def variance(self) -> Inexact:
        about_mean = self._expectation(lambda counts: (counts - self.mean.value) ** 2, (1 + self.top) ** 2)
        return about_mean.widened(self.mean.error**2)

    @property
    def queue_mean(self) -> Inexact:
        value = math.fsum(own.census(self.t).waiting for own in self.day.passes)
        return Inexact(value, self.relative * value + self.lost * (1 + self.top))

    @property
    def done(self) -> Inexact:
        return self.day.value(TimeCourse.DONE, self.t)

    @cached_property
    def idle_mean(self) -> Number:
        on_duty = self.day.station.time_on_duty(self.t)
        if not on_duty or not self.top:
            return on_duty
        return self.day.integral(TimeCourse.IDLE, ZERO, self.t).widened(self.lost * float(on_duty))

    @property
    def utilisation(self) -> Number:
        on_duty = self.day.station.time_on_duty(self.t)
        return 1 - self.idle_mean * (1 / on_duty) if on_duty else math.nan

    @property
    def overtime(self) -> Number:
        return self.day.overtime(self.t)


def quantile_of(chance: Chance, level: Fraction, mean: float, goal: Goal, jumps: Jumps) -> Value:
    """The smaller of the two tails is the better known."""

    @cache
    def excess(x: Fraction) -> tuple[Fraction, bool]:
        is_above = level > Fraction(1, 2)
        found = chance(x, is_above)
        over = 1 - level - Fraction(found.value) if is_above else Fraction(found.value) - level
        return over, abs(over) > found.error

    at_zero, is_sure = excess(ZERO)
    if is_sure and at_zero > 0:
        return 0
    guess = Fraction(2) ** band_of(Fraction(mean)) if mean > 0 else Fraction(1)
    return quantile(excess, guess, goal, in_floats=True, jumps=jumps if is_sure else NO_JUMPS)
