"""Submitting, listing and cancelling jobs, with the batch system's own programs."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from finitepool._compute.batch.configuration import job_class
from finitepool._compute.batch.systems import SLURM, BatchSystem

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

COMMAND_SECONDS = 120  # before a program is given up


class CommandFailed(RuntimeError):
    """Its message has the program's own words."""


class JobState(Enum):
    WAITING = auto()
    RUNNING = auto()
    ENDED = auto()


class Listing(NamedTuple):
    state: JobState
    words: str  # the batch system's for the state, with any reason


UNLISTED = Listing(JobState.ENDED, "no longer listed")


class BatchCommands:
    def __init__(self, system: BatchSystem) -> None:
        self.system = system
        self.submit_words = shlex.split(job_class(system).submit_command)
        self.cancel_words = shlex.split(job_class(system).cancel_command)
        self._elsewhere: list[str] = []  # the option that names another of Slurm's clusters, if the jobs go there

    def submit(self, job: Job, options: Sequence[str]) -> str:
        """The new job's id."""
        if getattr(job, "use_stdin", False):
            done = _run([*self.submit_words, *options], job.job_script())
        else:
            with tempfile.NamedTemporaryFile(prefix="finitepool-", suffix=".sh") as file:
                file.write(os.fsencode(job.job_script()))
                file.flush()
                done = _run([*self.submit_words, *options, file.name])
        lines = done.stdout.strip().splitlines()  # a site's own remarks come first
        found = next((found for line in reversed(lines) if (found := re.search(job.job_id_regexp, line))), None)
        if done.returncode or not found:
            raise CommandFailed(f"{self.submit_words[0]} refused the job: {_said(done)}")
        if self.system is SLURM and (cluster := re.search(r"on cluster (\S+)", found.string)):
            self._elsewhere = [f"--clusters={cluster[1]}"]
        return found["job_id"]

    def listings(self, ids: Sequence[str]) -> dict[str, Listing]:
        system, words = self.system, [*self.system.list_command, *self._elsewhere]
        if system.ids_option is not None:
            words += [f"{system.ids_option}={','.join(ids)}"] if system.ids_option else ids
        done = _run(words)
        if done.returncode and not re.search(system.unknown_job, done.stderr + done.stdout):
            raise CommandFailed(f"{words[0]} failed: {_said(done)}")
        listings = dict.fromkeys(ids, UNLISTED)
        for line in done.stdout.splitlines():
            fields = line.split()
            if len(fields) > system.state_column and (job_id := fields[0].partition(".")[0]) in listings:
                listings[job_id] = self._listing(fields[system.state_column :])
        return listings

    def _listing(self, fields: Sequence[str]) -> Listing:
        state, reason = fields[0], " ".join(fields[1:])
        words = f"{state}, {reason}" if self.system is SLURM and reason not in ("", "None") else state
        if re.fullmatch(self.system.ended_states, state):
            return Listing(JobState.ENDED, words)
        is_waiting = re.fullmatch(self.system.waiting_states, state)
        return Listing(JobState.WAITING if is_waiting else JobState.RUNNING, words)

    def cancel(self, ids: Sequence[str]) -> None:
        """A job that this misses ends by itself, once its workers find no scheduler."""
        if ids:
            with suppress(CommandFailed):
                _run([*self.cancel_words, *self._elsewhere, *ids])


def _run(words: Sequence[str], given: str = "") -> subprocess.CompletedProcess[str]:
    """In a session of its own, which a terminal's Ctrl-C does not reach, and with no filter that would hide a job."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            words,
            input=given,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            env=environment,
            timeout=COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise CommandFailed(f"{words[0]} did not answer within {COMMAND_SECONDS} seconds") from None
    except OSError as error:
        raise CommandFailed(f"{words[0]} could not be run: {error.strerror}") from None


def _said(done: subprocess.CompletedProcess[str]) -> str:
    return "\n".join(filter(None, (done.stderr.strip(), done.stdout.strip()))) or f"exit code {done.returncode}"
