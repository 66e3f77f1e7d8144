"""The workers of a dask scheduler that the user runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from finitepool._compute import calls
from finitepool._compute.messages import Holdup, counted
from finitepool._compute.on_dask import OnDask
from finitepool._compute.workers import Finished, Workers
from finitepool_kernels import __version__

CONNECT_SECONDS = 10
PATIENCE = 3.0  # seconds, before a holdup is reported
LONGEST_PAUSE = 120.0  # seconds for which paused workers may hold up all the work


class BorrowedWorkers(OnDask):
    """They may come and go, and they keep the memory limits that their owner gave them."""

    def __init__(self, client: Client, address: str) -> None:
        self.address = address
        try:
            client.run(calls.check_version, __version__)
        except ModuleNotFoundError:
            raise RuntimeError(f"a worker at {self.address} lacks finitepool {__version__}; install it there") from None
        super().__init__(client, max(len(client.nthreads()), 1))
        self._absence, self._pause = Holdup(PATIENCE), Holdup(PATIENCE)

    def watch(self) -> list[Finished]:
        workers = self.client.nthreads()
        self.count = max(self.count, len(workers))
        if workers:
            self._absence.ends()
        else:
            self._absence.lasts(f"the scheduler at {self.address} has no workers; waiting")
        self._watch_for_pauses(set(workers))
        return []

    def _watch_for_pauses(self, workers: set[str]) -> None:
        """dask gives no work to a worker that is near its memory limit, and waits for ever."""
        assert self.client.scheduler is not None, "the client is connected"
        running = set(self.client.sync(self.client.scheduler.ncores_running))
        paused = workers - running
        is_stalled = bool(paused) and not (running and any(self.client.processing(list(running)).values()))
        if not is_stalled:
            self._pause.ends()
            return
        cause = f"the run is held up by {counted(len(paused), 'worker')} at {self.address}, paused for lack of memory"
        self._pause.lasts(cause)
        if self._pause.seconds > LONGEST_PAUSE:
            raise RuntimeError(f"{cause}; start them with a larger --memory-limit, or 0 for none, and run again")


@contextmanager
def workers_at(address: str) -> Iterator[Workers]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RuntimeError(f"no scheduler answers at {address} ({error}); check the address") from None
    with client:
        yield BorrowedWorkers(client, address)
