"""Mixtures of Erlang laws with many customers, from their Markov chain in floats. Nothing here comes from the product.

`markov.Chain` gives any number of digits for a few customers. This lays out a chain of thousands of states in arrays,
and follows it by uniformization, which only adds positive terms.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from independent.truth import ClockTruth

ROUNDING = 1e-13
ROUNDING_PER_STEP = 1e-16
TAYLOR_TERMS = 25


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


class WorkInHand:
    """The chain with nobody to arrive. State 0 is idle, and the others are (present, phase) in order."""

    def __init__(self, service, top):
        stages = Stages([service])
        phases, first, ending = stages.size, stages.first[0], stages.rate * stages.is_last
        within = np.diag((stages.rate - ending)[:-1], 1) - np.diag(stages.rate)
        self.size, self.speed = 1 + top * phases, stages.rate.max()
        self.present = -(-np.arange(self.size) // phases)
        self.generator, self.join = np.zeros((self.size, self.size)), np.eye(self.size, k=phases)
        self.generator[1:, 1:] = np.kron(np.eye(top), within) + np.kron(np.eye(top, k=-1), np.outer(ending, first))
        self.generator[1 : phases + 1, 0], self.join[0, 1 : phases + 1] = ending, first
        self.idle, self.busy = (self.present == 0).astype(float), (self.present > 0).astype(float)
        self.moves, self.moment, self.lst = cache(self._moves), cache(self._moment), cache(self._lst)

    def _moves(self, time):
        """e^(generator × time), by squaring a series of positive terms, so that tiny entries keep their digits."""
        jumps = self.speed * float(time)
        squarings = math.ceil(math.log2(max(jumps, self.size)))
        step = sparse.csr_array((np.eye(self.size) + self.generator / self.speed) * jumps / 2**squarings)
        found = np.eye(self.size)
        for n in range(TAYLOR_TERMS, 0, -1):
            found = np.eye(self.size) + step @ found / n
        for _ in range(squarings):
            found = found @ found
            found /= found.sum(axis=1, keepdims=True)
        return found

    def _moment(self, order):
        lower = self.busy if order == 1 else self.moment(order - 1)
        return linalg.solve(np.diag(self.idle) - self.generator, order * lower)

    def _lst(self, alpha):
        return linalg.solve(np.diag(self.idle + float(alpha) * self.busy) - self.generator, self.idle)


@cache
def work_in_hand(service, top):
    """One for at least so many, which pools of about one size share."""
    return WorkInHand(service, top) if top and top % 8 == 0 else work_in_hand(service, top + 1)


class WaitsByStages(ClockTruth):
    """Waits, from `work`, a `WorkInHand`, and `found`, its law just before each customer joins it."""

    tail_slack = 1e-11

    def met(self, customer, own_service):
        return self.found[customer - 1] @ self.work.join if own_service else self.found[customer - 1]

    def wait_cdf(self, customer, x, own_service):
        return self.met(customer, own_service) @ self.work.moves(x)[:, 0]

    def wait_tail(self, customer, x):
        return self.met(customer, False) @ self.work.moves(x) @ self.work.busy

    def wait_moment(self, customer, order):
        return self.met(customer, False) @ self.work.moment(order)

    def wait_lst(self, customer, alpha):
        return self.met(customer, False) @ self.work.lst(alpha)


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

    def still_to_come(self, counts):
        """From each state, the mean time until closing that is spent in the states where `counts` is true."""
        closed = (self.present + self.remaining == 0).astype(float)
        return spsolve((sparse.diags_array(closed) - self.generator).tocsc(), counts.astype(float))

    def evolved(self, matrix, vector, times):
        """e^(matrix × time) vector, for each time. The matrix is the generator or its transpose."""
        step = (sparse.eye_array(len(vector)) + matrix / self.speed).tocsr()
        found = np.zeros((len(times), len(vector)))
        for weights in poisson_weights([self.speed * float(time) for time in times]).T:
            for i in np.flatnonzero(weights > 1e-25):
                found[i] += weights[i] * vector
            vector = step @ vector
        return found


class Phased(WaitsByStages):
    """It serves the given times t, any `done_t`, and any x."""

    def __init__(self, scenario, times):
        self.scenario, self.service, self.times, self.slack = scenario, scenario.service, list(times), ROUNDING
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
        if t in self.times:
            return self._by_count(t, lambda chain: chain.remaining == 0)[0]
        other = Phased(self.scenario, [t])
        found, self.slack = other.done(t), max(self.slack, other.slack)
        return found

    def overtime_mean(self, t):
        return self._by_count(t, lambda chain: chain.still_to_come(chain.present + chain.remaining > 0)).sum()

    def idle_mean(self, t):
        """All of t, but for the work that was to come at the start and no longer is."""
        work = {chain: chain.still_to_come(chain.present > 0) for chain in self._laws}
        at_start = sum(chain.start @ own for chain, own in work.items())
        self.time_scale = max(self.time_scale, at_start)
        return float(t) - at_start + self._by_count(t, work.get).sum()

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

    @property
    def work(self):
        return work_in_hand(self.service, self.top)

    @cached_property
    def found(self):
        work, k, m = self.work, self.scenario.k, self.scenario.m
        rates = self.scenario.regimes(m)[-1].rates
        found, law = [], work.idle
        for customer in range(1, k + m + 1):
            if customer > k:
                law = linalg.solve(np.eye(work.size) - work.generator.T / rates[k + m + 1 - customer], law)
            found.append(law)
            law = law @ work.join
        return found
