"""A window, for the pools of one stream: all that is read from a pass of its chain."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.book.lindley import Book, present
from finitepool_kernels.methods.mesh.measure import Measure
from finitepool_kernels.methods.mesh.panels import Kinks
from finitepool_kernels.methods.mesh.service import Scheme, Services
from finitepool_kernels.methods.mesh.stratum import Scope, Stratum
from finitepool_kernels.methods.shared.inexact import SURE, Headcount, Inexact
from finitepool_kernels.methods.shared.steps import step_of
from finitepool_kernels.methods.window.chain import StreamChain
from finitepool_kernels.methods.window.error import PassError
from finitepool_kernels.methods.window.forward import ForwardPass
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.methods.window.timeline import Timeline
from finitepool_kernels.methods.window.waits import cdf_at, wait_cdfs
from finitepool_kernels.methods.window.workload import Workload
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO


@lru_cache(maxsize=8)
def _kept(key: Hashable) -> list[ForwardPass]:
    return []


class Meshing(NamedTuple):
    """How finely one pass is made."""

    timeline: Timeline  # holds the day
    scheme: Scheme  # its mesh, which is that of the last zone, holds waits and work
    is_alone: bool  # as for `PassError`
    leeway: float  # as for `Losses`


class InWindow(Stratum):
    def __init__(
        self, law: Law, meshing: Meshing, scope: Scope, stream: Stream, k: int, customers: Sequence[int] | None
    ) -> None:
        """If nothing is asked but of some `customers`, the laws are followed only for those."""
        self.stream, self.k, self.scope, self.meshing = stream, k, scope, meshing
        self.timeline, scheme, self.mesh = meshing.timeline, meshing.scheme, meshing.scheme.mesh
        self._places = [own for own in range(1, stream.most + 1) if customers is None or k + own in customers]
        self.chance = float(stream.chances.sum())
        self.horizon = max(scope.time, stream.end if scope.whole_day else ZERO)
        self.services = Services([law], scheme, self.horizon + scope.length + 2 * Kinks.UNRESOLVED * self.mesh.width)
        (self.service,) = self.services.each
        exactly = scheme._replace(step=step_of([law])) if k and self.service.smooths_atoms else scheme
        self.present = Book(exactly, Scope(length=scope.length), present(law, k), {k: self.chance})

    @cached_property
    def forward(self) -> ForwardPass:
        """A caller who asks for one quantity after another finds the last pass kept, unless that holds its periods."""
        stream = self.stream
        scope = self.scope._replace(time=self.horizon, whole_day=self.horizon >= stream.end)
        pools = stream.window, stream.pools.tobytes(), stream.chances.tobytes(), stream.for_each_pool
        kept = _kept((self.service.law, self.meshing, self.k, pools))
        for forward in list(kept):
            if forward.scope.covers(scope):
                return forward
        last = max(self._places, default=0) if scope.laws else stream.most
        forward = ForwardPass(self._chain_to(self.horizon), scope, self.meshing.is_alone, last)
        kept[:] = [] if scope.laws else [forward]
        return forward

    def _chain_to(self, horizon: Fraction) -> StreamChain:
        return StreamChain(self.stream, self.service, self.timeline, self.k, horizon, self.meshing.leeway)

    @property
    def _error(self) -> PassError:
        return self.forward.error

    def _chance(self, value: float, error: float = 0) -> Inexact:
        return Inexact(float(value), self._error.misplaced() * self.chance + error)

    def counts(self, t: Fraction) -> Headcount:
        pmf = self.forward.pmfs[self.forward.readings.place_of[t]]
        return Headcount(pmf, self._error.misplaced() * self.chance, self._error.mistimed(t))

    def done(self, t: Fraction) -> Inexact:
        forward = self.forward
        if t in self.scope.counts:
            return self._chance(forward.done[forward.readings.place_of[t]], self._error.mistimed(t))
        periods = [(arrived, own) for arrived, own in forward.periods.items() if arrived in self.stream.pools]

        def done_by(time: Fraction) -> float:
            return sum(own.at(time) * float(self.stream.closing_weight(time, arrived)) for arrived, own in periods)

        found = self._chance(done_by(t), self._error.mistimed(t))
        if jumps := self._error.jumps:  # the sawtooth is not put back here. It is at most half the rise over a step
            found = found.widened(abs(found.value - done_by(max(ZERO, t - jumps.step))))
        for arrived, own in () if self.service.is_exact else periods:
            found = found.widened(
                own.mistimed_entry(forward.chain.of_departures, t) * self.stream.closing_weight(t, arrived)
            )
        return found

    def _time(self, times: np.ndarray, t: Fraction) -> Inexact:
        in_its_panel = self.forward.idle_errors[t] * self.timeline.time_in_doubt(t)
        throughout = (self._error.misplaced() * float(t) + self._error.distance_until(t)) * self.chance
        return Inexact(float(times[self.forward.times.index(t)]), throughout + in_its_panel)

    def idle_mean(self, t: Fraction) -> Inexact:
        return self._time(self.forward.idle_time, t)

    def _is_over(self, t: Fraction) -> bool:
        """Whether all have left, but for what the pass may have lost."""
        return self.forward.end < t and self.service.is_cut_early

    def _after_closing(self) -> Inexact:
        top = self.k + self.stream.most
        longest = float(self.forward.end) + top * self.service.moments[1]
        return Inexact(0.0, (self._error.misplaced() * longest + abs(self.service.beyond[1]) * top) * self.chance)

    def workload_mean(self, t: Fraction) -> Inexact:
        if self._is_over(t):
            return self._after_closing()
        come = self.k + self.stream.pools * (self.stream.so_far(float(t)) / self.stream.mean)
        return self.idle_mean(t) + float(come @ self.stream.chances) * self.service.moments[1] - self.chance * float(t)

    def overtime(self, t: Fraction) -> Inexact:
        if self._is_over(t):
            return self._after_closing()
        return self.closing_moment(1, float(t)) + self._time(self.forward.done_time, t)

    @cached_property
    def _workload(self) -> Workload:
        sums = [Measure.at_zero(self.services)]
        for _ in range(self.k + self.stream.most):
            sums.append(sums[-1].served(0, self.horizon + self.scope.length))
        return Workload(self.stream, self.timeline, self.forward.periods, sums, self.k)

    def workload_cdf(self, t: Fraction, x: Fraction) -> Inexact:
        if self._is_over(t):
            return self._chance(self.chance)
        tail = self._workload.tail(t, x)
        # The idle chances are each read once for every number of services.
        each = (self._error.misplaced() + self._error.within_a_panel) * self.chance
        return (self.chance - tail).widened(each * math.sqrt(self.stream.most + 1))

    def _about(self, moments: list[np.ndarray], chances: np.ndarray, about: float, served: int | None) -> Inexact:
        """E(X - about)^order from its first moments by pool. Each is a sum of terms as long as the day, or its work."""
        day = float(self.stream.end) + (served or self.k + self.stream.most) * self.service.moments[1]
        at_stake = self._at_stake(served) if served else self.chance
        misplaced = self._error.misplaced(served)
        # Of a mean, the pass gives only the idle time, and that ends with the window.
        first, second = misplaced * float(self.stream.end) + 16 * ROUNDING * day, 2 * misplaced * day**2
        longest = (
            served * self.service.moments[1] if served else day
        )  # about, of the X that a moved departure lengthens
        errors = first + self._error.distance, second + 2 * longest * self._error.distance
        raw = [SURE * float(chances.sum())]
        for values, error in zip(moments, errors, strict=False):
            value = float(values @ chances)
            raw.append(Inexact(value, error * at_stake + self.stream.rounding * abs(value)))
        return raw[1] - raw[0] * about if len(raw) == 2 else raw[2] - raw[1] * (2 * about) + raw[0] * (about * about)

    def closing_moment(self, order: int, about: float) -> Inexact:
        return self._about(list(self.forward.integrals.closing()[:order]), self.stream.chances, about, None)

    def peak(self, bound: int) -> Inexact:
        """The count only falls after the last edge, so it is read where the next panel begins."""
        scope = Scope(counts=frozenset([self._after_arrivals]))
        forward = ForwardPass(self._chain_to_end, scope, self.meshing.is_alone, self.stream.most, bound)
        error = forward.error.misplaced() + forward.error.at_an_arrival
        return Inexact(float(forward.pmfs[0, : bound + 1].sum()), error * self.chance)

    @property
    def _after_arrivals(self) -> Fraction:
        return self.timeline.start_of(self.timeline.panels_to(self.stream.end))

    @cached_property
    def _chain_to_end(self) -> StreamChain:
        return self._chain_to(self._after_arrivals)

    def _chances(self, customer: int) -> np.ndarray:
        return self.stream.chances * (self.stream.pools >= customer - self.k)

    def comes(self, customer: int) -> float:
        return float(self._chances(customer).sum())

    def _at_stake(self, customer: int) -> float:
        """The chance of the outcomes on which the pass's errors bear on this customer."""
        return self.comes(customer) if self.stream.for_each_pool else self.chance

    def ahead(self, customer: int, law: Law) -> float:
        return self.comes(customer) * (customer - 1)

    def longest_wait(self, customer: int) -> Fraction | None:
        longest = self.service.law.longest
        if longest is None or customer <= self.k:
            return longest and (customer - 1) * longest
        return max(ZERO, self.k * longest - self.stream.window.start) + (customer - self.k - 1) * longest

    @cached_property
    def _idle_so_far(self) -> np.ndarray:
        return self.forward.integrals.idle_so_far(self.forward.periods)

    def moment(self, customer: int, with_service: bool, order: int, about: float) -> Inexact:
        if customer <= self.k:
            return self.present.moment(customer, with_service, order, about)
        integrals, place = self.forward.integrals, customer - self.k
        _, mean, square = self.service.moments * with_service
        wait = integrals.wait_mean(place)
        moments = [wait + mean]
        if order == 2:
            moments.append(integrals.wait_square(place, self._idle_so_far) + 2 * wait * mean + square)
        return self._about(moments, self._chances(customer), about, customer)

    def _no_wait(self, customer: int) -> float:
        return float(self.forward.integrals.no_wait[customer - self.k - 1] @ self._chances(customer))

    @cached_property
    def _waits(self) -> np.ndarray:
        """[place that is asked, panel, node]: the cdfs of those who wait at all, which have no jump."""
        panels = self.scope.length // self.mesh.width + 2
        cdfs = wait_cdfs(self.stream, self.service, self.timeline, self.forward.periods, self.k, self._places, panels)
        no_waits = [self._no_wait(self.k + place) for place in self._places]
        return cdfs - np.multiply.outer(no_waits, self.mesh.basis.weights)[:, None]

    @cached_property
    def _sojourns(self) -> np.ndarray:
        return self.service.whole(self._waits, stop=self._waits.shape[1])

    def _law_error(self, customer: int) -> float:
        given_a_pool = self._error.misplaced(customer) * math.sqrt(customer) + self._error.of_a_wait
        return given_a_pool * self._at_stake(customer)

    def cdf(self, customer: int, with_service: bool, x: Fraction) -> Inexact:
        if customer <= self.k:
            return self.present.cdf(customer, with_service, x)
        at_once = self._no_wait(customer) * (self.service.cdf(x) if with_service else SURE)
        if not x or customer == 1:
            error = self._error.misplaced(customer) + self._error.at_an_arrival * (customer > 1)
            return at_once.widened(error * self._at_stake(customer))
        cdfs = self._sojourns if with_service else self._waits
        after_a_wait = cdf_at(self.mesh, cdfs[self._places.index(customer - self.k)], x)
        return (at_once + (after_a_wait.value if self.service.is_exact else after_a_wait)).widened(
            self._law_error(customer)
        )

    def tail(self, customer: int, x: Fraction) -> Inexact:
        return self.comes(customer) - self.cdf(customer, False, x)

    def transform(self, customer: int, alpha: complex) -> Inexact:
        """1 - α ∫ e^(-αx) P(W > x) dx."""
        if customer <= self.k:
            return self.present.transform(customer, alpha)
        comes, basis, width = self.comes(customer), self.mesh.basis, float(self.mesh.width)
        tails = (comes - self._no_wait(customer)) * basis.weights - self._waits[self._places.index(customer - self.k)]
        starts = np.exp(-alpha * width * np.arange(len(tails) + 1))
        value = comes - alpha * width * (starts[:-1] @ tails @ basis.damped(alpha * width))
        gain = min(abs(alpha) / (alpha.real or 1e-300), abs(alpha) * width * len(tails) + 1)
        unresolved = basis.roughness(tails[0]) * min(1, abs(alpha) * width) ** basis.order
        return Inexact(value, self._law_error(customer) * gain + unresolved + 2 * abs(starts[-1] * tails[-1].sum()))
