"""What a method is to the rest of the kernels: what it refuses, what it costs, and its answers to a job."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from finitepool_kernels.methods.shared.checks import check_engine
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities.job import Job

MPMATH_SLOWDOWN = 7


class Needs(NamedTuple):
    """The blocks of inversion nodes that a job waits for. The keys of one batch share work."""

    batches: list[tuple[str, ...]]
    memo: object  # progress so far, to be handed back


class Nodes(NamedTuple):
    """What a solver is told of the blocks of inversion nodes."""

    texts: Mapping[str, str]  # those at hand, by key
    stored: frozenset[str] = frozenset()  # the keys of more that can be had without computing them
    memo: object = None  # from the last `Needs`


class Solver(ABC):
    """Unless a subclass says otherwise, it runs on the engines, and its quantities follow `digits`."""

    method: str  # as the docs name it
    follows_time_digits = False

    def check(self, job: Job) -> None:
        """Raise InputError unless it can take the job's model and accuracy."""
        check_engine(job)

    def methods(self, job: Job) -> dict[str, set[str]]:
        """Those that each quantity will take."""
        return {name: {self.method} for name in job.quantities}

    def cautions(self, job: Job) -> list[str]:
        """What is known beforehand to fall short or to fail, each with its remedy."""
        return []

    def fans_out(self, job: Job) -> bool:
        """Whether it will ask for nodes, which several workers can share."""
        return False

    @abstractmethod
    def seconds(self, job: Job) -> float:
        """A rough time on one core."""

    def memory(self, job: Job) -> float:
        """Rough peak bytes, where those can be many."""
        return 0

    @abstractmethod
    def solve(self, job: Job, nodes: Nodes) -> Answers | Needs: ...

    def compute_nodes(self, job: Job, keys: Sequence[str]) -> dict[str, str]:
        """The text of each block that `solve` asked for."""
        return {}

    def answer(self, job: Job) -> Answers:
        """With any nodes computed in this process."""
        texts: dict[str, str] = {}
        found = self.solve(job, Nodes(texts))
        while isinstance(found, Needs):
            for batch in found.batches:
                texts.update(self.compute_nodes(job, batch))
            found = self.solve(job, Nodes(texts, memo=found.memo))
        return found

    def recompute(self, job: Job) -> Answers:
        """A second opinion."""
        return self.answer(on_mpmath(job))


def on_mpmath(job: Job) -> Job:
    return replace(job, accuracy=replace(job.accuracy, engine="mpmath", certify=False))


def slowdown(engine: str, digits: int) -> float:
    """The time on this engine at these digits, over that on flint at a few dozen."""
    return (MPMATH_SLOWDOWN if engine == "mpmath" else 1) * (1 + (digits / 500) ** 1.6)
