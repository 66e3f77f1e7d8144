"""A queue as the truths see it: service, arrivals, pools and rules. Nothing here comes from the product."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count, product
from typing import NamedTuple

from independent.laws import Service

NEGLIGIBLE = 1e-16  # the chance at which an endless pool is cut


class Rule(NamedTuple):
    bounds: dict  # such as {"min_present": 2}
    service: Service | None = None
    arrivals: dict | None = None

    def covers(self, present, remaining):
        return all(
            self.bounds.get(f"min_{name}", 0) <= number <= self.bounds.get(f"max_{name}", number)
            for name, number in (("present", present), ("remaining", remaining))
        )

    @property
    def table(self):
        changes = {"service": self.service and self.service.table, "arrivals": self.arrivals}
        return self.bounds | {key: table for key, table in changes.items() if table}


class Kind(NamedTuple):
    service: Service
    show: Fraction | None = None

    @property
    def table(self):
        return {"service": self.service.table} | ({"show": self.show} if self.show else {})


class Regime(NamedTuple):
    """What holds from the start of a service to its end, or through an idle spell."""

    service: Service
    rates: tuple  # of the next arrival, by the number yet to arrive, in floats


@dataclass(frozen=True)
class Scenario:
    """`arrivals` is a study's table, and so are k and m where they are random."""

    service: Service
    arrivals: dict
    k: int | dict
    m: int | dict
    rules: tuple = ()
    kinds: dict = field(default_factory=dict)

    @property
    def services(self):
        return [self.service, *(rule.service for rule in self.rules if rule.service)]

    def regimes(self, m):
        """The regime of each rule, and last that of no rule, for a pool of m."""
        changes = [*self.rules, Rule({})]
        return [Regime(own.service or self.service, rates_of(own.arrivals or self.arrivals, m)) for own in changes]

    def regime_index(self, present, remaining):
        return next((i for i, rule in enumerate(self.rules) if rule.covers(present, remaining)), len(self.rules))

    def starts(self):
        """Dicts of the chance of each (k, m). Within one, the rates are the same whatever m was at the start."""
        pairs = product(chances_of(self.k).items(), chances_of(self.m).items())
        chances = {(k, m): p * q for (k, p), (m, q) in pairs if p * q > NEGLIGIBLE}
        tables = [self.arrivals, *(rule.arrivals or {} for rule in self.rules)]
        if not any("in_order" in table or "periods" in table for table in tables):
            return [chances]
        return [{pool: p for pool, p in chances.items() if pool[1] == m} for m in sorted({m for _, m in chances})]


def rates_of(table, m):
    return tuple(map(float, exact_rates(table, m)))


def exact_rates(table, m):
    if table["process"] == "independent":
        rates = [n * table["rate"] for n in range(1, m + 1)]
    elif table["process"] == "poisson":
        rates = [table["rate"]] * m
    elif table["process"] == "profile":
        in_order = [1 / period["mean_gap"] for period in table["periods"] for _ in range(period["customers"])]
        rates = in_order[:m][::-1]
    else:
        rates = table["by_remaining"][:m] if "by_remaining" in table else table["in_order"][:m][::-1]
    return (0, *rates)


def booked_times(table, m):
    if "times" in table:
        return list(table["times"][:m])
    return [table.get("first", 0) + i * table["every"] for i in range(m)]


def exact_chances(pool):
    """Of a pool that has a largest number."""
    if isinstance(pool, int):
        return {pool: Fraction(1)}
    if pool["distribution"] == "listed":
        return dict(enumerate(map(Fraction, pool["probabilities"])))
    booked, show = pool["booked"], Fraction(pool["show"])
    return {n: math.comb(booked, n) * show**n * (1 - show) ** (booked - n) for n in range(booked + 1)}


def is_endless(pool):
    return isinstance(pool, dict) and "mean" in pool


def chances_of(pool, least=NEGLIGIBLE):
    if not is_endless(pool):
        return {n: float(chance) for n, chance in exact_chances(pool).items()}
    mean, chances = Fraction(pool["mean"]), {}
    for n in count():
        if pool["distribution"] == "poisson":
            chances[n] = math.exp(-mean) * float(mean**n / math.factorial(n))
        else:
            chances[n] = float(mean**n / (1 + mean) ** (n + 1))
        if n > mean and chances[n] < least:
            return chances
