"""How far a run has come: a bar on a terminal or in a notebook, and a line now and then in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Protocol

from finitepool._compute.messages import log, spoken_time
from finitepool._display import html_bar

NEARLY = 0.99  # the most that is shown while anything remains
OVERDUE = 2  # times what the calls in flight should take at the pace so far; beyond it that pace is no guide
GRACE = 5.0  # seconds, within which no call is overdue


class Progress:
    """Work is measured in the plan's seconds, and counts once it has come back. A display's thread reads this."""

    def __init__(self, total: float) -> None:
        self.total = total
        self._done = self._in_flight = 0.0
        self._spent = 0.0  # by all the workers together
        self._spent_on_done = 0.0  # the same, when work last came back
        self._busy = 0
        self._started = self._counted = time.monotonic()
        self._lock = threading.Lock()

    def finish(self, seconds: float) -> None:
        with self._lock:
            self._catch_up()
            self._done += seconds
            self._spent_on_done = self._spent

    def extend(self, seconds: float) -> None:
        """Work has turned up that the plan did not foresee."""
        self.total += seconds

    def expect(self, seconds: float, busy: int) -> None:
        """So much is in flight, and so many workers are there to work on it."""
        with self._lock:
            self._catch_up()
            self._in_flight, self._busy = seconds, busy

    def share(self) -> float:
        return min(self._done / self.total, NEARLY) if self.total else 0.0

    def times(self) -> str:
        seconds = self._seconds_left()
        left = "cannot tell how long is left" if seconds is None else f"about {spoken_time(seconds)} left"
        return f"{timedelta(seconds=int(time.monotonic() - self._started))} so far, {left}"

    def _seconds_left(self) -> float | None:
        """At the pace of the work that is done. A wait for workers has no part in that."""
        with self._lock:
            self._catch_up()
            if not self._done or not self._busy:
                return None
            pace = self._spent_on_done / self._done
            spent_since = self._spent - self._spent_on_done
            remaining = pace * (self.total - self._done)
            should_take = min(OVERDUE * pace * self._in_flight, remaining)
            if spent_since > should_take + GRACE * self._busy:
                return None
            return max(remaining - spent_since, 0) / self._busy

    def _catch_up(self) -> None:
        now = time.monotonic()
        self._spent += self._busy * (now - self._counted)
        self._counted = now


class Display(Protocol):
    def pause(self, elapsed: float) -> float:
        """The seconds until it is next shown."""

    def show(self, progress: Progress) -> None: ...

    def close(self) -> None: ...


class LogLines:
    """Whole lines, which thin out so that a run of days leaves a log that can be read."""

    SHORTEST_PAUSE, LONGEST_PAUSE = 10.0, 600.0

    def pause(self, elapsed: float) -> float:
        return min(max(elapsed / 10, self.SHORTEST_PAUSE), self.LONGEST_PAUSE)

    def show(self, progress: Progress) -> None:
        sys.stderr.write(f"{progress.share():.1%} done; {progress.times()}\n")
        sys.stderr.flush()

    def close(self) -> None:
        pass


class TerminalBar:
    """It appears after a second, and the run's messages are written above it."""

    def __init__(self) -> None:
        from tqdm import tqdm
        from tqdm.contrib.logging import logging_redirect_tqdm

        self._cleanup = ExitStack()
        self._cleanup.enter_context(logging_redirect_tqdm([log]))
        self._bar = self._cleanup.enter_context(
            tqdm(total=1, bar_format="{percentage:3.0f}%|{bar}| {desc}", delay=1, miniters=0, leave=False)
        )

    def pause(self, elapsed: float) -> float:
        return 0.25

    def show(self, progress: Progress) -> None:
        self._bar.set_description_str(progress.times(), refresh=False)
        self._bar.update(progress.share() - self._bar.n)

    def close(self) -> None:
        self._cleanup.close()


class NotebookBar:
    """One output that is redrawn, and emptied at the end. It needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display(self._drawn(0, "starting"), raw=True, display_id=True)

    def pause(self, elapsed: float) -> float:
        return 0.5

    def show(self, progress: Progress) -> None:
        self._output.update(self._drawn(progress.share(), progress.times()), raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)

    @staticmethod
    def _drawn(share: float, times: str) -> dict[str, str]:
        text = f"{share:.0%} done; {times}"
        return {"text/plain": text, "text/html": html_bar(share, text)}


def _fitting_display() -> Display:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return NotebookBar()
    return TerminalBar() if sys.stderr.isatty() else LogLines()


@contextmanager
def displayed(progress: Progress) -> Iterator[None]:
    """From a thread of its own, so that it goes on while this one computes or waits."""
    display = _fitting_display()
    started, ended = time.monotonic(), threading.Event()

    def keep_showing() -> None:
        while not ended.wait(display.pause(time.monotonic() - started)):
            display.show(progress)

    thread = threading.Thread(target=keep_showing, name="finitepool-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        display.close()
