"""The lines of the inversion in t for one case, and the keys of their blocks of nodes."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from finitepool_kernels.inversion.line import Line, band_of, exponent_for, last_time_of
from finitepool_kernels.inversion.summing import Keys
from finitepool_kernels.methods.inversion.digits import density_bound
from finitepool_kernels.methods.lattice.passes import Passes
from finitepool_kernels.methods.lattice.route import MOST_ENTRIES, Lattice
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.transforms.solvers.closing_mean import closing_mean_of
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, as_fraction, rough
from finitepool_kernels.quantities.declaration import MEAN_TIMES, QUANTITIES, Derivative, Quantity

METHOD = 1  # part of each key: change it whenever a block's meaning changes, so that stored blocks are not misread
MOST_PRODUCTS = 10**10  # spent on the atoms alone, for one question


class Channel(NamedTuple):
    """One quantity's nodes on one line."""

    quantity: Quantity
    x: Fraction  # 0 where the quantity has none
    band: int
    inner: int = 0  # nodes of the inversion in x

    @classmethod
    def of(cls, question: Question) -> Channel:
        return cls(question.quantity, question.x, band_of(question.t))

    @property
    def question(self) -> Question:
        """The latest that it serves."""
        return Question(self.quantity, last_time_of(self.band), self.x)


class Setup(NamedTuple):
    """All that fixes the values at a channel's nodes, besides the quantity."""

    line: Line
    truncation: Truncation
    bound: Rough  # on the quantity's size
    tail: Rough  # what the truncation can cost
    without_atoms: bool  # the queue of the atoms alone is taken off the nodes, and solved on its lattice


class Lines:
    """None of it depends on the job's times, or on its other quantities."""

    kind = "0"  # in each key, to tell the lines of one route from another's

    def __init__(self, case: Case, goal: Callable[[Question], Goal]) -> None:
        self.case, self.goal, self.lattice = case, goal, Lattice(case)
        self._setup, self._digest = cache(self._compute_setup), cache(self._compute_digest)
        self.keys, self.points = cache(self._compute_keys), cache(lambda channel: case.points(channel.question))
        self._truncation = cache(lambda goal, scale: truncate(case.cell, goal.allowed(0) / (1000 * scale), power=2))

    def setup(self, channel: Channel) -> Setup:
        return self._setup(channel._replace(inner=0) if channel.inner else channel)

    def _compute_setup(self, channel: Channel) -> Setup:
        question = channel.question
        goal, scale = self.goal(question), self._scale(question)
        truncation = self._truncation(goal, scale)
        bound = self._bound(question, truncation, scale)
        line = self._line(channel, goal, truncation, bound)
        return Setup(line, truncation, bound, truncation.error(2) * scale, self._takes_off_atoms(question))

    def _scale(self, question: Question) -> Rough:
        """A bound on what one customer adds to the quantity. Those that can share a pass share one."""
        if question.curve.derivative is Derivative.DENSITY:
            return density_bound(self.case, question.x)
        scale = 16 * max(1, rough(self.case.model.service.typical))
        while question.reads in MEAN_TIMES and scale < self.case.time_scale(question):
            scale *= 16
        return scale

    def _bound(self, question: Question, truncation: Truncation, scale: Rough) -> Rough:
        if question.curve.derivative is Derivative.DENSITY:
            return scale
        if question.x:  # dear to invert, so its lines are no longer than a probability needs
            return ROUGH.one
        return (truncation.top + 1) ** 2 * scale

    def _line(self, channel: Channel, goal: Goal, truncation: Truncation, bound: Rough) -> Line:
        return Line(channel.band, exponent_for(goal, bound))

    def _takes_off_atoms(self, question: Question) -> bool:
        """Where a law mixes atoms with a density, and their jumps can reach the band."""
        lattice = self.lattice
        if lattice.is_whole or not lattice.step or not self.case.sizes.k or question.reads in MEAN_TIMES:
            return False
        size = Passes(lattice).alone(question._replace(x=question.x + lattice.step / 2))
        return question.t <= 4 * lattice.last_jump and size.entries <= MOST_ENTRIES and size.products <= MOST_PRODUCTS

    def closing_mean(self, channel: Channel) -> Fraction:
        """To more digits than the channel's nodes have."""
        setup = self.setup(channel)
        digits = 2 * setup.line.goal.digits
        return as_fraction(closing_mean_of(self.case.model, setup.truncation, self.case.accuracy, digits).value)

    def inner_line(self, channel: Channel) -> Line:
        return replace(self.setup(channel).line, band=band_of(channel.x), in_x=True)

    def _compute_keys(self, channel: Channel, size: int) -> Keys:
        digest = self._digest(channel._replace(inner=0))
        stem = f"{channel.quantity.name}.{digest}.{channel.band}.{channel.inner}.{self.kind}"
        return tuple(f"{stem}.{span.start}" for span in self.setup(channel).line.spans(size))

    def _compute_digest(self, channel: Channel) -> str:
        setup = self.setup(channel)
        points = [list(map(str, point)) for point in self.points(channel)]
        method = METHOD if self.kind == Lines.kind else (METHOD, setup.line)
        taken_off = "atoms" if setup.without_atoms else "None"
        text = repr((method, setup.truncation, setup.line.exponent, taken_off, points))
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def blocks(self, keys: Sequence[str]) -> dict[tuple[Line, Truncation, bool, int], dict[str, Channel]]:
        """The channel of each key that is one of these lines', by the nodes that they share and the first of those."""
        found: dict[tuple[Line, Truncation, bool, int], dict[str, Channel]] = defaultdict(dict)
        for key in keys:
            name, digest, band, inner, kind, start = key.split(".")
            if kind != self.kind:
                continue
            for x in self.case.job.grid["x"] if "x" in QUANTITIES[name].dims else (ZERO,):
                channel = Channel(QUANTITIES[name], x.real, int(band))
                if self._digest(channel) == digest:
                    setup = self.setup(channel)
                    shared = setup.line, setup.truncation, setup.without_atoms, int(start)
                    found[shared][key] = channel._replace(inner=int(inner))
        return found
