"""Mixtures of Erlang laws with many customers, from their Markov chain in floats. Nothing here comes from the product.

`markov.Chain` gives any number of digits for a few customers. This lays out a chain of thousands of states in arrays,
and follows it by uniformization, which only adds positive terms.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy import linalg, sparse

from independent.truth import ClockTruth

ROUNDING = 1e-13
ROUNDING_PER_STEP = 1e-16


def poisson_weights(means):
    """[mean, count], built outward from the mode so that nothing underflows, and then scaled to sum to 1."""
    means = np.asarray(means, float)[:, None]
    largest = means.max(initial=0)
    counts = np.arange(1, int(largest + 9 * math.sqrt(largest) + 25))
    weights = np.ones((len(means), len(counts) + 1))
    weights[:, 1:] = np.cumprod(np.minimum(means / counts, 1), axis=1)
    weights[:, :-1] *= np.cumprod((counts / np.maximum(means, counts))[:, ::-1], axis=1)[:, ::-1]
    return weights / weights.sum(axis=1, keepdims=True)


class Stages:
    """The phases of some regimes' services, side by side. Each part is a `GammaTime` of whole shape, unshifted."""

    def __init__(self, services):
        parts = [(i, weight, part) for i, service in enumerate(services) for weight, part in service]
        lengths = [int(part.shape) for *_, part in parts]
        self.size, ends = sum(lengths), np.cumsum(lengths)
        self.regime = np.repeat([i for i, *_ in parts], lengths)
        self.rate = np.repeat([float(1 / part.scale) for *_, part in parts], lengths)
        self.is_last = np.isin(np.arange(self.size), ends - 1)
        self.first = np.zeros((len(services), self.size))  # the chance of starting in each, by regime
        for (i, weight, _), first in zip(parts, ends - lengths, strict=True):
            self.first[i, first] = weight


class PhaseChain:
    """States are (present, remaining, phase). With nobody present, only phase 0 is used."""

    def __init__(self, scenario, chances):
        top, most = max(map(sum, chances)), max(m for _, m in chances)
        regimes = scenario.regimes(most)
        self.stages = Stages([regime.service for regime in regimes])
        self.rates = np.array([regime.rates for regime in regimes])
        self.regime = np.array([[scenario.regime_index(z, n) for n in range(most + 1)] for z in range(top + 1)])
        self.shape = (top + 1, most + 1, self.stages.size)
        present, remaining, phase = np.indices(self.shape)
        self.is_used = (present + remaining <= top) & ((present > 0) | (phase == 0))
        self.present, self.remaining, self.phase = (own[self.is_used] for own in (present, remaining, phase))
        self.index = np.cumsum(self.is_used).reshape(self.shape) - 1

        flows = self._flows()
        self.generator = (flows - sparse.diags_array(flows.sum(axis=1))).tocsr()
        self.speed = max(-self.generator.diagonal().min(), 1e-300)
        pools = np.array(list(chances))
        self.start = np.array(list(chances.values())) @ self._entering(pools[:, 0], pools[:, 1])

    def _entering(self, present, remaining):
        """[entry, state]: where the chain goes when a service or an idle spell begins with so many."""
        chances = self.stages.first[self.regime[present, remaining]]
        chances[present == 0] = np.eye(self.stages.size)[0]
        rows, phases = np.nonzero(chances)
        targets = self.index[present[rows], remaining[rows], phases]
        return sparse.csr_array((chances[rows, phases], (rows, targets)), shape=(len(present), len(self.present)))

    def _flows(self):
        present, remaining, phase, size = self.present, self.remaining, self.phase, len(self.present)
        is_busy, is_last = present > 0, self.stages.is_last[phase]
        regime = np.where(is_busy, self.stages.regime[phase], self.regime[0, remaining])
        arriving, serving = self.rates[regime, remaining], self.stages.rate[phase]

        def leaving(where, rates, targets=None):
            """From the states `where` to their targets, or else to a column for each."""
            sources = np.flatnonzero(where)
            columns, width = (np.arange(len(sources)), len(sources)) if targets is None else (targets, size)
            return sparse.csr_array((rates[where], (sources, columns)), shape=(size, width))

        joins, wakes = is_busy & (remaining > 0), ~is_busy & (remaining > 0)
        advances, ends = is_busy & ~is_last, is_busy & is_last
        return (
            leaving(joins, arriving, self.index[present[joins] + 1, remaining[joins] - 1, phase[joins]])
            + leaving(advances, serving, np.flatnonzero(advances) + 1)
            + leaving(wakes, arriving) @ self._entering(present[wakes] + 1, remaining[wakes] - 1)
            + leaving(ends, serving) @ self._entering(present[ends] - 1, remaining[ends])
        )

    def evolved(self, matrix, vector, times):
        """e^(matrix × time) vector, for each time. The matrix is the generator or its transpose."""
        step = (sparse.eye_array(len(vector)) + matrix / self.speed).tocsr()
        found = np.zeros((len(times), len(vector)))
        for weights in poisson_weights([self.speed * float(time) for time in times]).T:
            for i in np.flatnonzero(weights > 1e-25):
                found[i] += weights[i] * vector
            vector = step @ vector
        return found


