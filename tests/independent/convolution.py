"""Any queue in clock time, by convolving the times at which its services start. Nothing here comes from the product.

A level is the number yet to leave. Within it, the measure of a start is kept by the number yet to arrive, n. A service
convolves it with G(db) E(b), where E(b)[n, n'] is the chance that n falls to n' in a time b. An idle spell convolves it
with an exponential time. Waits follow Lindley's recursion. No transform is inverted.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from independent.laws import FAR
from independent.mesh import Lookback, Mesh
from independent.phases import poisson_weights
from independent.truth import ClockTruth

ROUNDING = 1e-13
DENSITY_ORDER = 16
MOST_ARRIVALS_IN_CELL = 1.5  # on average, at the highest rate


class LevelTimes(NamedTuple):
    left: int
    idle_from: np.ndarray  # the measure of the time at which the server falls idle, and that at which the spell ends
    idle_to: np.ndarray
    starts: np.ndarray  # by the number yet to arrive
    ends: np.ndarray
    rows: dict  # the numbers yet to arrive for which each regime holds


class Convolution(ClockTruth):
    """It serves every t + x up to the horizon, any `done_t`, and any wait. `finer` adds to the polynomials' order."""

    def __init__(self, scenario, horizon, finer=0):
        self.scenario, self.service, self.horizon, self.slack = scenario, scenario.service, horizon, ROUNDING
        self.pools = [pool for chances in scenario.starts() for pool in chances]
        self.top, most = max(map(sum, self.pools)), max(m for _, m in self.pools)
        fastest = max(max(regime.rates) for regime in scenario.regimes(most))
        self.step = step_of(scenario.services, fastest)
        is_discrete = all(service.is_discrete for service in scenario.services)
        self.order = (_order(fastest * self.step) if is_discrete else DENSITY_ORDER) + finer
        self.mesh = Mesh(self.step, horizon, self.order)
        self.time_scale = float(horizon) + self.top * scenario.service.mean
        self.pmf, self.joint_cdf, self._waits = cache(self._pmf), cache(self._joint_cdf), cache(self._lindley)
        self._law = cache(lambda service: self._checked(self.mesh, self.mesh.law(service)))
        self._further = cache(lambda reach: Convolution(scenario, reach, finer))
        self._lookback, self._moves = cache(lambda t, x: Lookback(self.mesh, t, x)), cache(_moves_since)

    def _checked(self, mesh, measure):
        self.slack = max(self.slack, ROUNDING + self.top * mesh.unresolved(measure))
        return measure

    @cached_property
    def levels(self):
        return [level for chances in self.scenario.starts() for level in self._descend(chances)]

    def _descend(self, chances):
        mesh, most = self.mesh, max(m for _, m in chances)
        regimes, kernel = self.scenario.regimes(most), cache(self._kernel)
        ends = mesh.zeros(most + 1)
        for left in range(max(map(sum, chances)), -1, -1):
            ready = ends.copy()
            for (k, m), chance in chances.items():
                if k + m == left:
                    ready[m, 0, 0] += chance
            idle_from, idle_to = ready[left] if left <= most else mesh.zeros(), mesh.zeros()
            if 0 < left <= most:
                rate = regimes[self.scenario.regime_index(0, left)].rates[left]
                idle_to = mesh.plus(idle_from, mesh.exponential(rate))
                ready[left - 1] += idle_to
            starts, rows = self._checked(mesh, ready[:left]), {}
            for n in range(len(starts)):
                rows.setdefault(regimes[self.scenario.regime_index(left - n, n)], []).append(n)
            ends = np.zeros_like(starts)
            for regime, own in rows.items():
                ends += mesh.convolved(kernel(regime)[:, : len(starts)][..., own], starts[own])
            yield LevelTimes(left, idle_from, idle_to, starts, ends, rows)

    def _kernel(self, regime):
        law, size = self._law(regime.service), len(regime.rates)
        support = abs(law) > 1e-30
        measures = self.mesh.zeros(size, size)
        measures[:, :, support] = moves_of(regime.rates, self.mesh.times[support]).T * law[support]
        return self.mesh.kernel(measures)

    def _idle(self, t):
        """The pmf's first entry, in an array of the pmf's size."""
        found = np.zeros(self.top + 1)
        found[0] = self.mesh.cdf(sum(level.idle_from - level.idle_to for level in self.levels), t)
        return found

    def _pmf(self, t):
        found, back = self._idle(t), self._lookback(t, 0)
        survival = cache(lambda service: 1 - back.cdf(self._law(service)))
        for level in self.levels:
            size = len(level.starts)
            for regime, own in level.rows.items():
                serving = back.masses(level.starts[own]) * survival(regime.service)
                moves = self._moves(regime.rates, back)[own, :size]
                found[level.left - np.arange(size)] += np.einsum("nlp,nclp->c", serving, moves)
        return found

    def done(self, t):
        return self._closed_by(t, 0)

    def _closed_by(self, t, power):
        """E[(t - C)^power; C ≤ t]."""
        if t <= self.horizon:
            return sum(self.mesh.shortfall(level.idle_from, t, power) for level in self.levels if not level.left)
        further = self._further(2 ** math.ceil(math.log2(t) + 1e-9))
        found = further._closed_by(t, power)
        self.slack = max(self.slack, further.slack)
        return found

    def idle_mean(self, t):
        return self.mesh.shortfall(sum(level.idle_from - level.idle_to for level in self.levels), t, 1)

    def overtime_mean(self, t):
        return self._closing_mean - float(t) + self._closed_by(t, 1)

    @cached_property
    def _closing_mean(self):
        """For a fixed pool. Without rules, it is the work, and an idle spell before each who does not wait."""
        k, m = self.scenario.k, self.scenario.m
        if not self.scenario.rules:
            rates = self.scenario.regimes(m)[-1].rates
            idle = sum(self.wait_cdf(k + m + 1 - n, 0, False) / rates[n] for n in range(1, m + 1))
            return idle + self.top * self.service.mean
        slowest = min((rate for regime in self.scenario.regimes(m) for rate in regime.rates[1:]), default=math.inf)
        latest = self.top * max(service.end for service in self.scenario.services) + (FAR + 3 * m) / slowest
        self.time_scale = max(self.time_scale, latest)
        return latest - self._closed_by(Fraction(latest), 1) if self.top else 0

    @cached_property
    def _sums(self):
        """The law of 0, 1, 2, ... services."""
        sums, kernel = [self.mesh.at_zero()], self.mesh.kernel(self._law(self.scenario.service)[None, None])
        for _ in range(self.top):
            sums.append(self.mesh.convolved(kernel, sums[-1][None])[0])
        return sums

    def _joint_cdf(self, t, x):
        """A service began by t, and all then present are served by t + x; less the same where it had ended by t."""
        found, back = self._idle(t), self._lookback(t, x)
        in_time = np.array([back.cdf(total) for total in self._sums])
        for level in self.levels:
            size = len(level.starts)
            present = level.left - np.arange(size)
            for regime in level.rows:
                moves = self._moves(regime.rates, back)[:size, :size]
                began, ended = (np.einsum("nlp,nclp->clp", back.masses(u), moves) for u in (level.starts, level.ends))
                found[present] += (began * in_time[present] - ended * in_time[present - 1]).sum(axis=(1, 2))
        return found

    def workload_mean(self, t):
        """The work of those who have started or are waiting, less the time spent serving."""
        back, pmf = self._lookback(t, 0), self.pmf(t)
        starts = sum(level.starts.sum(axis=0) for level in self.levels)
        ends = sum(level.ends.sum(axis=0) for level in self.levels)
        waiting = pmf[1:] @ np.arange(self.top)
        served = (back.masses((starts - ends)[None]) * back.elapsed).sum()
        return self.scenario.service.mean * (self.mesh.cdf(starts, t) + waiting) - served

    def wait_cdf(self, customer, x, own_service):
        reach = self.scenario.service.mean * 4 ** math.ceil(math.log(max(x / self.scenario.service.mean, 4), 4))
        mesh, waits = self._waits(min(self._longest_wait, reach + self._longest_gaps))
        return mesh.cdf(waits[customer - 1][own_service], x)

    @cached_property
    def _longest_wait(self):
        return self.top * self.scenario.service.end

    @cached_property
    def _longest_gaps(self):
        """Work beyond x and this much more cannot drain to x before the last customer comes."""
        rates = self.scenario.regimes(self.scenario.m)[-1].rates[1:]
        return (FAR + 3 * len(rates)) / min(rates) if rates else 0

    def _lindley(self, horizon):
        """The laws of each customer's wait and sojourn."""
        mesh, ((k, m),) = Mesh(self.step, horizon, self.order), self.pools
        kernel = mesh.kernel(self._checked(mesh, mesh.law(self.scenario.service))[None, None])
        rates = self.scenario.regimes(m)[-1].rates
        waits, sojourn = [], mesh.at_zero()
        for customer in range(1, k + m + 1):
            wait = sojourn if customer <= k else mesh.less_exponential(sojourn, rates[k + m + 1 - customer])
            sojourn = self._checked(mesh, mesh.convolved(kernel, wait[None])[0])
            waits.append((wait, sojourn))
        return mesh, waits


