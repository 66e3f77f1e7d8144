"""The passes of the chain on the lattice that answer some questions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from finitepool_kernels.methods.lattice.formulas.arrivals import band_width
from finitepool_kernels.methods.lattice.formulas.chain import LatticeChain, horizon_of
from finitepool_kernels.methods.lattice.formulas.phases import Events, Phases, Slots, events_needed
from finitepool_kernels.methods.lattice.formulas.reading import Census, Wanted, read
from finitepool_kernels.methods.lattice.formulas.workload import steps_of_work
from finitepool_kernels.methods.lattice.route import MOST_ENTRIES, Lattice, Rounding, lattice_numbers
from finitepool_kernels.methods.lattice.view import OnLattice
from finitepool_kernels.methods.shared.case import Question
from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.shared.start import starts_of
from finitepool_kernels.methods.transforms.solvers.closing_mean import closing_mean_of
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import FLOATS, Arithmetic, Arrays
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Rough, as_fraction, rough
from finitepool_kernels.quantities.declaration import MEAN_TIMES, WORK_LAWS, Reads

IN_FLOATS, ON_AN_ENGINE = 1.4e-9, 4e-9  # seconds for a product; the second, before the engine's slowdown


class Pass(NamedTuple):
    slots: tuple[Fraction, ...] | None  # None for `Events`
    questions: list[Question]

    @property
    def last_time(self) -> Fraction:
        return max(question.t for question in self.questions)


class Size(NamedTuple):
    """Of a pass in floats."""

    products: int
    entries: int  # of its largest array


class Passes:
    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.case, self.step = lattice, lattice.case, lattice.step
        self._phases, self._alone = cache(self._compute_phases), cache(self._size)

    def _slots(self, question: Question) -> tuple[Fraction, ...] | None:
        """The phases to which arrivals can be rounded, where that answers the question."""
        if self.case.model.rule or question.reads in MEAN_TIMES:
            return None
        return self._phases(question.t, question.x)

    def _compute_phases(self, t: Fraction, x: Fraction) -> tuple[Fraction, ...]:
        return tuple(sorted({t % self.step, (t + x) % self.step}))

    def size(self, own: Pass) -> Size:
        return self._size(own.slots, *{(question.t, question.x) for question in own.questions})

    def _size(self, slots: tuple[Fraction, ...] | None, *points: tuple[Fraction, Fraction]) -> Size:
        """Each point is a t and an x."""
        times, xs = map(set, zip(*points, strict=True))
        sizes, events = self.case.sizes, self.case.regimes.fastest_rate * self.step
        steps = max(times) // self.step + 1
        elements = len(slots) if slots else events_needed(FLOATS, events, steps)
        horizon = max(horizon_of(law, steps) for law in self.lattice.laws)
        width = band_width(FLOATS, sizes.m, events * horizon)
        rows = min(sizes.m + 1, 20 + 10 * math.isqrt(sizes.m))
        work = steps_of_work(self.lattice.laws[0], self.step, sizes.top, max(xs))
        table = (sizes.m + 1) * max(width, min(elements, sizes.m + 1)) * max(horizon, width, elements**2)
        products = sizes.top * rows * width * (elements * steps + len(times) * horizon) // 2
        products += 20 * sizes.top * work + table
        if not slots:  # each phase that is read has its own `Gathering`
            phases = {(t % self.step, x % self.step) for t, x in points}
            products += 8 * len(phases) * (sizes.m + 1) * min(elements, sizes.m + 1) * elements**2
        return Size(products, max(table, rows * elements * steps, 8 * work))

    def alone(self, question: Question) -> Size:
        return self._alone(self._slots(question), (question.t, question.x))

    def plan(self, questions: Sequence[Question]) -> list[Pass]:
        """A pass for each set of phases, or one for every phase at once where that is less work."""
        by_slots: dict[tuple[Fraction, ...] | None, list[Question]] = defaultdict(list)
        for question in questions:
            by_slots[self._slots(question)].append(question)
        apart, together = [Pass(*item) for item in by_slots.items()], Pass(None, list(questions))
        size = self.size(together)
        is_less = size.products < sum(self.size(own).products for own in apart)
        return [together] if is_less and size.entries <= MOST_ENTRIES else apart

    def seconds(self, questions: Sequence[Question], in_floats: bool) -> float:
        each, overhead = IN_FLOATS if in_floats else ON_AN_ENGINE, 5e-4 * self.case.sizes.top
        return sum(each * self.size(own).products + overhead for own in self.plan(questions))

    def estimates(
        self, questions: Sequence[Question], goal: Goal, in_floats: bool, view: type[OnLattice] = OnLattice
    ) -> Iterator[tuple[Question, list[Estimate]]]:
        scale = max(ROUGH.one, *map(self._scale, questions))
        truncation = truncate(self.case.cell, goal.allowed(0) / (1000 * scale), power=2)
        for own in self.plan(questions):
            power = 3 if any(question.curve.is_variance for question in own.questions) else 2
            with lattice_numbers(self.case, in_floats, goal, scale * (truncation.top + 1) ** power) as ar:
                found = list(self._estimates(ar, own, truncation, view, truncation.error(2) * scale))
            yield from found

    def _scale(self, question: Question) -> Rough:
        """A bound on what one customer adds to the quantity."""
        if question.reads is Reads.WORKLOAD_MEAN:
            return rough(self.lattice.longest * self.step)
        return self.case.time_scale(question) if question.reads in MEAN_TIMES else ROUGH.one

    def _estimates(
        self, ar: Arrays, own: Pass, truncation: Truncation, view: type[OnLattice], tail: Rough
    ) -> Iterator[tuple[Question, list[Estimate]]]:
        censuses, rounding = self._run(ar, own, truncation)
        in_floats = not isinstance(ar, Arithmetic)
        views = {t: view(ar, census, self.lattice.laws[0], self.step) for t, census in censuses.items()}
        for question in own.questions:
            more = tail
            if question.reads is Reads.OVERTIME:
                mean = closing_mean_of(self.case.model, truncation, self.case.accuracy, max(ar.bits, FLOATS.bits) // 3)
                views[question.t].closing_margin = ar.number(as_fraction(mean.value) - question.t)
                more += mean.error + (rounding.relative * censuses[question.t].done_time if in_floats else 0)
            values = (question.quantity.kernel(views[question.t], *point) for point in self.case.points(question))
            numbers = [number for value in values for number in (value if isinstance(value, list) else [value])]
            spreads = self._spreads(question, censuses[question.t], truncation.top)
            unaccounted = abs(censuses[question.t].pmf.sum() - 1) * spreads[0] if in_floats else 0
            yield question, rounding.estimates(ar, numbers, *spreads, more + unaccounted)

    def _run(self, ar: Arrays, own: Pass, truncation: Truncation) -> tuple[dict[Fraction, Census], Rounding]:
        model, last_step = self.case.model, own.last_time // self.step
        speed = regimes(model, truncation.m, truncation.top).fastest_rate
        phases: Phases = Slots(ar, self.step, own.slots) if own.slots else Events(ar, self.step, speed, last_step)
        censuses = {question.t: Census(ar, truncation.top, Wanted()) for question in own.questions}
        for question in own.questions:
            wanted = censuses[question.t].wanted
            wanted.residual |= question.reads is Reads.WORKLOAD_MEAN
            wanted.times |= question.reads in (Reads.IDLE_MEAN, Reads.OVERTIME)
            if question.reads in WORK_LAWS:
                wanted.parts |= {self.step, question.x % self.step or self.step}
        lost = 0.0
        for start in starts_of(ar, model, truncation):
            chain = LatticeChain(model, start, phases, last_step)
            read(phases, chain.stages(), censuses)
            lost += chain.lost
        events = min(speed * own.last_time, Fraction((truncation.top + 1) * (100 + phases.size)))
        return censuses, Rounding(lost, truncation.top, float(events))

    def _spreads(self, question: Question, census: Census, top: int) -> tuple[Rough, Rough]:
        """How large the quantity can be: on the counts that were kept, and on any."""
        if question.curve.is_variance:
            return (census.most + 1) ** 2, 3 * (top + 1) ** 2
        if question.curve.high:
            return 1, 1
        if question.reads in (Reads.IDLE_MEAN, Reads.OVERTIME):
            return rough(question.t), rough(question.t) + 1
        each = self._scale(question)
        return (census.most + 1) * each, (top + 1) * each
