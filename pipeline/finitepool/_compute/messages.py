"""What a run says while it works."""

from __future__ import annotations

import logging
import time

log = logging.getLogger("finitepool")

PATIENCE, LONGEST_SILENCE = 5.0, 600.0  # seconds before a holdup is first reported, and the most between reports
UNITS_OF_TIME = (("years", 365 * 86_400), ("days", 86_400), ("hours", 3600), ("minutes", 60))


def spoken_time(seconds: float) -> str:
    """In the largest unit of which it has two."""
    for unit, length in UNITS_OF_TIME:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 1.5 else "1 second"


def spoken_size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Holdup:
    """Something that keeps a run waiting. It is reported once it has lasted a while, and then ever more seldom."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._due = PATIENCE

    @property
    def seconds(self) -> float:
        return 0.0 if self._since is None else time.monotonic() - self._since

    def lasts(self, message: str) -> None:
        if self._since is None:
            self._since = time.monotonic()
        if (seconds := self.seconds) >= self._due:
            log.warning("%s (for %s now)", message, spoken_time(seconds))
            self._due = seconds + min(max(3 * seconds, 1), LONGEST_SILENCE)

    def ends(self) -> None:
        self._since, self._due = None, PATIENCE
