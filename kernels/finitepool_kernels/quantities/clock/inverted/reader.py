"""Reads one quantity at one time off the nodes, and takes more nodes until its digits are there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from finitepool_kernels.inversion import reading
from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.nodes import Block, blocks_for, worst_error
from finitepool_kernels.inversion.reading import Unresolved
from finitepool_kernels.numbers.arithmetic import Arithmetic, Matrix, working
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Rough, freeze, rough
from finitepool_kernels.quantities.clock.inverted.lines import Channel, Lines
from finitepool_kernels.quantities.clock.inverted.view import FUNCTIONALS
from finitepool_kernels.quantities.declaration import QUANTITIES, Curve
from finitepool_kernels.routes.regimes import regimes
from finitepool_kernels.routes.ripples import hidden, ripples_of

PAIRS_PER_NODE = 24  # a double inversion may take this many times max_nodes pairs (γ, α)


class Sizes(NamedTuple):
    outer: int
    inner: int  # 0 where there is no inversion in x


class Reading(NamedTuple):
    value: Rough
    outer: Unresolved
    inner: Unresolved
    rest: Rough  # the error that more nodes would not change

    @property
    def error(self) -> Rough:
        return self.outer.error + self.inner.error + self.rest


class Inverter:
    def __init__(self, lines: Lines, nodes: Mapping[str, str]) -> None:
        self.lines, self.nodes, self.accuracy = lines, nodes, lines.job.accuracy
        self.ripples = [ripple for law in lines.laws for ripple in ripples_of(law, self.accuracy.engine)]
        self.missing: dict[tuple[Any, ...], dict[str, None]] = {}  # keys, by the nodes γ that they share
        self._block = cache(lambda key: Block.parse(nodes[key]))
        self._samples, self._weights = lru_cache(64)(self._compute_samples), lru_cache(64)(self._compute_weights)

    def invert(self, name: str, x: Fraction | None, t: Fraction, sizes: Sizes | None) -> list[Estimate] | Sizes:
        """The values, or the sizes to come back with once the nodes in `missing` are there."""
        channel, shape = Channel(name, x, self.lines.band(t)), (QUANTITIES[name].curve or Curve())
        line = self.lines.line(channel)
        sizes = sizes or Sizes(line.first_size, line.first_size if x else 0)
        while True:
            channel = channel._replace(inner=sizes.inner)
            if self._note_missing(channel, line, sizes.outer):
                return sizes
            readings = self._read(channel, line, t, sizes)
            if not (larger := self._grow(line, sizes, readings, self.lines.goal_of(name))):
                return [reading.clipped(own.value, own.error, shape.low, shape.high) for own in readings]
            sizes = larger

    def _keys(self, channel: Channel, line: Line, size: int) -> Iterator[tuple[Channel, int, str]]:
        parts = [(channel, size), *([(channel._replace(jumps=True), line.step_size(size))] if line.lattice else [])]
        return ((own, span.start, self.lines.key(own, span.start)) for own, n in parts for span in blocks_for(n))

    def _note_missing(self, channel: Channel, line: Line, size: int) -> bool:
        missing = [(own, start, key) for own, start, key in self._keys(channel, line, size) if key not in self.nodes]
        for own, start, key in missing:
            self.missing.setdefault((line, own.jumps, start), {})[key] = None
        return bool(missing)

    def _most(self, line: Line, sizes: Sizes) -> Sizes:
        """The most nodes in each direction, while the other stays as it is."""
        if not sizes.inner:
            return Sizes(self.accuracy.max_nodes, 0)
        pairs = max(PAIRS_PER_NODE * self.accuracy.max_nodes, 4 * line.first_size**2)
        return Sizes(*(min(self.accuracy.max_nodes, pairs // other) for other in reversed(sizes)))

    def _grow(self, line: Line, sizes: Sizes, readings: list[Reading], goal: Goal) -> Sizes | None:
        """More nodes in the direction that holds most of the worst error, unless they cannot help."""
        worst = max(readings, key=lambda own: own.error / goal.allowed(own.value))
        allowed, most = reading.allowed(goal, worst.value), self._most(line, sizes)
        in_x = worst.inner.error > worst.outer.error
        left = worst.inner if in_x else worst.outer
        if worst.error <= allowed or left.is_hopeless(allowed) or left.error < worst.rest / 8:
            return None
        size = line.next_size(sizes[in_x], most[in_x])
        return None if size is None else sizes._replace(**{"inner" if in_x else "outer": size})

    def _read(self, channel: Channel, line: Line, t: Fraction, sizes: Sizes) -> list[Reading]:
        lines, quantity = self.lines, QUANTITIES[channel.quantity]
        shape, frame, most = (quantity.curve or Curve()), lines.frame(quantity, channel.x), self._most(line, sizes)
        blocks = [self._block(key) for *_, key in self._keys(channel, line, sizes.outer)]
        rest = line.aliasing(frame.bound) * 2 + frame.tail + reading.noise(line, t, sizes.outer, worst_error(blocks))
        unseen_in_x = [ROUGH.zero] * 2
        if channel.x:
            inner = lines.inner_line(channel)
            unseen_in_x = [
                self._hidden(channel, inner, channel.x, n) for n in (sizes.inner, max(most.inner, sizes.inner))
            ]
        with working(self.accuracy.engine, line.bits) as ar:
            samples = self._samples(ar, channel, sizes.outer)
            sums = sum(map(ar.product, self._weights(ar, line, t, sizes.outer), samples))
            climb = None
            if line.lattice and shape.swing == 1 and line.step_size(sizes.outer) == sizes.outer:
                slope, *bands = ar.product(ar.matrix(line.weights(ar, t, sizes.outer, order=1)), samples[1])[:, 0]
                climb = abs(freeze(ar, slope.real)) + reading.envelope(ar, bands)
            unseen = [self._hidden(channel, line, t, n, climb) for n in (sizes.outer, max(sizes.outer, most.outer))]
            return [
                Reading(
                    value,
                    Unresolved(seen, *(swing * size for size in unseen)),
                    Unresolved(seen_in_x, *(swing * size for size in unseen_in_x)),
                    rest * gain,
                )
                for value, seen, seen_in_x, swing, gain in _components(ar, sums, shape, channel.x is not None)
            ]

    def _hidden(self, channel: Channel, line: Line, time: Fraction, size: int, climb: Rough = None) -> Rough:
        """`climb` is the measured slope of the step part, for a quantity whose jumps all go one way."""
        quantity = QUANTITIES[channel.quantity]
        truncation = self.lines.frame(quantity, channel.x).truncation
        rate = rough(regimes(self.lines.job.model, truncation.m, truncation.top).fastest_rate)
        jumps_until = ROUGH.inf
        if line.lattice:
            jumps_until = ROUGH.pi / rough(line.lattice) if line.step_size(size) == size else 0
        elif self.lines.cell.k == 0:
            jumps_until = 0
        order = (quantity.curve or Curve()).derivative
        return hidden(self.ripples, time, line.reach(size), truncation.top, order, rate, jumps_until, climb)

    @staticmethod
    def _compute_weights(ar: Arithmetic, line: Line, t: Fraction, size: int) -> list[Matrix]:
        steps = [line.step_weights(ar, t, size)] if line.lattice else []
        return [ar.matrix(rows) for rows in (line.weights(ar, t, size), *steps)]

    def _compute_samples(self, ar: Arithmetic, channel: Channel, size: int) -> list[Matrix]:
        """The nodes; on a lattice, those of the continuous part and then those of the step part."""

        def values(own: Channel, count: int) -> np.ndarray:
            blocks = (self._block(self.lines.key(own, span.start)) for span in blocks_for(count))
            return np.concatenate([block.values(ar) for block in blocks])[:count]

        line, whole = self.lines.line(channel), values(channel, size)
        if not line.lattice:
            return [ar.matrix(whole)]
        jumps, period = values(channel._replace(jumps=True), line.step_size(size)), int(line.period / line.lattice)
        for j, row in enumerate(whole):  # the jumps' transform is periodic, and conjugate at -j
            place = j % period
            row -= jumps[place] if place < len(jumps) else ar.conjugate(jumps[period - place])
        return [ar.matrix(whole), ar.matrix(jumps)]


def _components(ar: Arithmetic, sums: Rough, shape: Curve, has_x: bool) -> Iterator[tuple[Any, ...]]:
    """Each value, its envelopes in t and in x, the effect of one departure, and the gain on errors in the nodes."""
    if shape.is_variance:
        first, second = sums.T
        mean = first[0].real
        value = freeze(ar, second[0].real - mean * mean)
        seen = reading.envelope(ar, (second - first * (2 * mean))[1:]) + reading.envelope(ar, first[1:]) ** 2
        yield value, seen, ROUGH.zero, 2 + 2 * ROUGH.sqrt(abs(value)), 2 + 2 * abs(freeze(ar, mean))
        return
    for c in range(0, sums.shape[1], FUNCTIONALS if has_x else 1):
        in_x = [ar.complex(sums[0, c + i].real, sums[0, c + i + 1].real) for i in (1, 3, 5) if has_x]
        seen_in_x = reading.envelope(ar, in_x) if in_x else ROUGH.zero
        yield freeze(ar, sums[0, c].real), reading.envelope(ar, sums[1:, c]), seen_in_x, shape.swing, 1
