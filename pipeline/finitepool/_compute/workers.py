"""Whatever performs calls, behind one small interface; and the simplest such thing."""

from __future__ import annotations

import os
from typing import NamedTuple, Protocol

from finitepool._compute.calls import Call, Outcome, perform


class Finished(NamedTuple):
    ticket: int
    outcome: Outcome


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many calls they can perform at once, when all have started."""

    @property
    def present(self) -> int:
        """How many can take a call now."""

    @property
    def capacity(self) -> int:
        """The most calls to have in flight."""

    def submit(self, ticket: int, call: Call) -> None:
        """Calls with lower tickets go first."""

    def collect(self) -> list[Finished]:
        """The calls that have finished; none if none does for a while."""


class InProcess:
    """Nothing is pickled or copied."""

    count = present = capacity = 1

    def __init__(self) -> None:
        self.waiting: dict[int, Call] = {}

    def submit(self, ticket: int, call: Call) -> None:
        self.waiting[ticket] = call

    def collect(self) -> list[Finished]:
        ticket = min(self.waiting)
        return [Finished(ticket, perform(self.waiting.pop(ticket)))]


def capacity_of(workers: int) -> int:
    """Each has its next call at hand."""
    return 2 * workers + 1


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
