"""Windows with mixtures of Erlang laws, from the chain of the number arrived, the number present and the phase.

m independent times are a Poisson stream of m times their density, given that m come in all. So the chain runs with
Poisson arrivals, and a state is weighted by the chance that the rest are yet to come, over that of m in all.
"""

import math
from bisect import bisect_right
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from independent.phases import ROUNDING, WaitsByStages, poisson_weights, work_in_hand
from independent.quadrature import gauss
from independent.truth import constant, moment_of_sum
from independent.window.profile import DayProfile

MOST_JUMPS = 12  # in a span, on average


class Span(NamedTuple):
    start: Fraction
    length: Fraction
    rate: float  # of the stream
    to_come: float  # its mean number from the start on


class WindowOfStages(WaitsByStages):
    slack = 3 * ROUNDING

    def __init__(self, scenario):
        self.service, self.k, self.m, self.top = scenario.service, scenario.k, scenario.m, scenario.k + scenario.m
        self.profile, self.work = DayProfile(scenario.arrivals), work_in_hand(self.service, self.top)
        self.time_scale, self.rule = float(self.profile.end), gauss(18 + self.m // 2)
        self.spans = [span for stretch in self.profile.stretches for span in self._spans_of(stretch)]
        self.at_first = [self.work.idle]
        for _ in range(self.k):
            self.at_first.append(self.at_first[-1] @ self.work.join)
        self.arrived, self.state = np.nonzero(self.work.present <= self.k + np.arange(self.m + 1)[:, None])
        self.start = self.at_first[-1][self.state] * (self.arrived == 0)
        self._step, self._law, self._done_to = cache(self._step), cache(self._law), cache(self._done_to)

    def _spans_of(self, stretch):
        rate, length = self.m * stretch.density, stretch.end - stretch.start
        count = math.ceil((self.work.speed + rate) * length / MOST_JUMPS)
        for i in range(count):
            to_come = self.m * (1 - stretch.before) - rate * length * i / count
            yield Span(stretch.start + length * i / count, length / count, float(rate), float(to_come))

    @cached_property
    def _flows(self):
        """[to, from]: the generator of service, and where an arrival leads."""
        kept = self.arrived * self.work.size + self.state
        pairs = (np.eye(self.m + 1), self.work.generator), (np.eye(self.m + 1, k=1), self.work.join)
        return [sparse.kron(*map(sparse.csr_array, pair), format="csr")[kept][:, kept].T for pair in pairs]

    def _step(self, rate):
        serving, joining = self._flows
        staying = self.work.speed * sparse.eye_array(len(self.state))
        return ((staying + serving + rate * joining) / (self.work.speed + rate)).tocsr()

    def _evolved(self, span, law, times, allowed=1):
        """The stream's law at some times since the start of the span, by uniformization."""
        weights, powers = poisson_weights((self.work.speed + span.rate) * np.array(times, float)), [law]
        for _ in range(weights.shape[1] - 1):
            powers.append(allowed * (self._step(span.rate) @ powers[-1]))
        return np.tensordot(weights, np.array(powers), 1)

    def _weights(self, to_come):
        """[..., arrived], where the stream has a mean of `to_come` left."""
        rest, to_come = self.m - np.arange(self.m + 1), np.maximum(to_come, 0)[..., None]
        return math.exp(self.m) * np.exp(-to_come) * to_come**rest / special.factorial(rest) / self._ways

    @cached_property
    def _ways(self):
        return self.m**self.m / math.factorial(self.m)

    def _across(self, span, law, length):
        """Times since 0 in the first part of a span, their weights, and the laws and states' weights at each."""
        since = float(length) * self.rule.nodes
        *laws, last = self._evolved(span, law, [*since, length])
        by_arrived = self._weights(span.to_come - span.rate * since)
        return float(span.start) + since, float(length) * self.rule.weights, np.array(laws), by_arrived, last

    def _closed(self, times, weights, laws, by_arrived):
        """∫ done(t) dt and ∫ 2t done(t) dt."""
        done = weights * laws[:, -1 - np.argmax(self.state[::-1] == 0)] * by_arrived[:, self.m]
        return np.array([done.sum(), 2 * times @ done])

    @cached_property
    def _day(self):
        """The stream's law and those integrals at the start of each span and at the end, and what arrivals find."""
        laws, closed, found = [self.start], [np.zeros(2)], np.zeros((self.m + 1, self.work.size))
        for span in self.spans:
            times, weights, within, by_arrived, last = self._across(span, laws[-1], span.length)
            one_more = np.pad(by_arrived[:, 1:], ((0, 0), (0, 1)))[:, self.arrived]
            found[self.arrived, self.state] += span.rate * weights @ (within * one_more)
            laws.append(last)
            closed.append(closed[-1] + self._closed(times, weights, within, by_arrived))
        return laws, closed, found

    @cached_property
    def found(self):
        return [*self.at_first[:-1], *self._day[2][:-1]]

    def _span_at(self, t):
        index = bisect_right(self.spans, t, key=lambda span: span.start) - 1
        return index, self.spans[index]

    def _law(self, t):
        """[arrived, state]."""
        law = np.zeros((self.m + 1, self.work.size))
        if t >= self.profile.end:
            law[self.arrived, self.state] = self._day[0][-1]
            return law @ self.work.moves(t - self.profile.end) * self._weights(0.0)[:, None]
        index, span = self._span_at(t)
        law[self.arrived, self.state] = self._evolved(span, self._day[0][index], [t - span.start])[0]
        return law * self._weights(span.to_come - span.rate * float(t - span.start))[:, None]

    def pmf(self, t):
        return np.bincount(self.work.present, self._law(t).sum(axis=0))[: self.top + 1]

    def done(self, t):
        return self._law(t)[self.m, 0]

    def workload_cdf(self, t, x):
        return self._law(t).sum(axis=0) @ self.work.moves(x)[:, 0]

    def workload_mean(self, t, order=1):
        return self._law(t).sum(axis=0) @ self.work.moment(order)

    def idle_mean(self, t):
        came = self.k + self._law(t).sum(axis=1) @ np.arange(self.m + 1)
        self.time_scale = max(self.time_scale, came * self.service.mean)
        return float(t) - came * self.service.mean + self.workload_mean(t)

    def closing_moment(self, order):
        end = self.profile.end
        no_sooner = moment_of_sum(lambda own: self.workload_mean(end, own), constant(end), order)
        return no_sooner - self._day[1][-1][order - 1]

    def _done_to(self, t):
        """∫ done up to t."""
        index, span = self._span_at(t)
        *within, _ = self._across(span, self._day[0][index], t - span.start)
        return (self._day[1][index] + self._closed(*within))[0]

    def overtime_mean(self, t):
        return self.workload_mean(t) if t >= self.profile.end else self.closing_moment(1) - float(t) + self._done_to(t)

    @cached_property
    def _peaks(self):
        allowed = self.work.present[self.state, None] <= np.arange(self.top)
        laws = self.start[:, None] * allowed
        for span in self.spans:
            [laws] = self._evolved(span, laws, [span.length], allowed)
        return self._weights(0.0)[self.arrived] @ laws

    def peak_cdf(self, most):
        return self._peaks[most] if most < self.top else 1
