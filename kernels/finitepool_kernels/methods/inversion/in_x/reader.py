"""Reads the laws of waits off the nodes, and takes more nodes until the digits are there."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.inversion import reading
from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.quantile import excess_over, quantile
from finitepool_kernels.inversion.summing import Roughs, Summer
from finitepool_kernels.methods.inversion.digits import density_bound, frequency_of, over_octaves
from finitepool_kernels.methods.inversion.in_x.mixed import MixedNodes
from finitepool_kernels.methods.inversion.in_x.nodes import WaitLine
from finitepool_kernels.methods.inversion.ripples.links import Frequency
from finitepool_kernels.methods.inversion.ripples.paths import WaitPaths
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.shared.sums import sums_of
from finitepool_kernels.numbers.results import Estimate, Goal, Rough, Value, as_estimate, as_fraction
from finitepool_kernels.quantities.declaration import Derivative


class Probe(NamedTuple):
    """One value of one customer's law."""

    customer: int
    x: Fraction
    with_service: bool = False
    derivative: Derivative = Derivative.NONE


Progress: TypeAlias = dict[Probe, Estimate | int]  # the value, or the number of nodes to try next
LineFor: TypeAlias = Callable[[Probe, Goal, Rough], WaitLine]  # the last argument bounds the function


class NodesMissing(Exception):
    """A value waits for blocks of nodes, whose keys are in `WaitReader.missing`."""


