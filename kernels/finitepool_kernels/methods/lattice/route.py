"""What the routes for service on a lattice share: their digits, their numbers, and the error of a value."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from finitepool_kernels.inversion.reading import meets
from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.methods.shared.route import Asked, Declined, Outcome, Route
from finitepool_kernels.methods.shared.solver import slowdown
from finitepool_kernels.methods.shared.steps import Steps, step_of, steps_of
from finitepool_kernels.numbers.arithmetic import FLOATS, Arithmetic, Arrays, Number, working
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING, floats_for
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, Rough, Value, freeze

DEFAULT_DIGITS, CONSTANT_DIGITS = 9, 10
FLOAT_DIGITS = 12  # the most worth trying
GUARD_BITS = 48  # no pass rounds more than 2^GUARD_BITS times, and nothing in it cancels
CUT_BITS = 8  # so that what floats cut stays below the last digit that is printed
MOST_ENTRIES = 30_000_000  # of one array
ENGINE_SLOWDOWN = 60  # flint's time over that of floats


class Lattice:
    """The lattice of a case's atoms."""

    def __init__(self, case: Case) -> None:
        self.case, self.step = case, step_of(case.laws)

    @cached_property
    def laws(self) -> list[Steps]:
        return [steps_of(law, self.step) for law in self.case.laws]

    @cached_property
    def is_whole(self) -> bool:
        """Whether every service is an atom."""
        return not any(law.densities for law in self.case.laws)

    @cached_property
    def longest(self) -> int:
        return max(law.longest for law in self.laws)

    @property
    def last_jump(self) -> Fraction:
        """After this time no count has a jump or a kink."""
        return self.case.sizes.top * self.longest * self.step

    @property
    def default_digits(self) -> int:
        is_constant = not self.case.model.rule and len(self.case.model.service.atoms) == 1
        return CONSTANT_DIGITS if is_constant else DEFAULT_DIGITS


class Rounding(NamedTuple):
    """Of one pass."""

    lost: float  # the probability that it dropped
    services: int  # in a row, at the most
    events: float  # of the Poisson stream of rate Λ, likewise

    @property
    def relative(self) -> float:
        """In floats."""
        return ROUNDING * (8 * self.services + 2 * self.events + 16)

    def estimates(
        self, ar: Arrays, values: Sequence[Number], kept: Rough = 1, largest: Rough = 1, more: Rough = 0
    ) -> list[Estimate]:
        """For expectations of what is at most `kept` on the outcomes followed, and `largest` on any.

        In floats, the tables' rounding is the same at every service and adds up, in proportion to the value. That of
        the convolutions is independent, but may land on any outcome. `more` is a further error.
        """
        if not isinstance(ar, Arithmetic):
            absolute = float(self.lost * largest + 16 * ROUNDING * math.sqrt(self.services + 1) * kept + more)
            return [Estimate(value, self.relative * max(1, abs(value)) + absolute) for value in map(float, values)]
        dropped = self.lost * ROUGH.mpf(largest) + more
        unproved = ROUGH.ldexp(ROUGH.mpf(largest), GUARD_BITS - ar.bits)
        numbers = [value + ar.number(0) for value in values]
        roundings = [ROUGH.mpf(ar.radius(number)) if ar.rigorous else unproved for number in numbers]
        pairs = zip(numbers, roundings, strict=True)
        return [Estimate(freeze(ar, number), (rounding + dropped) * 1.01, ar.rigorous) for number, rounding in pairs]


def lattice_numbers(case: Case, in_floats: bool, goal: Goal, spread: Rough) -> AbstractContextManager[Arrays]:
    """`spread` bounds what the cuts of a pass can do to a value, if each loses a probability of 1."""
    needed = goal.bits + max(0, int(ROUGH.mag(spread)))
    if in_floats:
        return nullcontext(floats_for(min(needed + CUT_BITS, FLOATS.bits)))
    bits = needed + GUARD_BITS + 16
    return working(case.accuracy.engine, 32 * math.ceil(bits / 32), case.accuracy.certify)


class LatticeRoute(Route):
    """On the engine. A subclass with `in_floats` is the same route in machine floats."""

    method = "lattice"
    in_floats = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.lattice = Lattice(case)

    def serves(self, question: Question) -> bool:
        if self.in_floats and (self.case.accuracy.certify or not self.case.allows_floats):
            return False
        return self.lattice.is_whole and self._fits(question)

    @abstractmethod
    def _fits(self, question: Question) -> bool:
        """Whether the lattice is coarse enough."""

    def default_digits(self, question: Question) -> int:
        return self.lattice.default_digits

    def most_digits(self, question: Question) -> float:
        return FLOAT_DIGITS - question.tail_digits if self.in_floats else math.inf

    @property
    def _slowdown(self) -> float:
        accuracy = self.case.accuracy
        return 1 if self.in_floats else ENGINE_SLOWDOWN * slowdown(accuracy.engine, accuracy.time_digits or 0)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> dict[Question, Outcome]:
        questions = [question for question, _ in asked]
        goal = self.goal(questions[0])
        found = self._values(questions, goal)
        return {
            question: values if not self.in_floats or meets(goal, values) else Declined()
            for question, values in found.items()
        }

    @abstractmethod
    def _values(self, questions: Sequence[Question], goal: Goal) -> dict[Question, list[Value]]: ...
