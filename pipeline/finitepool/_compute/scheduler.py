"""The workers of a dask scheduler that the user runs, which is left as it was found."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeAlias

from distributed import Client
from distributed.deploy import Cluster

from finitepool._compute import calls
from finitepool._compute.messages import Holdup, log
from finitepool._compute.on_dask import LONGEST_ANSWER, OnDask
from finitepool._compute.workers import Finished, Workers
from finitepool_kernels import InputError, __version__, shown

TheirScheduler: TypeAlias = str | Client | Cluster
CONNECT_SECONDS = 10


class BorrowedWorkers(OnDask):
    """They may come and go, and they keep the memory limits that their owner gave them."""

    def __init__(self, client: Client) -> None:
        self.address = client.scheduler_info()["address"]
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

    def withdraw(self) -> None:
        """A notebook keeps the last traceback, and with it the calls of an interrupted run."""
        if self.tickets and self.client.status == "running":
            with suppress(OSError):
                self.client.sync(self.client.cancel, list(self.tickets), callback_timeout=CONNECT_SECONDS)


def read_client_or_cluster(given: object) -> Client | Cluster:
    if not isinstance(given, Client | Cluster):
        raise InputError(f"scheduler is {shown(given)}; it must be an address, or a dask Client or cluster")
    kind = type(given).__name__
    if given.asynchronous:
        raise InputError(f"scheduler is an asynchronous {kind}; pass one that was made with asynchronous=False")
    if (state := getattr(given.status, "name", given.status)) != "running":
        raise InputError(f"scheduler is a {kind} whose status is {state!r}; pass one that is running")
    return given


@contextmanager
def workers_at(scheduler: TheirScheduler, links_dashboard: bool) -> Iterator[Workers]:
    with ExitStack() as cleanup:
        client = scheduler if isinstance(scheduler, Client) else cleanup.enter_context(_connect(scheduler))
        workers = BorrowedWorkers(client)
        cleanup.callback(workers.withdraw)
        if links_dashboard:
            log.warning("dashboard: %s", client.dashboard_link)
        yield workers


def _connect(scheduler: str | Cluster) -> Client:
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        address = scheduler if isinstance(scheduler, str) else scheduler.scheduler_address
        raise RuntimeError(f"no scheduler answers at {address} ({error}); check the address") from None
    client.rpc.timeout = LONGEST_ANSWER  # later connections may have to share a slow link with results
    return client
