"""The batch jobs of one run: as many as the work can use, with each refusal and each death noticed."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from finitepool._compute.batch.commands import UNLISTED, BatchCommands, CommandFailed, JobState, Listing
from finitepool._compute.batch.script import JobScripts
from finitepool._compute.interrupts import uninterrupted
from finitepool._compute.messages import Holdup, counted, log

LISTING_SECONDS = 10.0  # that a batch system may take to list a new job
SURPLUS_SECONDS = 30.0  # for which jobs must be more than the work needs, before some are cancelled
RETRY_SECONDS = 60.0  # after a refusal or a death, while other jobs carry on
LINGER_SECONDS = 30.0  # in which a job may replace workers that have died
SHORTEST_POLL, LONGEST_POLL = 1.0, 30.0  # seconds between questions to the batch system
PAUSE_TO_POLL = 9  # the pause stretches to so many times the wait for an answer, during which nothing is stored
MOST_DEATHS = 3  # with no call finished in between
SUBMITTED_AT_ONCE = 10  # so that results are stored while a large fleet is submitted
LOG_LINES, LOG_BYTES = 15, 8000  # of a dead job, that are shown
SUBMITTED = Listing(JobState.WAITING, "submitted")


@dataclass
class BatchJob:
    id: str
    name: str
    submitted: float = field(default_factory=time.monotonic)
    listing: Listing = SUBMITTED
    first_seen: float | None = None  # with a worker
    last_seen: float | None = None
    first_missed: float | None = None  # since it was last seen
    is_working: bool = False  # it has a worker now
    is_lingering: bool = False  # it was seen to stay without workers for too long


class Fleet:
    def __init__(self, scripts: JobScripts, commands: BatchCommands) -> None:
        self.scripts, self.commands, self.lifetime = scripts, commands, scripts.settings.lifetime
        self.jobs: list[BatchJob] = []
        self._numbers = count(1)
        self._deaths = 0
        self._next_poll = self._next_submission = 0.0
        self._surplus_since: float | None = None
        self._wait = Holdup()
        self._said: set[str] = set()

    def note_result(self) -> None:
        self._deaths = 0

    def tend(self, wanted: int, workers: Collection[str], busy: Collection[str]) -> None:
        """Given the names of the scheduler's workers, and of those that hold a call or a result."""
        self._note_workers({_job_name(worker) for worker in workers})
        self._poll()
        self._bury()
        self._grow(wanted)
        self._shrink(wanted, {_job_name(worker) for worker in busy})
        self._report_wait()

    def cancel_all(self) -> None:
        with uninterrupted():
            self._cancel(list(self.jobs))

    def _note_workers(self, working: set[str]) -> None:
        now = time.monotonic()
        for job in self.jobs:
            job.is_working = job.name in working
            if job.is_working:
                job.first_seen, job.last_seen, job.first_missed = job.first_seen or now, now, None
                job.listing = Listing(JobState.RUNNING, "running")
            elif job.last_seen is not None:
                job.first_missed = job.first_missed or now
                job.is_lingering = now - job.first_missed > LINGER_SECONDS

    def _poll(self) -> None:
        """Only about jobs with no workers, and ever more seldom while nothing changes."""
        now, absent = time.monotonic(), [job for job in self.jobs if not job.is_working]
        if not absent:
            self._next_poll = 0.0
        if not absent or now < self._next_poll:
            return
        latest_change = max(job.last_seen or job.submitted for job in absent)
        pause = min(max((now - latest_change) / 4, SHORTEST_POLL), LONGEST_POLL)
        try:
            listings = self.commands.listings([job.id for job in absent])
        except CommandFailed as error:
            self._say_once(f"{error}; until it works, a job that dies while starting is not noticed")
            return
        finally:
            answered = time.monotonic()
            self._next_poll = answered + max(pause, PAUSE_TO_POLL * (answered - now))
        for job in absent:
            is_new = job.listing is SUBMITTED and now - job.submitted < LISTING_SECONDS
            if not (is_new and listings[job.id] is UNLISTED):
                job.listing = listings[job.id]

    def _bury(self) -> None:
        for job in [job for job in self.jobs if not job.is_working]:
            if self._has_retired(job):
                self._cancel([job])  # or it would wait for a call whose result nobody will take
            elif job.listing.state is JobState.ENDED or job.is_lingering:
                self._cancel([job])  # SGE keeps a job that is in error
                self._mourn(job)

    def _has_retired(self, job: BatchJob) -> bool:
        if job.first_seen is None or job.last_seen is None:
            return False
        return job.last_seen - job.first_seen > self.lifetime / 2

    def _mourn(self, job: BatchJob) -> None:
        """One bad node need not stop a run, but a fault that every job meets must."""
        self._deaths += 1
        self._next_submission = time.monotonic() + RETRY_SECONDS
        when = "before any of its workers had started" if job.first_seen is None else "long before its walltime"
        notice = f"batch job {job.id} ended {when} ({job.listing.words}). {_last_words(self.scripts.log_folder, job)}"
        is_hopeless = self._deaths >= MOST_DEATHS or (job.first_seen is None and not self.jobs)
        if is_hopeless and not any(other.is_working for other in self.jobs):
            raise RuntimeError(notice)
        log.warning("%s", notice)

    def _grow(self, wanted: int) -> None:
        if self.jobs and time.monotonic() < self._next_submission:
            return
        for _ in range(min(wanted - len(self.jobs), SUBMITTED_AT_ONCE)):
            name = f"job{next(self._numbers)}"
            try:
                with uninterrupted():
                    self.jobs.append(BatchJob(self.commands.submit(self.scripts.job(name), self.scripts.options), name))
            except CommandFailed as error:
                if not self.jobs:
                    raise
                self._say_once(f"{error}\ngoing on with the jobs that were accepted, and trying again each minute")
                self._next_submission = time.monotonic() + RETRY_SECONDS
                return

    def _shrink(self, wanted: int, busy: set[str]) -> None:
        """Jobs that still wait go first, and then those that stand idle."""
        surplus, now = len(self.jobs) - wanted, time.monotonic()
        self._surplus_since = (self._surplus_since or now) if surplus > 0 else None
        if self._surplus_since is not None and now - self._surplus_since >= SURPLUS_SECONDS:
            spare = [job for job in reversed(self.jobs) if job.name not in busy]
            self._cancel(sorted(spare, key=lambda job: job.is_working)[:surplus])

    def _cancel(self, jobs: list[BatchJob]) -> None:
        self.commands.cancel([job.id for job in jobs])
        self.jobs = [job for job in self.jobs if job not in jobs]

    def _report_wait(self) -> None:
        if not self.jobs or any(job.is_working for job in self.jobs):
            self._wait.ends()
        elif running := [job for job in self.jobs if job.listing.state is JobState.RUNNING]:
            self._wait.lasts(
                f"waiting for the workers of batch job {running[0].id} to reach {self.scripts.address}; "
                f"its log is in {self.scripts.log_folder}"
            )
        else:
            first = self.jobs[0]
            self._wait.lasts(
                f"{counted(len(self.jobs), 'job')} waiting in the queue; job {first.id} is {first.listing.words}"
            )

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s", message)


def _job_name(worker: str) -> str:
    return worker.partition("-")[0]


def _last_words(folder: Path, job: BatchJob) -> str:
    """Every system puts the job's id in the names of its logs."""
    own = re.compile(rf"(^|-|\.[eo]){job.id}($|\.)")
    logs = sorted(path for path in folder.glob("*") if own.search(path.name))
    ends = [f"{path} ends:\n{end}" for path in logs if (end := _end_of(path))]
    return "\n".join(ends) or f"It left no log in {folder.absolute()}; check that the nodes can write there"


def _end_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - LOG_BYTES, 0))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return "\n".join(f"  | {line}" for line in lines[-LOG_LINES:])
