"""Reads one question off the nodes, and takes more nodes until its digits are there."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from finitepool_kernels.inversion import reading
from finitepool_kernels.inversion.reading import Unresolved
from finitepool_kernels.inversion.summing import Roughs, Summer
from finitepool_kernels.methods.inversion.in_t.hidden import Hidden
from finitepool_kernels.methods.inversion.in_t.lines import Channel, Lines
from finitepool_kernels.methods.inversion.in_t.view import FUNCTIONALS
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.methods.shared.route import Waiting
from finitepool_kernels.numbers.arithmetic import Arrays
from finitepool_kernels.numbers.results import Estimate, Goal, Rough, as_fraction

PAIRS_PER_NODE = 24  # a double inversion may take this many pairs (γ, α) for each of `max_nodes`


class Sizes(NamedTuple):
    outer: int
    inner: int  # 0 where there is no inversion in x


class Reading(NamedTuple):
    """Each array has an entry for each value of an answer."""

    values: Roughs
    seen: Roughs  # the envelope in t
    seen_in_x: Roughs
    swing: Roughs  # the most by which one event moves the value
    rounding: Roughs  # the error from the nodes' own
    rest: Roughs  # from aliases and truncations


class Found(NamedTuple):
    estimates: list[Estimate]
    lacks_precision: bool  # it is short, and more precise nodes would help


class Inverter:
    def __init__(self, lines: Lines, summer: Summer, effort: int = 1) -> None:
        """A line may have `effort` times `max_nodes`. Pairs of nodes are dearer, and get only its square root."""
        self.lines, self.summer, self.hidden = lines, summer, Hidden(lines)
        self.most_nodes = effort * lines.case.accuracy.max_nodes
        self.most_pairs = PAIRS_PER_NODE * math.isqrt(effort) * lines.case.accuracy.max_nodes

    def invert(
        self, question: Question, goal: Goal, sizes: Sizes | None, of_atoms: Callable[[], Sequence[Estimate]]
    ) -> Found | Waiting:
        """`of_atoms` gives the part that the nodes leave out, if they leave any."""
        sizes = sizes or self._first_sizes(question, goal)
        while True:
            channel = Channel.of(question)._replace(inner=sizes.inner)
            setup, keys = self.lines.setup(channel), self.lines.keys(channel, sizes.outer)
            blocks = zip(setup.line.spans(sizes.outer), keys, strict=True)
            missing: dict[Hashable, list[str]] = {
                (setup.line, span): [key] for span, key in blocks if key not in self.summer.texts
            }
            if missing:
                return Waiting(missing, sizes)
            own = self._read(channel, question.t, sizes.outer, of_atoms() if setup.without_atoms else ())
            outcome = self._judge(question, goal, sizes, own)
            if isinstance(outcome, Found):
                return outcome
            sizes = outcome

    def _hidden(self, question: Question, in_x: bool, size: int) -> Rough:
        if in_x and not question.x:
            return 0.0
        direction = self.hidden.in_x if in_x else self.hidden.in_t
        return self.summer.scalar(direction(Channel.of(question), question.t, size))

    def _first_sizes(self, question: Question, goal: Goal) -> Sizes:
        channel = Channel.of(question)
        setup = self.lines.setup(channel)
        allowed = goal.allowed(setup.truncation.top if question.curve.high is None else 0) / question.curve.swing
        if not question.x:
            return Sizes(
                reading.first_size(setup.line, self.most_nodes, partial(self._hidden, question, False), allowed), 0
            )
        even = math.isqrt(self.most_pairs)
        lines = enumerate([setup.line, self.lines.inner_line(channel)])
        return Sizes(
            *(reading.first_size(line, even, partial(self._hidden, question, bool(i)), allowed) for i, line in lines)
        )

    def _most(self, channel: Channel, sizes: Sizes) -> Sizes:
        """The most nodes in each direction, while the other stays as it is."""
        if not sizes.inner:
            return Sizes(self.most_nodes, 0)
        pairs = max(self.most_pairs, 8 * self.lines.setup(channel).line.first_size ** 2)
        return Sizes(*(min(self.most_nodes, pairs // other) for other in reversed(sizes)))

    def _judge(self, question: Question, goal: Goal, sizes: Sizes, own: Reading) -> Found | Sizes:
        """The values; or more nodes in the direction that holds most of the worst error, if they can help."""
        channel, curve = Channel.of(question), question.curve
        hidden, hidden_in_x = self._hidden(question, False, sizes.outer), self._hidden(question, True, sizes.inner)
        errors = own.seen + own.seen_in_x + own.swing * (hidden + hidden_in_x) + own.rounding + own.rest
        allowed = reading.allowed(goal, own.values)
        worst = int(np.argmax(errors / allowed))
        is_short, lacks_precision = errors[worst] > allowed[worst], False
        if is_short:
            swing, most = own.swing[worst], self._most(channel, sizes)
            in_x = bool(own.seen_in_x[worst] + swing * hidden_in_x > own.seen[worst] + swing * hidden)
            left = Unresolved(
                (own.seen_in_x if in_x else own.seen)[worst],
                swing * (hidden_in_x if in_x else hidden),
                lambda: swing * self._hidden(question, in_x, max(most[in_x], sizes[in_x])),
            )
            fixed = own.rounding[worst] + own.rest[worst]
            lacks_precision = left.error < 4 * fixed and fixed > allowed[worst] / 2
            line = self.lines.inner_line(channel) if in_x else self.lines.setup(channel).line
            size = line.next_size(sizes[in_x], most[in_x])
            is_stuck = fixed > allowed[worst] and left.error < fixed
            if size and not is_stuck and not left.is_hopeless(allowed[worst]):
                return Sizes(sizes.outer, size) if in_x else Sizes(size, sizes.inner)
        pairs = zip(own.values.tolist(), errors.tolist(), strict=True)
        return Found([reading.clipped(value, error, curve.low, curve.high) for value, error in pairs], lacks_precision)

    def _read(self, channel: Channel, t: Fraction, size: int, of_atoms: Sequence[Estimate]) -> Reading:
        setup, summer = self.lines.setup(channel), self.summer
        line, each = setup.line, FUNCTIONALS if "x" in channel.quantity.dims else 1
        with summer.working(line) as ar:
            sums = summer.sums(line, self.lines.keys(channel, size), size, t)
            rows, rounding = sums.rows.reshape(4, -1, each), sums.rounding[::each]
            if of_atoms:
                rows[0, :, 0] += ar.vector(as_fraction(own.value) for own in of_atoms)
                rounding = rounding + max(own.error for own in of_atoms)
            rest = summer.scalar(2 * line.aliasing(setup.bound) + setup.tail + sums.lost * setup.bound)
            if channel.question.curve.is_variance:
                return self._variance(ar, channel, rows[:, :, 0], rounding, rest)
            seen = reading.envelope(summer.sizes(line, rows[1:, :, 0]))
            seen_in_x = seen * 0
            if each > 1:
                parts = summer.reals(line, rows[0, :, 1:]).T
                seen_in_x = reading.envelope((parts[0::2] ** 2 + parts[1::2] ** 2) ** 0.5)
            swing, rests = (np.full(len(seen), own, seen.dtype) for own in (channel.question.curve.swing, rest))
            return Reading(summer.reals(line, rows[0, :, 0]), seen, seen_in_x, swing, rounding, rests)

    def _variance(self, ar: Arrays, channel: Channel, rows: np.ndarray, rounding: Roughs, rest: Rough) -> Reading:
        """From the two moments: to first order, its error is the second's less twice the mean times the first's."""
        line, summer = self.lines.setup(channel).line, self.summer
        first, second = rows[:, :1], rows[:, 1:]
        mean = first[0, 0].real
        values = summer.reals(line, second[0] - mean * mean)
        seen = reading.envelope(summer.sizes(line, (second - first * (2 * mean))[1:]))
        seen = seen + reading.envelope(summer.sizes(line, first[1:])) ** 2
        gain = 2 * abs(summer.reals(line, first[0]))
        swing = np.full(1, 2 * self.lines.setup(channel).truncation.top + 1, seen.dtype)
        return Reading(values, seen, seen * 0, swing, rounding[1] + gain * rounding[0], np.array([rest * 3]))
