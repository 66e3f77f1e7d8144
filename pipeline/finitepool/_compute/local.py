"""Single-threaded worker processes on this machine, which listen on loopback alone."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import forkserver, resource_tracker
from typing import TYPE_CHECKING

from finitepool._compute import calls
from finitepool._compute.calls import Call
from finitepool._compute.dashboard import LOOPBACK, Dashboard, any_port_will_do, scheduler_options
from finitepool._compute.interrupts import uninterrupted
from finitepool._compute.workers import Finished, InProcess, Workers, capacity_of

if TYPE_CHECKING:
    from distributed import LocalCluster

START_ATTEMPTS = 3
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ENVIRONMENT_LOCK = threading.Lock()


class LocalWorkers:
    """Calls are performed in this process until two wait at once. Only then does the cluster start."""

    def __init__(self, count: int, cleanup: ExitStack) -> None:
        self.count, self.present, self.capacity = count, count, capacity_of(count)
        self._cleanup = cleanup
        self._alone = InProcess()
        self._current: Workers = self._alone

    def submit(self, ticket: int, call: Call) -> None:
        self._current.submit(ticket, call)

    def collect(self) -> list[Finished]:
        if len(self._alone.waiting) > 1:
            self._current = self._cleanup.enter_context(local_cluster(self.count))
            for ticket, call in self._alone.waiting.items():
                self._current.submit(ticket, call)
            self._alone.waiting.clear()
        return self._current.collect()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    with ExitStack() as cleanup:
        yield LocalWorkers(count, cleanup)


@contextmanager
def local_cluster(count: int, dashboard: Dashboard | None = None) -> Iterator[Workers]:
    """The workers are forked from one process that has done their imports."""
    with _no_main_module(), ExitStack() as cleanup:
        with uninterrupted():
            _start_fork_server()  # it imports on another core while this process does
            import dask
            from distributed import Client

            from finitepool._compute.on_dask import SETTINGS, OnDask

            scratch = tempfile.TemporaryDirectory(prefix="finitepool-", ignore_cleanup_errors=True)
            own = {
                "distributed.worker.multiprocessing-method": "forkserver",
                "temporary-directory": cleanup.enter_context(scratch),
            }
            cleanup.enter_context(dask.config.set(SETTINGS | own))
            with any_port_will_do():
                cluster = cleanup.enter_context(_start_cluster(count, dashboard))
            client = cleanup.enter_context(Client(cluster, set_as_default=False))
        if dashboard:
            dashboard.announce(cluster.scheduler)
        try:
            yield OnDask(client, count)
        except BaseException:
            _kill_workers(cluster)
            raise


def _start_fork_server() -> None:
    """The workers inherit its deafness to Ctrl-C, which a terminal sends to them all, and its limits on threads."""
    multiprocessing.set_forkserver_preload(["distributed", calls.__name__])
    resource_tracker.ensure_running()  # first, since starting it unblocks the signal
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with _one_thread_in_new_processes():
            forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


@contextmanager
def _one_thread_in_new_processes() -> Iterator[None]:
    with _ENVIRONMENT_LOCK:
        theirs = {name: os.environ[name] for name in THREAD_LIMITS if name in os.environ}
        try:
            os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
            yield
        finally:
            for name in THREAD_LIMITS:
                os.environ.pop(name, None)
            os.environ.update(theirs)


def _start_cluster(count: int, dashboard: Dashboard | None) -> LocalCluster:
    """dask replaces a worker that dies, unless it dies while starting: then the whole cluster fails to start."""
    from distributed import LocalCluster

    from finitepool._compute.on_dask import TidyNanny

    for _ in range(START_ATTEMPTS):
        try:
            return LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                worker_class=TidyNanny,
                env=dict.fromkeys(THREAD_LIMITS, "1"),
                memory_limit=None,
                silence_logs=logging.CRITICAL + 1,
                host=LOOPBACK,
                scheduler_kwargs=scheduler_options(dashboard),
            )
        except RuntimeError as error:
            cause = error.__cause__ or error
    remedy = "check the dashboard's address, or try fewer" if dashboard else "try fewer, or --workers 1"
    raise RuntimeError(f"{count} local workers could not be started ({cause}); {remedy}")


def _kill_workers(cluster: LocalCluster) -> None:
    """Closing them would wait for the calls in hand."""
    from distributed import Status

    for nanny in cluster.workers.values():
        nanny.status = Status.closing_gracefully
        if nanny.process and nanny.process.is_alive():
            os.kill(nanny.pid, signal.SIGKILL)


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
