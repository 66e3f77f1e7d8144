"""Workers behind a dask client."""

from __future__ import annotations

import asyncio
import concurrent.futures
import queue
import time
import uuid
import warnings
from contextlib import suppress
from typing import Any, TypeAlias

from distributed import Client, Future, KilledWorker, Nanny

from finitepool._compute import calls
from finitepool._compute.calls import Call, Failure, Outcome
from finitepool._compute.messages import Holdup, counted
from finitepool._compute.workers import Finished, capacity_of

# No worker is given up for being silent during one long call, and a task may outlive many workers' walltimes.
SETTINGS = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 10,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1 day",
}
WATCH_SECONDS = 1.0
LONGEST_ANSWER = 300.0  # seconds for which the scheduler may be silent
CONNECTION_LOST = "the connection to the scheduler was lost; run again to continue"
LONGEST_PAUSE = 120.0  # seconds for which paused workers may hold up all the work

Fetch: TypeAlias = concurrent.futures.Future[Outcome]


class TidyNanny(Nanny):
    """dask's own leaves its limits on threads in this process's environment. A forked worker has no use for them."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.pre_spawn_env = {}


class OnDask:
    """It leaves the client open. Each kind of cluster adds its own `watch`.

    The client's thread fetches each result, for as long as that takes, while this one goes on watching the cluster.
    """

    def __init__(self, client: Client, count: int) -> None:
        self.client, self.count, self.present = client, count, 0
        self.tickets: dict[Future, int] = {}  # of the calls in flight
        self._done: queue.SimpleQueue[tuple[Future, Fetch]] = queue.SimpleQueue()
        self._next_watch = 0.0
        self._pause = Holdup()

    @property
    def capacity(self) -> int:
        return capacity_of(self.count)

    def submit(self, ticket: int, call: Call) -> None:
        key = f"{calls.name_of(call)}-{uuid.uuid4().hex}"  # dask groups tasks by what comes before the hash
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a cell's nodes, which one worker needs
            future = self.client.submit(calls.perform_packed, *calls.pack(call), key=key, priority=-ticket)
        self.tickets[future] = ticket
        loop = self.client.loop.asyncio_loop  # type: ignore[union-attr]  # a running client has one
        fetch = asyncio.run_coroutine_threadsafe(self._fetch(future), loop)
        fetch.add_done_callback(lambda fetch: self._done.put((future, fetch)))

    async def _fetch(self, future: Future) -> Outcome:
        """If a worker dies with the result, this waits while dask computes it again."""
        outcome: Outcome = await self.client.gather(future, asynchronous=True)
        return outcome

    def collect(self) -> list[Finished]:
        if time.monotonic() >= self._next_watch:
            self._check_connection()
            self._count_workers()
            given_up = self.watch()
            self._next_watch = time.monotonic() + WATCH_SECONDS
            if given_up:
                return given_up
        outcomes = {future: self._outcome(future, fetch) for future, fetch in self._wait()}
        return [Finished(self.tickets.pop(future), outcome) for future, outcome in outcomes.items()]

    def watch(self) -> list[Finished]:
        """Look after the cluster, about once a second. It gives the calls that it takes back, or raises."""
        return []

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise RuntimeError(CONNECTION_LOST)

    def _worker_states(self) -> dict[str, str]:
        """dask's word for each, by address."""
        if self.client.scheduler is None:
            raise RuntimeError(CONNECTION_LOST)
        try:
            identity = self.client.sync(self.client.scheduler.identity, callback_timeout=LONGEST_ANSWER)
        except OSError:  # a timeout too
            raise RuntimeError(CONNECTION_LOST) from None
        return {address: worker["status"] for address, worker in identity["workers"].items()}

    def _count_workers(self) -> None:
        """dask gives no work to a worker that is near its memory limit, and would wait for it for ever."""
        states = self._worker_states()
        running = [address for address, state in states.items() if state == "running"]
        paused = [address for address, state in states.items() if state == "paused"]
        self.present, self.count = len(running), max(self.count, len(running))
        is_fetching = any(future.status == "finished" for future in self.tickets)  # which frees a worker's memory
        if not paused or is_fetching or (running and any(self.client.processing(running).values())):
            self._pause.ends()
            return
        cause = f"the run is held up by {counted(len(paused), 'worker')}, paused for lack of memory"
        self._pause.lasts(cause)
        if self._pause.seconds > LONGEST_PAUSE:
            raise RuntimeError(f"{cause}; start them with a larger --memory-limit, or 0 for none, and run again")

    def _wait(self) -> list[tuple[Future, Fetch]]:
        done = []
        with suppress(queue.Empty):
            done.append(self._done.get(timeout=WATCH_SECONDS))
            while True:
                done.append(self._done.get_nowait())
        return [(future, fetch) for future, fetch in done if future in self.tickets]

    def _outcome(self, future: Future, fetch: Fetch) -> Outcome:
        if future.cancelled():
            self._check_connection()
            raise RuntimeError("the scheduler dropped a task, as it does when it restarts; run again to continue")
        try:
            return fetch.result()
        except KilledWorker:
            return Failure("every worker that took it died, perhaps for lack of memory or walltime")
        except OSError:
            if future.status == "error":  # the worker's own
                raise
            raise RuntimeError(CONNECTION_LOST) from None
