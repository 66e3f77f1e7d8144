"""A scheduler in this process, whose workers are batch jobs."""

from __future__ import annotations

import logging
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from finitepool._compute.batch.commands import BatchCommands
from finitepool._compute.batch.configuration import configured, unless_configured
from finitepool._compute.batch.fleet import Fleet
from finitepool._compute.batch.script import JobScripts
from finitepool._compute.batch.settings import ClusterSettings
from finitepool._compute.batch.stopwatch import Attempt, Stopwatch
from finitepool._compute.calls import Overrun
from finitepool._compute.dashboard import Dashboard, any_port_will_do, scheduler_options
from finitepool._compute.interrupts import uninterrupted
from finitepool._compute.on_dask import SETTINGS, OnDask
from finitepool._compute.workers import Finished, Workers
from finitepool_kernels import shown

TLS_OPTIONS = {"ca_file": "--tls-ca-file", "cert": "--tls-cert", "key": "--tls-key"}  # of a worker, by dask's name


class Activity(NamedTuple):
    """What the scheduler knows of its workers."""

    workers: list[str]
    busy: list[str]  # those that hold a call or a result
    running: dict[Attempt, float]  # the seconds so far


class BatchWorkers(OnDask):
    def __init__(self, client: Client, scheduler: Scheduler, fleet: Fleet, settings: ClusterSettings) -> None:
        super().__init__(client, settings.jobs * settings.processes)
        self.scheduler, self.fleet, self.settings = scheduler, fleet, settings
        self.stopwatch = Stopwatch(settings.longest_call)

    def collect(self) -> list[Finished]:
        if finished := super().collect():
            self.fleet.note_result()
        return finished

    def watch(self) -> list[Finished]:
        activity: Activity = self.client.sync(self._activity)
        wanted = min(math.ceil(len(self.tickets) / self.settings.processes), self.settings.jobs)
        self.fleet.tend(wanted, activity.workers, activity.busy)

        futures = {str(future.key): future for future in self.tickets}
        overrunning = [futures[key] for key in self.stopwatch.overrunning(activity.running, futures)]
        if overrunning:
            self.client.cancel(overrunning)
        return [Finished(self.tickets.pop(future), Overrun()) for future in overrunning]

    async def _activity(self) -> Activity:
        """It runs in the scheduler's thread."""
        activity = Activity([], [], {})
        for worker in self.scheduler.workers.values():
            activity.workers.append(str(worker.name))
            if worker.processing or worker.has_what:
                activity.busy.append(str(worker.name))
            for task, seconds in worker.executing.items():
                activity.running[Attempt(str(task.key), worker.server_id)] = seconds
        return activity


@contextmanager
def batch_workers(settings: ClusterSettings, dashboard: Dashboard | None) -> Iterator[Workers]:
    system, commands = settings.system, BatchCommands(settings.system)
    if not shutil.which(program := commands.submit_words[0]):
        raise RuntimeError(f"cluster.system is {system.name}, but {program} is not on the PATH; run on a login node")
    with ExitStack() as cleanup:
        with uninterrupted():
            cleanup.enter_context(dask.config.set(unless_configured(SETTINGS)))
            security = Security.temporary() if settings.tls else None
            key_files = cleanup.enter_context(_shared_keys(settings, security)) if security else {}
            with any_port_will_do():
                cluster = cleanup.enter_context(_start_scheduler(settings, security, dashboard))
            client = cleanup.enter_context(Client(cluster, set_as_default=False))
            scripts = JobScripts(settings, cluster.scheduler_address, key_files)
            fleet = Fleet(scripts, commands)
            cleanup.callback(fleet.cancel_all)
        if dashboard:
            dashboard.announce(cluster.scheduler)
        yield BatchWorkers(client, cluster.scheduler, fleet, settings)


def _start_scheduler(settings: ClusterSettings, security: Security | None, dashboard: Dashboard | None) -> SpecCluster:
    options = scheduler_options(None) | {"port": 0}
    theirs = configured(f"jobqueue.{settings.system.name}.scheduler-options") or {}
    options |= {key.replace("-", "_"): value for key, value in theirs.items()}
    if dashboard:
        options |= scheduler_options(dashboard)
    is_placed = "host" in options or "interface" in options
    if settings.given & {"host", "interface"} or not is_placed:
        options |= {"host": settings.host, "interface": settings.interface}
    if security:
        options |= {"protocol": "tls", "security": security}
    try:
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": options}, security=security, silence_logs=logging.CRITICAL + 1
        )
    except RuntimeError as error:
        suspects = "cluster.host or cluster.interface" + (", and the dashboard's address" if dashboard else "")
        raise RuntimeError(f"the scheduler could not start ({_first_cause(error)}); check {suspects}") from None


def _first_cause(error: BaseException) -> BaseException:
    return _first_cause(error.__cause__) if error.__cause__ else error


@contextmanager
def _shared_keys(settings: ClusterSettings, security: Security) -> Iterator[dict[str, Path]]:
    """The workers' keys, by their option, in a folder that only this user can read."""
    key = f"jobqueue.{settings.system.name}.shared-temp-directory"
    parent = Path(os.path.expandvars(configured(key) or ".")).expanduser().absolute()
    remedy = f"run from another folder that the nodes share, or set dask's {key}"
    if not str(parent).isprintable():  # some systems take any line of a script for a directive
        raise RuntimeError(f"the folder {shown(str(parent))} has a control character in its name; {remedy}")
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".finitepool-keys-", dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise RuntimeError(f"the workers' keys cannot be written in {parent} ({error.strerror}); {remedy}") from None
    with scratch as folder:
        texts = security.get_tls_config_for_role("worker")
        for name in TLS_OPTIONS:
            Path(folder, name).write_text(texts[name])
        yield {option: Path(folder, name) for name, option in TLS_OPTIONS.items()}
