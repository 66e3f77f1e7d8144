"""How long each call has run. dask hands a retiring worker's call to another for ever, and counts nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

MOST_LOST = 2.5  # times the longest call: the time that one may spend on workers that retire under it


class Attempt(NamedTuple):
    key: str  # dask's, for the call
    worker: str


class Stopwatch:
    def __init__(self, longest_call: float) -> None:
        self.longest_call = longest_call
        self._seconds: dict[Attempt, float] = {}

    def overrunning(self, running: Mapping[Attempt, float], in_flight: Collection[str]) -> set[str]:
        """The keys of the calls to take back, given the seconds of each attempt that is running now."""
        self._seconds.update(running)
        self._seconds = {attempt: seconds for attempt, seconds in self._seconds.items() if attempt.key in in_flight}
        totals: dict[str, float] = defaultdict(float)
        for attempt, seconds in self._seconds.items():
            totals[attempt.key] += seconds
        too_long = {attempt.key for attempt, seconds in self._seconds.items() if seconds > self.longest_call}
        return too_long | {key for key, total in totals.items() if total > MOST_LOST * self.longest_call}
