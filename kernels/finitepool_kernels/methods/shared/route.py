"""What a route in clock time is: what it serves, to how many digits, at what cost, and its answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from finitepool_kernels.methods.shared.case import Case, Question
from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.numbers.results import Goal, Value

DEFAULT_DIGITS = {Roughness.SMOOTH: 10, Roughness.KINKS: 4, Roughness.ATOMS: 3}  # where no route knows better


class Waiting(NamedTuple):
    """No answer until these blocks of nodes are at hand."""

    batches: Mapping[Hashable, Sequence[str]]  # their keys, by the work that they share
    progress: object = None  # handed back with them


class Declined(NamedTuple):
    """The route found that it cannot reach the digits after all, and the next one is to take over."""


Outcome: TypeAlias = list[Value] | Waiting | Declined


class Asked(NamedTuple):
    question: Question
    progress: object = None  # from the route's last `Waiting`


class Route(ABC):
    """One way to answer questions about one case."""

    method: str  # as the docs name it
    fans_out = False  # whether it asks for nodes

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def serves(self, question: Question) -> bool:
        """This may not depend on the job's other questions, so that a value does not either."""

    def method_for(self, question: Question) -> str:
        return self.method

    @abstractmethod
    def default_digits(self, question: Question) -> int:
        """Those that it gives where `time_digits` is not set."""

    def most_digits(self, question: Question) -> float:
        """Those at which its own numbers give out."""
        return math.inf

    def goal(self, question: Question) -> Goal:
        digits = self.case.accuracy.time_digits or self.default_digits(question)
        return Goal(digits, floor=0 if question.curve.is_relative else 1)

    def cautions(self, questions: Sequence[Question]) -> list[str]:
        """What is known beforehand to fall short or to fail, each with its remedy."""
        return []

    @abstractmethod
    def seconds(self, questions: Sequence[Question]) -> float:
        """A rough time for them all, on one core."""

    def memory(self, questions: Sequence[Question]) -> float:
        """Rough peak bytes, where those can be many."""
        return 0

    @abstractmethod
    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> Mapping[Question, Outcome]: ...

    def compute_nodes(self, keys: Sequence[str]) -> dict[str, str]:
        """The text of each of these blocks that is the route's own."""
        return {}
