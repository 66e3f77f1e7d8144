"""Inversion in t in machine floats, on the chain without cancellation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from finitepool_kernels.inversion.line import BLOCK, GENTLE, STEEP, Line, Stretch, band_of, exponent_for
from finitepool_kernels.inversion.nodes import FloatBlock
from finitepool_kernels.inversion.summing import FloatSummer
from finitepool_kernels.methods.inversion.digits import FLOAT_EFFORT, STRETCHES, fine_stretch_for, stretch_for
from finitepool_kernels.methods.inversion.floats.support import Reach, Support, speed_for
from finitepool_kernels.methods.inversion.floats.tables import series_length
from finitepool_kernels.methods.inversion.in_t.float_view import AtNodes
from finitepool_kernels.methods.inversion.in_t.lines import Channel, Lines
from finitepool_kernels.methods.inversion.in_t.reader import Inverter
from finitepool_kernels.methods.inversion.in_t.route import Inversion
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.start import starts_of
from finitepool_kernels.model.atoms import with_atoms_alone
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.laws.expansions import Costly
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING, are_safe
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, rough
from finitepool_kernels.quantities.declaration import MEAN_TIMES, WORK_LAWS, Reads

CUT = 1.5  # of a band's last time: a service that is longer may as well never end
WORTH_A_LINE = 4  # times fewer nodes, for which probabilities leave the line that they share with the mean count
MOST_ENTRIES = 10**8  # of the powers of P
MOST_TERMS = 20_000
MOST_STATES = 250_000  # for the workload's law
ENTRIES_PER_BLOCK = 150_000  # of the table that a level reads, which sets the work of one task
PER_LINE, PER_BLOCK, PER_QUESTION = 0.015, 2e-3, 1e-3  # seconds
PER_PRODUCT, PER_POWER, PER_PAIR = 1.2e-10, 4e-11, 2e-8  # of U and a state; of P; of nodes in t and x, for each term


class FloatLines(Lines):
    kind = "floats"
    widening = 1

    def _bound(self, question: Question, truncation: Truncation, scale: Rough) -> Rough:
        """Tighter than on the engine, since the gain on rounding grows with it. Counts share one, and so a line."""
        if question.reads in WORK_LAWS:
            return scale if question.curve.derivative else ROUGH.one
        most = ROUGH.mpf(truncation.top + 1)
        if question.reads in MEAN_TIMES:
            # What the pass drops counts as busy for ever, which the aliases see for a whole period.
            return most * max(1, self.case.time_scale(question)) + STRETCHES[-1] * rough(question.t)
        return most**2 if question.curve.is_variance else most

    def stretch(self, question: Question, goal: Goal, truncation: Truncation, bound: Rough) -> Stretch | None:
        """From a guess at the rounding before its gain; None where no stretch would do."""
        services = min(truncation.top, float(question.t / min(law.typical for law in self.case.laws)) + 1)
        size = float(bound) ** (0.6 if question.curve.is_variance else 0.5)
        if question.reads in MEAN_TIMES:
            size += float(question.t + self.case.time_scale(question))
        exponent, of_a_probability = exponent_for(goal, bound), 1.5 * ROUNDING * (services + 4)
        if question.reads in WORK_LAWS:
            return stretch_for(goal, exponent, of_a_probability, inversions=2 if question.x else 1)
        shared = stretch_for(goal, exponent, of_a_probability * size)
        if question.curve.is_variance:  # for which the guess is too rough to go by more closely
            return shared
        own = stretch_for(goal, exponent, of_a_probability) if question.curve.high == 1 else None
        is_apart = own and (shared or math.inf) >= WORTH_A_LINE * own
        return fine_stretch_for(goal, exponent, of_a_probability * (1 if is_apart else size))

    def _line(self, channel: Channel, goal: Goal, truncation: Truncation, bound: Rough) -> Line:
        stretch = self.stretch(channel.question, goal, truncation, bound) or STRETCHES[-1]
        entries = _rows(truncation) * min(truncation.m + 1, 32)
        block = min(128, max(BLOCK, 2 ** (ENTRIES_PER_BLOCK // entries).bit_length() // 2))
        filtering = STEEP if self.case.roughness is Roughness.SMOOTH else GENTLE
        exponent = exponent_for(goal, bound)
        line = Line(channel.band, exponent, False, stretch * self.widening, BLOCK, filtering)
        even = BLOCK * math.ceil(line.first_size / math.ceil(line.first_size / block) / BLOCK)  # few are left over
        return line if channel.x else replace(line, block=even)

    def reach(self, channel: Channel) -> Reach:
        """The work still to come at t is part of the workload, so there no service is cut short."""
        setup = self.setup(channel)
        line = setup.line
        last_time, damping = float(line.last_time), float(line.damping)
        negligible = 10.0 ** -self.goal(channel.question).digits / float(32 * setup.bound)
        if channel.x:
            return Reach(last_time, damping, math.inf, damping, negligible)
        return Reach(last_time, damping, CUT * last_time, damping / 64, negligible)


class WiderFloatLines(FloatLines):
    kind = "wider"
    widening = 4


class InversionInFloats(Inversion):
    in_floats = True
    lines: FloatLines

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._fits, self._reach = cache(self._compute_fit), cache(self.lines.reach)
        self._most_digits = cache(self._compute_most_digits)

    def _lines(self) -> FloatLines:
        return FloatLines(self.case, self.goal)

    def _inverter(self, nodes: Mapping[str, str]) -> Inverter:
        return Inverter(self.lines, FloatSummer(nodes), FLOAT_EFFORT)

    def serves(self, question: Question) -> bool:
        channel = Channel.of(question)
        return self.case.allows_floats and self._fits(channel) and not self._is_stored_on_the_engine(channel)

    def _compute_fit(self, channel: Channel) -> bool:
        if not are_safe([channel.question.t, channel.x]) or self.goal(channel.question).digits > 15:
            return False
        sizes = self.lines.setup(channel).truncation
        terms = self._terms(channel)
        has_room = terms <= MOST_TERMS and terms * (sizes.m + 1) * min(terms, sizes.m + 1) <= MOST_ENTRIES
        return has_room and not (channel.x and (sizes.m + 1) * sizes.top > MOST_STATES)

    def _terms(self, channel: Channel) -> int:
        reach = self._reach(channel)
        speed = speed_for(self.case.regimes, reach)
        return max(series_length(law, speed, reach.damping, reach.cut) for law in self.case.laws)

    def _is_stored_on_the_engine(self, channel: Channel) -> bool:
        """Nodes that a store already has cost nothing, and have more digits."""
        if not self.case.stored or channel.x:
            return False
        return Lines(self.case, self.goal).keys(channel, 1)[0] in self.case.stored

    def most_digits(self, question: Question) -> float:
        return self._most_digits(Channel.of(question))

    def _compute_most_digits(self, channel: Channel) -> float:
        goal, setup = self.goal(channel.question), self.lines.setup(channel)
        return goal.digits if self.lines.stretch(channel.question, goal, setup.truncation, setup.bound) else 0

    def seconds(self, questions: Sequence[Question]) -> float:
        sizes, seconds = self.case.sizes, 0.0
        per_block = PER_BLOCK * (4 if any(isinstance(law, Costly) for law in self.case.laws) else 1)
        lines = {self.lines.setup(channel).line: channel for channel in map(Channel.of, questions)}
        for line, channel in lines.items():
            levels = min(sizes.top, float(line.last_time / self.case.model.service.typical) + 10)
            nodes = line.first_size * (1 + math.sqrt(levels) / 6) * (1 + 2 * self.case.roughness)
            terms = self._terms(channel)
            width = min(sizes.m + 1, terms / 2)
            per_node = PER_PRODUCT * levels * _rows(sizes) * (width + 10) + PER_POWER * (sizes.m + 1) * width * terms
            seconds += PER_LINE + nodes * (per_node + per_block / line.block)
            xs = {question.x for question in questions if question.x and band_of(question.t) == line.band}
            seconds += len(xs) * nodes**2 * terms * PER_PAIR
        return seconds + PER_QUESTION * len(questions)

    def memory(self, questions: Sequence[Question]) -> float:
        sizes, channels = self.case.sizes, set(map(Channel.of, questions))
        terms = max(map(self._terms, channels))
        nodes = sum(
            self.lines.setup(channel).line.first_size for channel in channels if channel.quantity.reads is Reads.PMF
        )
        return 16 * (terms + 64) * (sizes.m + 1) * min(terms, sizes.m + 1) + 60 * nodes * sizes.top

    def _compute_block(self, channels: Mapping[str, Channel], start: int) -> dict[str, str]:
        first = next(iter(channels.values()))
        setup = self.lines.setup(first)
        nodes = setup.line.nodes(FLOATS, setup.line.span_at(start))
        blocks = self._blocks(self.case.model, channels, nodes)
        if setup.without_atoms:
            of_atoms = self._blocks(with_atoms_alone(self.case.model), channels, nodes)
            for key, own in of_atoms.items():
                whole = blocks[key]
                blocks[key] = FloatBlock(
                    whole.values - own.values, whole.noise + own.noise, whole.lost + own.lost, whole.bias + own.bias
                )
        return {key: block.text for key, block in blocks.items()}

    def _blocks(self, model: Model, channels: Mapping[str, Channel], nodes: np.ndarray) -> dict[str, FloatBlock]:
        blocks: dict[str, FloatBlock] = {}
        for reach in set(map(self._reach, channels.values())):
            own = {key: channel for key, channel in channels.items() if self._reach(channel) == reach}
            supports = _supports(model, self.lines.setup(next(iter(own.values()))).truncation, reach)
            with_counts = any(channel.quantity.reads in (Reads.PMF, Reads.MEAN) for channel in own.values())
            view = AtNodes(supports, nodes, with_counts, with_starts=any(channel.x for channel in own.values()))
            lost = sum(support.lost for support in supports)
            bias = max(support.bias for support in supports)
            blocks |= {key: self._block(view, channel, lost, bias) for key, channel in own.items()}
        return blocks

    def _block(self, view: AtNodes, channel: Channel, lost: float, bias: float) -> FloatBlock:
        question, noise = channel.question, view.noise
        view.inner = (self.lines.inner_line(channel), channel.inner) if channel.x else None
        if question.reads is Reads.WORKLOAD_MEAN:
            view.mean_service = float(self.case.mean_service)
            noise = noise * (1 + view.mean_service + 1 / abs(view.nodes))
            bias *= 1 + view.mean_service + float(question.t)
        elif question.reads in MEAN_TIMES:
            view.closing_mean = float(self.lines.closing_mean(channel)) if question.reads is Reads.OVERTIME else 0
            noise = noise / abs(view.nodes) + ROUNDING * view.closing_mean
            bias = bias * (1 + float(question.t)) + 4 * ROUNDING * view.closing_mean
        elif question.reads in WORK_LAWS:
            noise = view.inner_noise(channel.x, question.curve.derivative)
        values = [channel.quantity.kernel(view, *point) for point in self.lines.points(channel)]
        is_absolute = question.reads in (Reads.IDLE_MEAN, Reads.OVERTIME)
        return FloatBlock(np.reshape(values, (-1, len(view.nodes))).T, noise, lost, bias, is_absolute)


class InversionInFloatsAgain(InversionInFloats):
    """On longer lines, where the rounding turned out larger than was guessed."""

    def _lines(self) -> FloatLines:
        return WiderFloatLines(self.case, self.goal)


def _rows(sizes: Truncation) -> int:
    """About how many numbers yet to arrive are likely at one level."""
    return min(sizes.m + 1, 20 + 8 * math.isqrt(sizes.m))


@lru_cache(maxsize=2)
def _supports(model: Model, truncation: Truncation, reach: Reach) -> list[Support]:
    starts = starts_of(FLOATS, model, truncation)
    return [Support(model, start, reach._replace(negligible=reach.negligible / len(starts))) for start in starts]
