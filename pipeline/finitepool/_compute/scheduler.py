"""The workers of a dask scheduler that the user runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from finitepool._compute import calls
from finitepool._compute.messages import Holdup
from finitepool._compute.on_dask import OnDask
from finitepool._compute.workers import Finished, Workers
from finitepool_kernels import __version__

CONNECT_SECONDS = 10


class BorrowedWorkers(OnDask):
    """They may come and go, and they keep the memory limits that their owner gave them."""

    def __init__(self, client: Client, address: str) -> None:
        self.address = address
        try:
            client.run(calls.check_version, __version__)
        except ModuleNotFoundError:
            raise RuntimeError(f"a worker at {self.address} lacks finitepool {__version__}; install it there") from None
        super().__init__(client, max(len(client.nthreads()), 1))
        self._absence = Holdup()

    def watch(self) -> list[Finished]:
        if self.present:
            self._absence.ends()
        else:
            self._absence.lasts(f"waiting for the scheduler at {self.address} to have a worker that can take a task")
        return []


@contextmanager
def workers_at(address: str) -> Iterator[Workers]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RuntimeError(f"no scheduler answers at {address} ({error}); check the address") from None
    with client:
        yield BorrowedWorkers(client, address)
