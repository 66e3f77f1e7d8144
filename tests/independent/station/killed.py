"""A station at T ~ Exp(γ), by one linear system in exact rationals."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache

from flint import fmpq, fmpq_mat

from independent.algebra import mp
from independent.station.chain import rates_in_order
from independent.station.rules import Rules
from independent.truth import Truth


class KilledTruth(Truth):
    def __init__(self, phases, arrivals, station, pools):
        """`pools` has the exact chance of each (k, m)."""
        self.rules, self.arrivals, self.pools = Rules(station, phases), arrivals, pools
        self.pmf = cache(self._pmf)

    def _pmf(self, real, imag):
        pmf = Counter()
        for (k, m), chance in self.pools.items():
            for (_, (waiting, hand)), time in self._times(k, m, real, imag):
                pmf[waiting + len(hand)] += time * mp.mpc(mp.convert(real), mp.convert(imag)) * mp.convert(chance)
        return pmf

    def _times(self, k, m, real, imag):
        """The real parts come first, and then the imaginary ones."""
        rules, rates, on_duty = self.rules, [*rates_in_order(self.arrivals, m), 0], self.rules.on_duty(0)
        states = [(a, state) for a in range(m + 1) for state in rules.states(k + a)]
        index, size, entries = {state: i for i, state in enumerate(states)}, len(states), Counter()
        for i, (a, state) in enumerate(states):
            moves = [((a, to), rate) for to, rate in rules.events(state, on_duty)]
            moves += [((a + 1, to), rates[a] * chance) for to, chance in rules.arrival(state, on_duty)]
            entries[i, i] += real + sum(rate for _, rate in moves)
            for to, rate in moves:
                if rate:
                    entries[index[to], i] -= rate
        parts = 2 if imag else 1
        system, start = fmpq_mat(parts * size, parts * size), fmpq_mat(parts * size, 1)
        for (i, j), entry in entries.items():
            for part in range(parts):
                system[part * size + i, part * size + j] = _exact(entry)
        for i in range(size if imag else 0):
            system[i, size + i], system[size + i, i] = _exact(-imag), _exact(imag)
        for state, chance in rules.called((k, ()), on_duty).items():
            start[index[0, state], 0] = _exact(chance)
        solved = [mp.mpf(int(own.p)) / int(own.q) for own in system.solve(start).entries()]
        return [(state, mp.mpc(*solved[i::size])) for i, state in enumerate(states)]

    def value(self, name, at):
        gamma = at["gamma"]
        parts = (gamma, 0) if isinstance(gamma, Fraction) else (gamma.real, gamma.imag)
        pmf = self.pmf(*(Fraction(*map(int, own.as_integer_ratio())) for own in parts))

        def mean(f):
            return sum(chance * f(present) for present, chance in pmf.items())

        if name == "count_variance":
            return mean(lambda n: n * n) - mean(lambda n: n) ** 2
        if name == "pgf":
            return mean(lambda n: mp.convert(at["z"]) ** n)
        return pmf[at["present"]] if name == "pmf" else mean(lambda n: math.perm(n, int(at.get("order", 1))))


def _exact(x):
    return fmpq(*Fraction(x).as_integer_ratio())
