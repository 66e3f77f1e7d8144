"""A station in clock time, from its forward equations in floats. Nothing here comes from the product.

Each k has a chain of its own, and so has each m, except in a window. There the chain only counts the orders in which
a customers can have come, and m!/(m - a)! (1 - F(t))^(m - a) makes that a probability.
Times must be exact in floats where they tie.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import diags_array

from independent.scenario import chances_of, is_endless
from independent.station.flow import Flow, gauss_nodes, generator_of, matrix_of, piece_at
from independent.station.rules import Rules
from independent.station.tagged import Tagged
from independent.truth import Truth


class Density:
    def __init__(self, table):
        self.edges = [float(edge) for edge in table.get("edges", ())]
        shares = table.get("shares", ())
        self.periods = [(*ends, own / sum(shares)) for ends, own in zip(pairwise(self.edges), shares, strict=True)]

    def at(self, t):
        return float(sum(share / (end - start) for start, end, share in self.periods if start <= t < end))

    def after(self, t):
        return float(sum(share * min(1, max(0, (end - t) / (end - start))) for start, end, share in self.periods))


def rates_in_order(table, m):
    if table["process"] == "profile":
        return [1 / Fraction(own["mean_gap"]) for own in table["periods"] for _ in range(own["customers"])][:m]
    if table["process"] == "rates":
        return table["in_order"][:m] if "in_order" in table else table["by_remaining"][:m][::-1]
    return [table["rate"] * (m - a if table["process"] == "independent" else 1) for a in range(m)]


class Pool:
    """One chain. Its states are (arrivals so far, where those matter; the station's state)."""

    def __init__(self, rules, arrivals, k, ms, most_present=10**9):
        self.rules, self.k, self.ms, m = rules, k, ms, max(ms)
        self.is_window, self.is_book = arrivals["process"] == "window", arrivals["process"] == "appointments"
        walk_ins = arrivals.get("walk_ins", {})
        self.density, self.walking = Density(arrivals if self.is_window else walk_ins), float(walk_ins.get("mean", 0))
        self.times, self.show, self.rates = [], float(arrivals.get("show", 1)), [0] * (m + 1)
        if self.is_book:
            regular = [arrivals.get("first", 0) + i * arrivals.get("every", 0) for i in range(m)]
            self.times = [float(time) for time in arrivals.get("times", regular)[:m]]
        elif not self.is_window:
            self.rates = [*rates_in_order(arrivals, m), 0]
        extra = max(chances_of({"distribution": "poisson", "mean": walk_ins["mean"]}, 1e-19)) if walk_ins else 0
        self.top = min(k + m + extra, most_present)
        counts = [(0, self.top)] if self.is_book else [(a, min(k + a, self.top)) for a in range(m + 1)]
        self.states = [(a, state) for a, most in counts for state in rules.states(most)]
        self.index = {state: i for i, state in enumerate(self.states)}
        self.arrived = np.array([a for a, _ in self.states])
        self.waiting, self.busy = np.array([(waiting, len(hand)) for _, (waiting, hand) in self.states]).T
        self.matrices = cache(self._matrices)
        self.arriving, self.not_done = cache(self._arriving), cache(self._not_done)
        self.marks = sorted({*(at for at, _ in rules.shifts), *self.times, *self.density.edges})
        self._by_state = np.array(self.rates, float)[self.arrived]
        self._follow()

    def _matrices(self, on_duty):
        def lifted(moves, more=0):
            return lambda state: [((state[0] + more, to), own) for to, own in moves(state[1], on_duty)]

        return (
            generator_of(self.states, self.index, lifted(self.rules.events)).T,
            matrix_of(self.states, self.index, lifted(self.rules.arrival, 0 if self.is_book else 1)).T,
            matrix_of(self.states, self.index, lifted(lambda *own: self.rules.called(*own).items())).T,
        )

    def _follow(self):
        law, self.flows, self.booked = np.zeros(len(self.states)), [], []
        for state, chance in self.rules.called((self.k, ()), self.rules.on_duty(0)).items():
            if (0, state) in self.index:
                law[self.index[0, state]] = chance
        for place, mark in enumerate(self.marks):
            service, arrival, calling = self.matrices(self.rules.on_duty(mark))
            law = calling @ (self.flows[-1](mark - self.marks[place - 1]) if place else law)
            for _ in range(self.times.count(mark)):
                self.booked.append(law * self.show)
                law = law * (1 - self.show) + arrival @ self.booked[-1]
            rates = diags_array(self._rates(mark))
            self.flows.append(Flow((service + arrival @ rates - (not self.is_window) * rates).tocsr(), law))
        self.speed = max(1 / flow.width for flow in self.flows) + max(self.ms) * max(map(self.density.at, self.marks))

    def _rates(self, t):
        scale = self.walking if self.is_book else 1
        return self._by_state + scale * self.density.at(t)

    def _measure(self, t):
        place = piece_at(self.marks, t)
        return self.flows[place](t - self.marks[place])

    def _weights(self, t, more=0, only_last=False):
        if not self.is_window:
            return sum(self.ms.values())
        left, by_count = self.density.after(t), np.zeros(max(self.ms) + 2)
        for m, chance in self.ms.items():
            counts = np.arange(m if only_last else 0, m + 1)
            by_count[counts] += chance * np.cumprod([1.0, *range(m, 0, -1)])[counts] * left ** (m - counts)
        return by_count[self.arrived + more]

    def law(self, t):
        return self._measure(t) * self._weights(t)

    def _arriving(self, t):
        """The rate of arrivals who find each state."""
        return self._measure(t) * self._rates(t) * self._weights(t, more=1)

    def _not_done(self, t):
        """As a sum of positive terms."""
        law, is_empty = self.law(t), self.waiting + self.busy == 0
        if self.is_book:
            nobody = (1 - self.show) ** (len(self.times) - 1 - piece_at(self.times, t))
            more = 1 - nobody - nobody * math.expm1(-self.walking * self.density.after(t))
            return law[~is_empty].sum() + more * law[is_empty].sum()
        if self.is_window:
            return (law - is_empty * self._measure(t) * self._weights(t, only_last=True)).sum()
        return law[~is_empty | (self.arrived < max(self.ms))].sum()

    @cached_property
    def end(self):
        """By when all is over."""
        length = 1 / self.speed if self.speed > 1e-30 else 1
        while abs(self.not_done(self.marks[-1] + length)) > 1e-18 * sum(self.ms.values()):
            length *= 1.2
        return self.marks[-1] + length

    def nodes(self, start, end, speed=0, more_marks=()):
        inside = sorted({mark for mark in (*self.marks, *more_marks) if start < mark < end})
        return gauss_nodes([start, *inside, end], 2 * (self.speed + speed)) if start < end else ()

    def integral(self, function, start, end):
        return math.fsum(weight * function(t) for t, weight in self.nodes(start, end))


class StationTruth(Truth):
    slack = 3e-13

    def __init__(self, phases, arrivals, station, k, m):
        self.rules, self.arrivals = Rules(station, phases), arrivals
        least = 1e-27 if is_endless(k) or is_endless(m) else 0
        self.ks, self.ms = ({n: own for n, own in chances_of(pool, least).items() if own} for pool in (k, m))
        self.pools = self._pools()
        self.tagged = Tagged(self.rules, max(pool.top for _, pool in self.pools))
        self.sums, self.peak, self._entry = cache(self._sums), cache(self._peak), cache(self._find_entry)
        self.pmf, self._closing = cache(self._pmf), cache(self._closing_moment)

    def _pools(self, most_present=10**9):
        groups = [self.ms] if self.arrivals["process"] == "window" else [{m: own} for m, own in self.ms.items()]
        return [
            (own, Pool(self.rules, self.arrivals, k, ms, most_present)) for k, own in self.ks.items() for ms in groups
        ]

    def _mixed(self, read):
        return sum(chance * read(pool) for chance, pool in self.pools)

    def _pmf(self, t):
        return self._mixed(lambda pool: np.bincount(pool.waiting + pool.busy, pool.law(min(t, pool.end)), 400))

    def _peak(self, present):
        return sum(
            chance * pool.law(max(pool.marks[-1], self._last(pool))).sum() for chance, pool in self._pools(present)
        )

    @staticmethod
    def _last(pool):
        """No arrival is later."""
        return pool.marks[-1] if pool.is_book or pool.is_window else pool.end

    def _idle(self, t):
        def of(pool):
            end = min(t, pool.end)
            idle = pool.integral(lambda s: pool.law(s) @ np.maximum(0, self.rules.on_duty(s) - pool.busy), 0, end)
            return idle + float(t - end) * self.rules.on_duty(t) * sum(pool.ms.values())

        return self._mixed(of)

    def _closing_moment(self, order, about):
        def of(pool):
            def tail(t):
                return order * (t - about) ** (order - 1) * (pool.not_done(t) - (t < about) * sum(pool.ms.values()))

            return pool.integral(tail, 0, about) + pool.integral(tail, about, pool.end)

        return self._mixed(of)

    def _find_entry(self, pool, on_duty):
        def moves(state):
            admission = self.rules.admission(state[1], on_duty)
            return [(to, admission * chance) for to, chance in self.tagged.place(state[1], on_duty)]

        return matrix_of(pool.states, self.tagged.index, moves)

    def _sums(self, stage, order, x):
        """By customer, and at 0 for walk-ins: the mean number who come, and the sum of a value over them.

        An order asks for a moment of the time in a stage, and else the value is the chance of being in it after x.
        With no stage, it is the chance of joining.
        """
        tagged, sums = self.tagged, np.zeros((2, 400))

        def values(time):
            if not stage:
                return np.ones(len(tagged.states))
            return tagged.moment(stage, order, time) if order else tagged.chance(stage, x, time)

        def add(pool, customers, numbers, time):
            own = self._entry(pool, self.rules.on_duty(time)) @ values(time)
            sums[:] += [np.bincount(customers, numbers * factor, 400) for factor in (1, own)]

        for chance, pool in self.pools:
            share = chance * sum(pool.ms.values())
            for ahead in range(pool.k):
                first = tagged.place((ahead, ()), self.rules.on_duty(0))
                sums[:, ahead + 1] += share, share * sum(own * values(0)[tagged.index[to]] for to, own in first)
            for booking, (time, law) in enumerate(zip(pool.times, pool.booked, strict=True)):
                add(pool, pool.arrived + pool.k + booking + 1, share * law, time)
            customers = pool.arrived * 0 if pool.is_book else pool.arrived + pool.k + 1
            marks, speed = [at - x for at in tagged.starts], tagged.speed * (len(tagged.starts) > 1)
            for time, weight in pool.nodes(0, self._last(pool), speed, marks):
                if (numbers := pool.arriving(time)).any():
                    add(pool, customers, chance * weight * numbers, time)
        return sums

    def _of_customer(self, name, at):
        def given(order, x=0):
            numbers, sums = self.sums("sojourn" if "sojourn" in name else "wait", order, x)
            return sums[at["customer"]] / numbers[at["customer"]]

        if name.endswith(("mean", "variance")):
            return given(1) if name.endswith("mean") else given(2) - given(1) ** 2
        return given(0, at["x"]) if name == "wait_tail" else 1 - given(0, at.get("x", 0))

    def _overall(self, name, x):
        everyone, joining = self.sums(None, 0, 0).sum(axis=1)
        if name == "turned_away_mean":
            return everyone - joining
        if name == "abandoned_mean":
            return float(self.rules.giving_up) * self.sums("wait", 1, 0)[1].sum()
        if not everyone:
            return None
        stage, order = ("started" if name == "served_within" else "wait"), int(name == "overall_wait_mean")
        share = self.sums(stage, order, x)[1].sum() / everyone
        return 1 - share if name == "overall_wait_cdf" else share

    def value(self, name, at):
        at = at | {dim: float(at[dim]) for dim in ("t", "x") if dim in at}
        if "customer" in at:
            return self._of_customer(name, at)
        if name.startswith("closing"):
            return self._closing(1, 0.0) if name == "closing_mean" else self._closing(2, self._closing(1, 0.0))
        if name == "peak_cdf":
            return self.peak(at["present"])
        return self._at_time(name, at["t"], at) if "t" in at else self._overall(name, at.get("x", 0))

    def _at_time(self, name, t, at):
        if name == "done_t":
            return 1 - self._mixed(lambda pool: pool.not_done(min(t, pool.end)))
        if name == "overtime_mean":
            return self._mixed(lambda pool: pool.integral(pool.not_done, t, pool.end))
        if name == "queue_mean_t":
            return self._mixed(lambda pool: pool.law(min(t, pool.end)) @ pool.waiting)
        if name == "idle_mean_t":
            return self._idle(t)
        if name == "utilisation_t":
            starts = [min(t, start) for start, _ in self.rules.shifts]
            spans = zip(pairwise([*starts, t]), self.rules.shifts, strict=True)
            on_duty = sum((end - start) * servers for (start, end), (_, servers) in spans)
            return 1 - self._idle(t) / float(on_duty) if on_duty else None
        pmf, counts = self.pmf(t), np.arange(400)
        if name == "pmf_t":
            return pmf[at["present"]]
        if name == "pgf_t":
            return pmf @ float(at["z"]) ** counts
        return pmf @ (counts if name == "count_mean_t" else (counts - pmf @ counts) ** 2)