def step_of(services, fastest=0, times=()):
    """One that puts every corner and time on the mesh, and resolves every density and every gap between arrivals."""
    parts = [part for service in services for part in service.parts]
    corners = [Fraction(corner) for corner in chain(times, *(part.corners for part in parts)) if corner]
    corners = corners or [Fraction(parts[0].mean)]
    common = Fraction(math.gcd(*(c.numerator for c in corners)), math.lcm(*(c.denominator for c in corners)))
    widest = min(*(part.width for part in parts), MOST_ARRIVALS_IN_CELL / fastest if fastest else math.inf, common)
    return common / math.ceil(common / widest)


def _order(arrivals_in_cell):
    """With atoms alone, a density varies no faster than the arrivals make it."""
    return next(n + 1 for n in range(1, 30) if (arrivals_in_cell / 3) ** n / math.factorial(n) < 1e-15)


def moves_of(rates, times):
    """E[time, n, n'], by uniformization, which only adds positive terms."""
    speed, size = max(*rates, 1e-300), len(rates)
    step = np.eye(size) + (np.diag(rates[1:], -1) - np.diag(rates)) / speed
    weights = poisson_weights(speed * times)
    powers = [np.eye(size)]
    for _ in range(weights.shape[1] - 1):
        powers.append(powers[-1] @ step)
    return np.tensordot(weights, np.array(powers), 1)


def _moves_since(rates, back):
    """E(t - u)[n, n', lag, point]."""
    step = float(back.mesh.step)
    whole, part = moves_of(rates, back.lags * step), moves_of(rates, back.fractions * step)
    return np.ascontiguousarray(np.tensordot(whole, part, (2, 1)).transpose(1, 3, 0, 2))
