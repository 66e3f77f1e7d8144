"""Places where tasks run, behind one small interface."""

from __future__ import annotations

import logging
import multiprocessing
import os
import queue
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from finitepool._compute import work
from finitepool_kernels import __version__

# No worker is given up for being silent during one long call, and a task may outlive many workers' walltimes.
SETTINGS = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 10,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1 day",
}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
CONNECT_SECONDS = 10
START_ATTEMPTS = 3


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """The most calls to have in flight."""

    def submit(self, tag: Any, arguments: tuple[Any, ...]) -> None: ...

    def collect(self) -> tuple[Any, Any] | None:
        """The tag and result of a finished call; None if there is none for a while."""


class InProcess:
    capacity = 1

    def submit(self, tag: Any, arguments: tuple[Any, ...]) -> None:
        self.call = tag, arguments

    def collect(self) -> tuple[Any, Any]:
        return self.call[0], work.perform(*self.call[1])


class OnDask:
    def __init__(self, client: Any, least_workers: int) -> None:
        self.client, self.workers, self.calls = client, least_workers, 0
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.tags: dict[Any, Any] = {}

    @property
    def capacity(self) -> int:
        return 2 * self.workers + 1

    def submit(self, tag: Any, arguments: tuple[Any, ...]) -> None:
        self.calls += 1
        future = self.client.submit(work.perform, *arguments, pure=False, priority=-self.calls)
        self.tags[future] = tag
        future.add_done_callback(self.finished.put)

    def collect(self) -> tuple[Any, Any] | None:
        from distributed import KilledWorker

        try:
            future = self.finished.get(timeout=1)
        except queue.Empty:
            if self.client.status != "running":
                raise RuntimeError("the connection to the scheduler was lost; run again to continue") from None
            self.workers = max(self.workers, len(self.client.nthreads()))
            return None
        try:
            result = future.result(timeout=1) if future.status != "error" else future.result()
        except TimeoutError:  # its worker died with the result, which is being computed again
            future.add_done_callback(self.finished.put)
            return None
        except KilledWorker:
            result = work.Failure("every worker that took it died, perhaps for lack of memory or walltime")
        return self.tags.pop(future), result


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_cluster(workers: int) -> Iterator[Workers]:
    """Single-threaded worker processes on loopback, forked from one process that has done their imports."""
    from multiprocessing import forkserver

    with _no_main_module():
        multiprocessing.set_forkserver_preload(["distributed", work.__name__])
        forkserver.ensure_running()  # it imports on another core while this process does
        import dask
        from distributed import Client

        settings = SETTINGS | {"distributed.worker.multiprocessing-method": "forkserver"}
        with (
            tempfile.TemporaryDirectory(prefix="finitepool-", ignore_cleanup_errors=True) as scratch,
            dask.config.set(settings | {"temporary-directory": scratch}),
            _start_locally(workers) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            try:
                yield OnDask(client, workers)
            except BaseException:  # closing would wait for the tasks in hand
                for nanny in cluster.workers.values():
                    nanny.status = type(nanny.status).closing_gracefully
                    if nanny.process and nanny.process.is_alive():
                        os.kill(nanny.pid, 9)
                raise


def _start_locally(workers: int) -> Any:
    """dask replaces a worker that dies, unless it dies while starting: then the whole cluster fails to start."""
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "memory_limit": None, "silence_logs": logging.CRITICAL + 1, **LOOPBACK}
    for _ in range(START_ATTEMPTS):
        try:
            return LocalCluster(n_workers=workers, scheduler_kwargs={"dashboard": False}, **options)
        except RuntimeError as error:
            cause = error.__cause__ or error
    raise RuntimeError(f"{workers} local workers could not be started ({cause}); try fewer, or --workers 1")


@contextmanager
def joined(address: str) -> Iterator[Workers]:
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RuntimeError(f"no scheduler answers at {address} ({error}); check the address") from None
    with client:
        try:
            client.run(work.check_version, __version__)
        except ModuleNotFoundError:
            raise RuntimeError(f"a worker at {address} lacks finitepool {__version__}; install it there") from None
        if not (workers := len(client.nthreads())):
            logging.getLogger("finitepool").warning("the scheduler at %s has no workers yet; waiting", address)
        yield OnDask(client, max(workers, 1))


@contextmanager
def _no_main_module() -> Iterator[None]:
    """A new process would otherwise run the caller's script again, unless that guards against it."""
    main = sys.modules["__main__"]
    stand_in = sys.modules["__main__"] = types.ModuleType("__main__")
    vars(stand_in).update({key: value for key, value in vars(main).items() if key not in ("__file__", "__spec__")})
    try:
        yield
    finally:
        sys.modules["__main__"] = main
