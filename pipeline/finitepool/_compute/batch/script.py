"""The text of a job. dask-jobqueue writes it, and joins the worker's words as they are, so we quote them."""

from __future__ import annotations

import math
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from finitepool._compute.batch.configuration import configured, job_class
from finitepool._compute.batch.resources import amend_resources
from finitepool._compute.batch.settings import ClusterSettings, is_loopback, last_match
from finitepool._compute.batch.systems import LSF, SGE, SLURM
from finitepool._compute.batch.units import MEBIBYTE, clock
from finitepool._compute.dashboard import ANY_LOOPBACK_PORT

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

LOG_FOLDER = "finitepool-logs"  # relative, since a job's header has no sure way to quote a path
NO_PAUSE = ("--memory-limit", "0")  # near a limit, dask would pause a worker for ever; the batch system keeps its own


class JobScripts:
    """`key_files` has the path for each of the worker's TLS options."""

    def __init__(self, settings: ClusterSettings, address: str, key_files: Mapping[str, Path]) -> None:
        self.settings, self.address, self.key_files = settings, address, key_files
        self.log_folder = Path(self._configured("log-directory") or LOG_FOLDER).expanduser()
        self.options = self._log_options()  # for the command that submits a job
        self._shared = self._arguments()

    def job(self, name: str) -> Job:
        """Its workers get this name, with -0, -1, ... added if they are several."""
        try:
            return job_class(self.settings.system)(shlex.quote(self.address), name=name, **self._shared)
        except OSError as error:
            raise RuntimeError(
                f"the jobs' logs cannot be written in {self.log_folder.absolute()} ({error.strerror}); run from "
                f"another folder that the nodes share, or set dask's jobqueue.{self.settings.system.name}.log-directory"
            ) from None

    def _configured(self, key: str) -> str | None:
        value = configured(f"jobqueue.{self.settings.system.name}.{key}")
        return None if value is None else str(value)

    def _configured_list(self, key: str) -> list[str]:
        return list(configured(f"jobqueue.{self.settings.system.name}.{key}") or ())

    def _log_options(self) -> list[str]:
        """Slurm splits a directive at a space, and expands a % in a log's path, the working folder's included."""
        folder = str(self.log_folder.absolute())
        is_plain = "%" not in folder and re.fullmatch(r"[\w./-]+", str(self.log_folder))
        if self.settings.system is not SLURM or is_plain:
            return []
        log = f"{folder.replace('%', '%%')}/finitepool-%j.out"
        return [f"--output={log}", f"--error={log}"]

    def _arguments(self) -> dict[str, object]:
        """dask-jobqueue takes from its configuration whatever is None here, or absent."""
        settings, system = self.settings, self.settings.system
        walltime = clock(settings.walltime)
        resources = amend_resources(settings, self._configured("resource-spec"))
        arguments: dict[str, object] = {
            "cores": settings.cores,
            "processes": settings.processes,
            "memory": settings.memory,
            "walltime": walltime.rpartition(":")[0] if system is LSF else walltime,
            "queue": settings.queue,
            "project" if system in (LSF, SGE) else "account": settings.account,
            "interface": shlex.quote(settings.interface) if settings.interface else "",
            "job_name": self._configured("name") or "finitepool",
            "python": self._configured("python") or shlex.quote(sys.executable),
            "log_directory": str(self.log_folder),
            "job_extra_directives": [*resources.added, *settings.directives],
            "job_directives_skip": [
                *self._configured_list("job-directives-skip"),
                *resources.dropped,
                *self._superseded(),
            ],
            "worker_extra_args": [*self._worker_words(), *self._configured_list("worker-extra-args")],
        }
        if system is SLURM and "cores" in settings.given:
            arguments["job_cpu"] = settings.cores
        if system is SLURM and ("memory" in settings.given or not self._configured("job-mem")):
            arguments["job_mem"] = f"{math.ceil(settings.memory / MEBIBYTE)}M"
        if system is LSF and "memory" in settings.given:
            arguments["mem"] = settings.memory
        return arguments

    def _worker_words(self) -> list[str]:
        words = ["--nthreads", "1", *NO_PAUSE, "--lifetime", f"{self.settings.lifetime}s"]
        words += ["--no-dashboard", "--dashboard-address", ANY_LOOPBACK_PORT]
        if self.settings.host and is_loopback(self.settings.host):
            words += ["--host", self.settings.host]
        if self.key_files:
            words += ["--protocol", "tls"]
        for option, path in self.key_files.items():
            words += [option, str(path)]
        return [shlex.quote(word) for word in words]

    def _superseded(self) -> list[str]:
        """The lines of dask-jobqueue's that a directive replaces. Slurm refuses --mem beside --mem-per-cpu."""
        system, directives = self.settings.system, self.settings.directives
        lines = ["#SBATCH -e ", "#SBATCH -o "] if self.options else []
        if last_match(system.memory_directive, directives):
            lines += ["#SBATCH --mem=", "#BSUB -M "]
        if last_match(system.walltime_directive, directives):
            lines += ["#SBATCH -t ", "#PBS -l walltime=", "#$ -l h_rt=", "#BSUB -W "]
        return lines
