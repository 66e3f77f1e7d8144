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
TRUST = 0.9  # of a call's guessed cost, that is counted before it has finished


class Progress:
    """Work is measured in the plan's seconds. The driver writes this, and a display's thread reads it."""

    def __init__(self, total: float) -> None:
        self.total = total
        self._done = self._in_flight = self._shown = 0.0
        self._spent = 0.0  # by the workers, on the calls in flight
        self._working = 0.0  # seconds in which any worker was busy
        self._busy = 0
        self._started = self._counted = time.monotonic()
        self._lock = threading.Lock()

    def finish(self, seconds: float) -> None:
        with self._lock:
            self._catch_up()
            self._done += seconds
            self._spent = max(self._spent - seconds, 0)

    def expect(self, seconds: float, busy: int) -> None:
        """So much is in flight, and so many workers are there to work on it."""
        with self._lock:
            self._catch_up()
            self._in_flight, self._busy = seconds, busy

    def share(self) -> float:
        """It never falls, and it moves during a long call too."""
        with self._lock:
            self._catch_up()
            share = (self._done + self._spent) / self.total if self.total else 0.0
            self._shown = max(self._shown, min(share, NEARLY))
            return self._shown

    def times(self) -> str:
        """A wait for workers is no guide to the time that is left."""
        share = self.share()
        left = f", about {spoken_time(self._working * (1 - share) / share)} left" if share else ""
        return f"{timedelta(seconds=int(time.monotonic() - self._started))} so far{left}"

    def _catch_up(self) -> None:
        now = time.monotonic()
        if self._busy:
            self._working += now - self._counted
            self._spent = min(self._spent + self._busy * (now - self._counted), TRUST * self._in_flight)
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