class WaitReader:
    def __init__(
        self, case: Case, nodes: MixedNodes, summer: Summer, line_for: LineFor, most_nodes: int, finest: Goal | None
    ) -> None:
        """`finest` is the most that the numbers can give of a cdf, in the search for a quantile."""
        self.case, self.nodes, self.summer, self.line_for = case, nodes, summer, line_for
        self.most_nodes, self.finest, self.law = most_nodes, finest, case.model.service
        self._paths, self._sizes = cache(self._make_paths), lru_cache(64)(self._compute_sizes)
        self._sums = lru_cache(16)(self._compute_sums)
        self.begin(Goal(1), {})

    def begin(self, goal: Goal, progress: Progress) -> None:
        """Turn to a question."""
        self.goal, self.progress = goal, progress
        self.missing: dict[Hashable, list[str]] = {}
        self.lacks_precision = False

    def cdf(self, customer: int, x: Fraction, with_service: bool) -> Value:
        if customer == 1 and not with_service:
            return 1
        if x == 0:
            return 0 if with_service else self.nodes.no_wait(customer, self.goal.digits)
        if self.nodes.is_summed(customer, with_service):
            return sums_of(self.law).cdf(customer - 1 + with_service, x)
        return self._invert(Probe(customer, x, with_service), self.goal)

    def density(self, customer: int, x: Fraction) -> Value:
        """That of the wait, at x > 0, for a law with no atoms."""
        return self._invert(Probe(customer, x, derivative=Derivative.DENSITY), self.goal) if customer > 1 else 0

    def quantile(self, customer: int, level: Fraction) -> Value:
        if customer > 1 and self.nodes.is_summed(customer, False):
            return sums_of(self.law).quantile(customer - 1, level)
        # An error in F moves the quantile by that error over the density, which is small where F is near 0 or 1.
        wanted = Goal(self.goal.digits + 2 + len(str(int(1 / min(level, 1 - level)))), floor=1)
        goal = min(wanted, self.finest or wanted)
        atom = as_estimate(self.nodes.no_wait(customer, wanted.digits), wanted.bits + 64)
        if level + as_fraction(atom.error) <= as_fraction(atom.value):
            return 0

        def excess(x: Fraction) -> tuple[Fraction, bool]:
            return excess_over(level, self._invert(Probe(customer, x), goal, level))

        lacked, self.lacks_precision = self.lacks_precision, False
        found = quantile(excess, self.law.typical * max(1, customer // 4), self.goal, in_floats=bool(self.finest))
        is_short = isinstance(found, Estimate) and found.error > reading.SHARE * self.goal.allowed(found.value)
        self.lacks_precision = lacked or (is_short and (self.lacks_precision or goal < wanted))
        return found

    def _invert(self, probe: Probe, goal: Goal, level: Fraction | None = None) -> Estimate:
        """With a `level`, it is enough to know on which side of that the value lies."""
        state = self.progress.get(probe)
        if isinstance(state, Estimate):
            return state
        bound = density_bound(self.case, probe.x) if probe.derivative else 1
        own = self.line_for(probe, goal, bound)
        line, hidden = own.line, partial(self._hidden, probe, own.line)
        size = state or (
            line.first_size if level else reading.first_size(line, self.most_nodes, hidden, goal.allowed(0))
        )
        while True:
            if missing := [key for key in own.keys(size) if key not in self.summer.texts]:
                self.missing |= {key: [key] for key in missing}
                self.progress[probe] = size
                raise NodesMissing
            value, seen, fixed = self._read(probe, own, size, alone=level is not None)
            fixed += self.summer.scalar(line.aliasing(bound))
            left = reading.Unresolved(seen, hidden(size), partial(hidden, max(size, self.most_nodes)))
            found = reading.clipped(value, left.error + fixed, 0, None if probe.derivative else 1)
            allowed = reading.SHARE * goal.allowed(value)
            if found.error <= allowed or (level and excess_over(level, found)[1]):
                break
            larger = line.next_size(size, self.most_nodes)
            if not larger or left.error < fixed > allowed or left.is_hopeless(allowed):
                self.lacks_precision |= left.error < 4 * fixed and fixed > allowed / 2
                break
            size = larger
        self.progress[probe] = found
        return found

    def _read(self, probe: Probe, own: WaitLine, size: int, alone: bool) -> tuple[Rough, Rough, Rough]:
        """The value, its envelope, and the error that more nodes would not change."""
        line, place = own.line, 0 if alone else probe.customer - 1
        rows, seen, rounding = self._sums(own, size, probe.x, probe.derivative, probe.customer - 1 if alone else None)
        jumps = as_estimate(0, 53)
        if not probe.derivative:
            jumps = self.nodes.jumps(
                probe.customer, probe.with_service, probe.x, 17 if own.in_floats else line.goal.digits
            )
        with self.summer.working(line) as ar:
            [value] = self.summer.reals(line, rows[place : place + 1] + ar.number(as_fraction(jumps.value))).tolist()
        return value, self.summer.scalar(seen[place]), self.summer.scalar(rounding[place] + jumps.error)

    def _compute_sums(
        self, own: WaitLine, size: int, x: Fraction, derivative: Derivative, only: int | None
    ) -> tuple[np.ndarray, Roughs, Roughs]:
        sums = self.summer.sums(own.line, own.keys(size), size, x, derivative, only)
        return sums.rows[0], reading.envelope(self.summer.sizes(own.line, sums.rows[1:])), sums.rounding

    def _hidden(self, probe: Probe, line: Line, size: int) -> Rough:
        def size_above(omega: Fraction) -> float:
            frequency = frequency_of(self.case, line, omega, line.last_time)
            return self._sizes(frequency, probe.x, probe.with_service)[probe.customer - 1]

        return self.summer.scalar(over_octaves(size_above, line.reach(size), probe.derivative))

    def _make_paths(self, frequency: Frequency, part: int) -> WaitPaths:
        nodes = self.nodes.parts[part]
        is_kept = [services > nodes.most_summed for services in range(nodes.present + 1)]
        return WaitPaths(self.case.model, nodes.k, nodes.m, frequency, is_kept)

    def _compute_sizes(self, frequency: Frequency, x: Fraction, with_service: bool) -> np.ndarray:
        total = np.zeros(self.nodes.mix.customers)
        for part, weights in enumerate(self.nodes.weights):
            sizes = self._paths(frequency, part).sizes_at(x, with_service)[: len(total)]
            total[: len(sizes)] += sizes * weights[: len(sizes)]
        return total
