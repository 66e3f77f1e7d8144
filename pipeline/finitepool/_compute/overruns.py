"""What a run learns about tasks that no worker lives long enough to finish."""

from __future__ import annotations

from collections import defaultdict
from typing import Protocol

from finitepool._compute.messages import spoken_time
from finitepool._compute.task import Task

BEYOND_DOUBT = 10  # times the limit: no guess at a cost is so far out
SHRINKAGE = 4  # after an overrun, tasks like it are cut to at most this much smaller
ENOUGH = 3  # overruns of tasks that cannot be cut, after which no dearer one is tried


class TimeLimit(Protocol):
    @property
    def longest_call(self) -> float:
        """The seconds that one call may take."""

    def remedy(self, seconds: float) -> str:
        """What to change, for a call that is too long and is guessed at so many seconds."""


class Overruns:
    """Each overrun costs a worker's whole life, so it is also held against the other tasks of the same quantities."""

    def __init__(self, limit: TimeLimit | None) -> None:
        self.limit = limit
        self._seconds: dict[tuple[str, ...], list[float]] = defaultdict(list)  # as guessed, of each that overran
        self._uncut: dict[tuple[str, ...], list[float]] = defaultdict(list)  # of those that had no halves

    def note(self, task: Task) -> None:
        self._seconds[task.quantities].append(task.seconds)
        if not task.thrifty_halves():
            self._uncut[task.quantities].append(task.seconds)

    def foresees(self, task: Task) -> bool:
        """Whether a task should be cut, or else failed, without a try."""
        if self.limit is None:
            return False
        if not task.inverted and task.seconds > BEYOND_DOUBT * self.limit.longest_call:
            return True
        if any(task.seconds > seconds / SHRINKAGE for seconds in self._seconds[task.quantities]):
            no_dearer = sum(seconds <= task.seconds for seconds in self._uncut[task.quantities])
            return no_dearer >= ENOUGH or bool(task.thrifty_halves())
        return False

    def reason(self, task: Task) -> str:
        assert self.limit is not None, "only a limit makes a call overrun"
        seconds = 0.0 if task.inverted else task.seconds  # the guess is for all of an inverted task's calls together
        return (
            f"it needs more than the {spoken_time(self.limit.longest_call)} that a worker can give it, "
            f"and cannot be cut smaller; {self.limit.remedy(seconds)}"
        )
