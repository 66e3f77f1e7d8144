"""Every quantity from the Markov chain of phase-type service. Nothing here comes from the product."""

import math
from collections import Counter
from functools import cache

import numpy as np

from independent.algebra import Dense, Sparse, mp
from independent.truth import Truth

MOST_DENSE = 90


class Phases:
    """A phase-type law: where it starts, and {(from, to): rate}, where `to` is None for the end of the service."""

    def __init__(self, start, moves):
        self.start, self.out = start, {}
        for (i, j), rate in moves.items():
            self.out.setdefault(i, []).append((j, rate))

    @classmethod
    def erlangs(cls, parts):
        """A mixture of (weight, stages, mean)."""
        moves = {
            ((part, i), (part, i + 1) if i + 1 < stages else None): stages / mean
            for part, (_, stages, mean) in enumerate(parts)
            for i in range(stages)
        }
        return cls({(part, 0): weight for part, (weight, _, _) in enumerate(parts)}, moves)


class Chain(Truth):
    """States are (present, remaining, regime, phase). `regime(present, remaining)` gives a law, and rates by n."""

    def __init__(self, regime, pools, bits=400):
        self.regime, self.bits, self.top = regime, bits, max(k + m for k, m in pools)
        start = Counter()
        for (k, m), chance in pools.items():
            start.update({state: chance * share for state, share in self._begin(k, m)})
        self.states, rates = list(start), Counter()
        self.index = {state: i for i, state in enumerate(self.states)}
        for i, state in enumerate(self.states):
            for target, rate in self._moves(*state):
                if target not in self.index:
                    self.index[target] = len(self.states)
                    self.states.append(target)
                rates[i, self.index[target]] += rate
        self.rates, self.start = rates, [start[state] for state in self.states]
        self.algebra = self._algebra_of(rates)
        self.present, self.remaining = (np.array([state[i] for state in self.states]) for i in (0, 1))
        self.at, self.killed, self.work = cache(self._at), cache(self._killed), cache(self._work)

    def _algebra_of(self, rates):
        size = len(self.states)
        return Dense(rates, size, self.bits) if size <= MOST_DENSE or self.bits > 400 else Sparse(rates, size)

    @property
    def slack(self):
        """The truth's own error, where it or the chain of the work in hand is in floats."""
        return max(self.algebra.slack, _serving(self.regime(0, 0), self.top, self.bits).algebra.slack)

    def _begin(self, present, n):
        if not present:
            return [((0, n, self.regime(0, n), None), 1)]
        regime = self.regime(present, n)
        return [((present, n, regime, phase), chance) for phase, chance in regime[0].start.items()]

    def _moves(self, present, n, regime, phase):
        law, rates = regime
        if n:
            targets = [((present + 1, n - 1, regime, phase), 1)] if present else self._begin(1, n - 1)
            yield from ((state, rates[n] * chance) for state, chance in targets)
        for following, rate in law.out[phase] if present else ():
            targets = self._begin(present - 1, n) if following is None else [((present, n, regime, following), 1)]
            yield from ((state, rate * chance) for state, chance in targets)

    def _at(self, t):
        return self.algebra.evolve(t, self.start, transposed=True)

    def _killed(self, gamma):
        return self.algebra.solve([gamma] * len(self.states), self.start, transposed=True) * mp.convert(gamma)

    def _work(self, kind, argument):
        """For each state, the work in hand: its "cdf", "tail" or "density" at x, its "lst" at α, or a "moment"."""
        alone = _serving(self.regime(0, 0), self.top, self.bits)
        empty = [int(present == 0) for present in alone.present]
        if kind == "cdf":
            found = alone.algebra.evolve(argument, empty, transposed=False)
        elif kind == "tail":
            found = alone.algebra.evolve(argument, [1 - own for own in empty], transposed=False)
        elif kind == "density":
            ending = [alone.rates[i, empty.index(1)] for i in range(len(empty))]
            found = alone.algebra.evolve(argument, ending, transposed=False)
        elif kind == "lst":
            found = alone.algebra.solve([1 if own else argument for own in empty], empty, transposed=False)
        else:
            found = [1 - own for own in empty]
            for order in range(1, argument + 1):
                found = alone.algebra.solve(empty, found, transposed=False) * order
        by_state = {(state[0], state[3]): value for state, value in zip(alone.states, found, strict=True)}
        return np.array([by_state[state[0], state[3]] for state in self.states]), by_state

    @cache  # noqa: B019
    def _occupation(self):
        """The mean time in each state; but for the closed one, the chance of reaching it."""
        return self.algebra.solve(self._closed, self.start, transposed=True)

    @property
    def _closed(self):
        return [int(state[:2] == (0, 0)) for state in self.states]

    @cache  # noqa: B019
    def _still_to_come(self, busy_only):
        """From each state, the mean time until closing, or the part of it in which the server is busy."""
        counts = self.present > 0 if busy_only else self.present + self.remaining > 0
        return self.algebra.solve(self._closed, counts.astype(int).tolist(), transposed=False)

    @cache  # noqa: B019
    def _peak_cdf(self, most):
        """The chance of closing, where the chain stops as soon as more are present."""
        rates = {move: rate for move, rate in self.rates.items() if self.present[move[0]] <= most}
        stops = [int(closed or present > most) for closed, present in zip(self._closed, self.present, strict=True)]
        return self._algebra_of(rates).solve(stops, self.start, transposed=True) @ self._closed

    def _planning(self, name, at):
        if name == "peak_cdf":
            return self._peak_cdf(at["present"])
        if name == "idle_mean_t":
            return at["t"] - (np.array(self.start) - self.at(at["t"])) @ self._still_to_come(True)
        to_closing = self._still_to_come(False)
        if name == "overtime_mean":
            return self.at(at["t"]) @ to_closing
        mean = to_closing @ self.start
        return mean if name == "closing_mean" else 2 * self._occupation() @ to_closing - mean**2

    def _by_occupation(self, name, j):
        """What the time in each state tells of customer j of a fixed pool. It holds with rules too."""
        arrived, time = self.top - self.remaining, self._occupation()
        if name != "wait_zero":
            ahead = j - 1 - (arrived - self.present)
            return sum(time[(arrived >= j) & (ahead >= (name == "wait_mean"))])
        if j <= arrived[0]:
            return int(j == 1)
        idle = np.flatnonzero((arrived == j - 1) & (self.present == 0))
        return sum(time[i] * self.states[i][2][1][self.top - j + 1] for i in idle)

    def customer(self, j, kind, argument, own_service=False):
        """That feature of the work that customer j finds, for a fixed pool."""
        k, m = self.states[0][:2]
        (law, rates), by_state = self.regime(0, 0), self.work(kind, argument)[1]

        def fresh(count):
            return (
                sum(chance * by_state[count, phase] for phase, chance in law.start.items())
                if count
                else by_state[0, None]
            )

        if j <= k:
            return fresh(j - 1 + own_service)
        n = k + m - j + 1
        found = ((self.states[i], self._occupation()[i]) for i in np.flatnonzero(self.remaining == n))
        terms = (time * (by_state[s[0] + own_service, s[3]] if s[0] else fresh(int(own_service))) for s, time in found)
        return sum(terms) * rates[n]

    def value(self, name, at):
        """A quantity, at a dict of the values of its dimensions."""
        if name in ("wait_zero", "wait_mean", "sojourn_mean"):
            return self._by_occupation(name, at["customer"])
        if "customer" in at:
            return self._waiting(name, at)
        if name.startswith("overall_"):
            return self.overall(name.removeprefix("overall_"), at)
        if name in ("closing_mean", "closing_variance", "overtime_mean", "idle_mean_t", "peak_cdf"):
            return self._planning(name, at)
        law = self.at(at["t"]) if "t" in at else self.killed(at["gamma"])
        name, count = name.removesuffix("_t"), self.present.astype(object)
        if "present" in at:
            law = law * (self.present == at["present"])
        if "z" in at:
            law = law * np.array([mp.convert(at["z"]) ** int(present) for present in count])
        if "alpha" in at:
            law = law * self.work("lst", at["alpha"])[0]
        if "x" in at:
            law = law * self.work(name.split("_")[1], at["x"])[0]
        if name == "count_variance":
            return law @ count**2 - (law @ count) ** 2
        weights = {
            "count_mean": lambda: count,
            "factorial_moment": lambda: np.array([math.perm(present, int(at["order"])) for present in count], object),
            "done": lambda: ((self.present == 0) & (self.remaining == 0)).astype(int),
            "workload_mean": lambda: self.work("moment", 1)[0],
        }
        return (law * weights[name]()).sum() if name in weights else law.sum()

    def _waiting(self, name, at):
        kind = name.split("_")[1]

        def of(kind, argument):
            return self.customer(at["customer"], kind, argument, name.startswith("sojourn"))

        if kind == "variance":
            return of("moment", 2) - of("moment", 1) ** 2
        return of(kind, at["alpha" if kind == "lst" else "x"])


@cache
def _serving(regime, top, bits):
    """The chain with nobody to arrive, which empties after the work in hand."""
    return Chain(lambda *state: regime, {(max(top, 1), 0): 1}, bits)
