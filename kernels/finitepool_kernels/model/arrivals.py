"""Arrival patterns: the rates λ_n at which the next customer comes while n are yet to arrive, or a timetable."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import TypeAlias

from finitepool_kernels.model.limits import MAX_CUSTOMERS
from finitepool_kernels.model.timetables import Appointments, Timetable, WalkIns, read_appointments, read_window
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.spec import Spec

Rates: TypeAlias = tuple[Fraction, ...]  # λ_0 = 0, λ_1, ..., λ_m
PROCESSES = ("independent", "poisson", "rates", "profile", "appointments", "window")


class Pattern(StrEnum):
    INDEPENDENT = "independent"
    POISSON = "poisson"
    BY_REMAINING = "by_remaining"
    IN_ORDER = "in_order"
    APPOINTMENTS = "appointments"
    WINDOW = "window"


@dataclass(frozen=True)
class Arrivals:
    pattern: Pattern
    values: tuple[Fraction, ...]
    key: str = field(default="arrivals", compare=False)  # where the user gave the values
    timetable: Timetable | None = None  # for arrivals by the clock, which have no rates

    @property
    def walk_ins(self) -> WalkIns | None:
        return self.timetable.walk_ins if isinstance(self.timetable, Appointments) else None

    @property
    def nested(self) -> bool:
        """Whether a smaller pool's rates are the first of a larger pool's, so that one pass can serve both."""
        return self.pattern is not Pattern.IN_ORDER

    def rates(self, m: int) -> Rates:
        """λ_0, ..., λ_m for a pool of m."""
        if self.pattern is Pattern.INDEPENDENT:
            return tuple(n * self.values[0] for n in range(m + 1))
        if self.pattern is Pattern.POISSON:
            return (Fraction(0), *self.values * m)
        if m > len(self.values):
            raise InputError(f"{self.key} covers {len(self.values)} arrivals, but m reaches {m}; extend it, or lower m")
        return (Fraction(0), *(self.values[:m] if self.nested else reversed(self.values[:m])))


def build_arrivals(table: object, where: str = "arrivals") -> Arrivals:
    """The pattern that a study's [arrivals] table describes."""
    spec = Spec(table, where)
    process = spec.choice("process", PROCESSES)
    if process in (Pattern.APPOINTMENTS, Pattern.WINDOW):
        if where != "arrivals":
            spec.refuse("process", "a rule can change only the rates of exponential gaps; choose one of those")
        read = read_window if process == Pattern.WINDOW else read_appointments
        return Arrivals(Pattern(process), (), timetable=read(spec))
    if process == "profile":
        spec.allow("process", "periods")
        return Arrivals(Pattern.IN_ORDER, _profile(spec), spec.path("periods"))
    if process == "rates":
        spec.allow("process", "in_order", "by_remaining")
        key = spec.one_of("in_order", "by_remaining")
        return Arrivals(Pattern(key), spec.positives(key), spec.path(key))
    spec.allow("process", "rate")
    return Arrivals(Pattern(process), (spec.positive("rate"),))


def _profile(spec: Spec) -> tuple[Fraction, ...]:
    rates: list[Fraction] = []
    for entry in spec.entries("periods"):
        period = Spec(*entry)
        period.allow("customers", "mean_gap")
        rates += [1 / period.positive("mean_gap")] * period.integer("customers", 1, MAX_CUSTOMERS)
        if len(rates) > MAX_CUSTOMERS:
            period.refuse("customers", f"the periods may hold {MAX_CUSTOMERS:,} customers in all")
    return tuple(rates)