class Phased(ClockTruth):
    """It serves the given times t, and any x."""

    def __init__(self, scenario, times):
        self.scenario, self.times, self.slack = scenario, list(times), ROUNDING
        self.top = max(sum(pool) for chances in scenario.starts() for pool in chances)
        self.pmf = cache(lambda t: self._by_count(t, lambda chain: 1))
        self.joint_cdf = cache(lambda t, x: self._weighted_by_work(t, self._drained(x)))
        self._drained = cache(self._drained_by)

    def _allow_for(self, chain, time):
        self.slack = max(self.slack, ROUNDING + ROUNDING_PER_STEP * chain.speed * float(time))

    @cached_property
    def _laws(self):
        """For each chain, its law at each time."""
        chains = [PhaseChain(self.scenario, chances) for chances in self.scenario.starts()]
        for chain in chains:
            self._allow_for(chain, max(self.times))
        return {chain: chain.evolved(chain.generator.T, chain.start, self.times) for chain in chains}

    def _by_count(self, t, weigh):
        laws = ((chain, own[self.times.index(t)]) for chain, own in self._laws.items())
        return sum(np.bincount(chain.present, law * weigh(chain), self.top + 1) for chain, law in laws)

    def done(self, t):
        return self._by_count(t, lambda chain: chain.remaining == 0)[0]

    @cached_property
    def _alone(self):
        """The chain with nobody to arrive, which empties after the work in hand."""
        return PhaseChain(self.scenario, {(self.top, 0): 1.0})

    def _drained_by(self, x):
        """For each state of that chain, the chance that it is empty after x."""
        self._allow_for(self._alone, x)
        return self._alone.evolved(self._alone.generator, (self._alone.present == 0).astype(float), [x])[0]

    def _weighted_by_work(self, t, values):
        return self._by_count(t, lambda chain: values[self._alone.index[chain.present, 0, chain.phase]])

    def workload_mean(self, t):
        busy = -self._alone.generator.toarray()[1:, 1:]
        return self._weighted_by_work(t, np.array([0, *linalg.solve(busy, np.ones(len(busy)))])).sum()

    def wait_cdf(self, customer, x, own_service):
        return self._found[customer - 1][own_service] @ self._drained(x)

    @cached_property
    def _found(self):
        """The law of the work in hand just before each customer joins it, and just after."""
        alone, k, m = self._alone, self.scenario.k, self.scenario.m
        generator, phases = alone.generator.toarray(), alone.stages.size
        rates = self.scenario.regimes(m)[-1].rates
        found, after = [], np.eye(len(generator))[0]
        for customer in range(1, k + m + 1):
            before = after
            if customer > k:
                rate = rates[k + m + 1 - customer]
                before = linalg.solve(np.eye(len(generator)) - generator.T / rate, after)
            after = np.concatenate([[0], before[0] * alone.stages.first[0], before[1:-phases]])
            found.append((before, after))
        return found
