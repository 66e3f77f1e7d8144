"""Workers as jobs of a batch system, through dask-jobqueue."""

from __future__ import annotations

import importlib.util
import ipaddress
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from finitepool._compute.workers import LOOPBACK, SETTINGS, OnDask, Workers
from finitepool_kernels import InputError, Spec

SYSTEMS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
# These go into a job script, so none may hold what a shell or a new line would make more of.
TEXTS = {
    "memory": (r"\d+(\.\d+)? ?[MGT]i?B", 'write a size such as "4GB"'),
    "walltime": (r"\d{1,4}:[0-5]\d:[0-5]\d", 'write hours, minutes and seconds in quotes, such as "01:00:00"'),
    "queue": (r"\w[\w.@,+-]*", "it must be a plain name"),
    "account": (r"\w[\w.@,+-]*", "it must be a plain name"),
    "interface": (r"\w[\w.-]*", 'it must name a network interface, such as "ib0"'),
    "host": (r"\w[\w.-]*", "it must be an address or name of this machine"),
}


@dataclass(frozen=True)
class Batch:
    system: str
    jobs: int
    cores: int
    texts: Mapping[str, str]
    directives: tuple[str, ...]
    tls: bool

    def options(self) -> dict[str, Any]:
        """For dask-jobqueue's cluster class."""
        texts = dict(self.texts)
        hours, minutes, seconds = map(int, texts["walltime"].split(":"))
        walltime = 3600 * hours + 60 * minutes + seconds
        margin = min(max(walltime // 10, 5), 300)
        if self.system == "lsf":
            texts["walltime"] = f"{hours}:{minutes:02}"
        if self.system in ("lsf", "sge") and "account" in texts:
            texts["project"] = texts.pop("account")
        scheduler = {"dashboard": False, "dashboard_address": LOOPBACK["dashboard_address"]}
        worker = ["--lifetime", f"{walltime - 2 * margin}s", "--lifetime-stagger", f"{margin}s", "--no-dashboard"]
        worker += ["--dashboard-address", LOOPBACK["dashboard_address"]]
        if host := texts.pop("host", None):
            scheduler["host"] = host
            worker += ["--host", host] if _is_loopback(host) else []
        return texts | {
            "cores": self.cores,
            "processes": self.cores,
            "job_name": "finitepool",
            "python": shlex.quote(sys.executable),
            "job_extra_directives": list(self.directives),
            "worker_extra_args": worker,
            "scheduler_options": scheduler,
            "security": True if self.tls else None,
        }


def read_batch(table: Mapping[str, Any]) -> Batch:
    """A study's [cluster] table, with any settings from flags laid over it."""
    spec = Spec(table, "cluster")
    spec.allow("system", "jobs", "cores", "directives", "tls", *TEXTS)
    system, texts = spec.choice("system", SYSTEMS), {"memory": "4GB", "walltime": "01:00:00"}
    for key, (pattern, remedy) in TEXTS.items():
        if key in spec and not (isinstance(spec[key], str) and re.fullmatch(pattern, spec[key], re.ASCII)):
            spec.refuse(key, remedy)
        texts |= {key: spec[key]} if key in spec else {}
    if re.match(r"0+:00:", texts["walltime"]):
        spec.refuse("walltime", "it must be at least a minute")
    if "host" in spec and "interface" in spec:
        spec.refuse("host", "give either host or interface")
    directives = tuple(line for line, _ in spec.entries("directives")) if "directives" in spec else ()
    if not all(isinstance(line, str) and line.isprintable() for line in directives):
        spec.refuse("directives", 'each must be one line of text, such as "--constraint=fast"')
    is_local = _is_loopback(texts.get("host", "")) or texts.get("interface") == "lo"
    if not isinstance(tls := spec.table.get("tls", not is_local), bool):
        spec.refuse("tls", "it must be true or false")
    jobs, cores = (spec.integer(key, 1, 10_000) if key in spec else 1 for key in ("jobs", "cores"))
    batch = Batch(system, jobs, cores, texts, directives, tls)
    if not all(importlib.util.find_spec(name) for name in ("dask_jobqueue", "cryptography")):
        raise InputError(f"cluster.system is {system}, which needs finitepool's `cluster` extra; install that")
    return batch


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def batch_cluster(batch: Batch) -> Iterator[Workers]:
    """Jobs are submitted as tasks wait, and replaced as they retire."""
    import dask
    import dask_jobqueue
    from distributed import Client

    kind = getattr(dask_jobqueue, SYSTEMS[batch.system])
    if not shutil.which(command := kind.job_cls.submit_command):
        raise RuntimeError(f"cluster.system is {batch.system}, but {command} is not on the PATH; run on a login node")
    warnings.filterwarnings("ignore", "Using a temporary security object")  # its keys go in the working folder
    with dask.config.set(SETTINGS), kind(**batch.options()) as cluster:
        cluster.scale(jobs=1)
        cluster.sync(cluster._correct_state)  # a refusal to submit surfaces here, and not in a background loop
        cluster.adapt(minimum_jobs=1, maximum_jobs=batch.jobs, target_duration="100ms", wait_count=10)
        with Client(cluster, set_as_default=False) as client:
            yield OnDask(client, batch.jobs * batch.cores)
