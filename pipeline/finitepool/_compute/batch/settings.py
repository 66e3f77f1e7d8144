"""A study's [cluster] table."""

from __future__ import annotations

import importlib.util
import ipaddress
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from finitepool._compute.batch.systems import LSF, MINUTE, SYSTEMS, BatchSystem
from finitepool._compute.batch.units import MEBIBYTE, clock, read_directive_size, read_size, read_walltime
from finitepool_kernels import InputError, Spec, shown

DEFAULT_MEMORY, DEFAULT_WALLTIME = 4 * 10**9, 3600
MAX_COUNT = 10_000  # of jobs, and of cores in each
SHORTEST_MARGIN, LONGEST_MARGIN = 10, 600  # seconds of its walltime that a job keeps, to start and to stop
LONGEST_CALL = 0.9  # of a worker's lifetime
# These go into a job script, so none may hold what a shell or a new line would make more of.
NAMES = {
    "queue": (r"\w[\w.@,+-]*", "it must be a plain name"),
    "account": (r"\w[\w.@,+-]*", "it must be a plain name"),
    "interface": (r"\w[\w.-]*", 'it must name a network interface, such as "ib0"'),
    "host": (r"\w[\w.-]*", "it must be an address or name of this machine"),
}
KEYS = ("system", "jobs", "cores", "memory", "walltime", "directives", "tls", *NAMES)


@dataclass(frozen=True)
class ClusterSettings:
    system: BatchSystem
    jobs: int  # the most at once
    cores: int  # this and the next three are of each job
    processes: int
    memory: int  # bytes
    walltime: int  # seconds
    directives: tuple[str, ...]
    queue: str | None
    account: str | None
    interface: str | None
    host: str | None
    tls: bool
    given: frozenset[str]  # the keys that the study has

    @property
    def lifetime(self) -> int:
        """The seconds after which a worker retires."""
        return self.walltime - min(max(self.walltime // 5, SHORTEST_MARGIN), LONGEST_MARGIN)

    @property
    def longest_call(self) -> float:
        return LONGEST_CALL * self.lifetime

    def remedy(self, seconds: float) -> str:
        needed = MINUTE * math.ceil(2 * max(seconds, self.walltime) / MINUTE)
        return f'cluster.walltime is "{clock(self.walltime)}"; raise it to "{clock(needed)}" or more'


def check_cluster(table: Mapping[str, object]) -> None:
    """For a table that the run sets aside. It imports nothing of dask."""
    _read(Spec(table, "cluster"), {})


def read_cluster(table: Mapping[str, object]) -> ClusterSettings:
    """What the table leaves open comes from the user's dask-jobqueue configuration, or else from our defaults."""
    spec = Spec(table, "cluster")
    system = _read(spec, {}).system
    if not all(importlib.util.find_spec(name) for name in ("dask_jobqueue", "cryptography")):
        raise InputError(f"cluster.system is {system.name}, which needs finitepool's `cluster` extra; install that")
    from finitepool._compute.batch.configuration import configured, lsf_memory_unit

    keys = ("cores", "processes", "memory", "walltime", "interface", "job-extra-directives")
    found = {key: configured(f"jobqueue.{system.name}.{key}") for key in keys}
    if system is LSF:
        found["memory-unit"] = lsf_memory_unit()
    return _read(spec, {key: value for key, value in found.items() if value is not None})


def _read(spec: Spec, configuration: Mapping[str, Any]) -> ClusterSettings:
    spec.allow(*KEYS)
    system = SYSTEMS[spec.choice("system", SYSTEMS)]
    fallback = Spec(configuration, f"dask's jobqueue.{system.name}")
    sources = (spec, fallback)

    cores = next((source.integer("cores", 1, MAX_COUNT) for source in sources if "cores" in source), 1)
    keeps_processes = "processes" in fallback and "cores" not in spec
    directives = _directives(spec, fallback, system)
    names = {key: _name(spec, key) for key in NAMES}
    if names["host"] and names["interface"]:
        spec.refuse("host", "give either host or interface")
    interface = names["interface"] or (None if names["host"] else configuration.get("interface"))
    tls = spec.table.get("tls", not (is_loopback(names["host"]) or interface == "lo"))
    if not isinstance(tls, bool):
        spec.refuse("tls", "it must be true or false")
    return ClusterSettings(
        system=system,
        jobs=spec.integer("jobs", 1, MAX_COUNT) if "jobs" in spec else 1,
        cores=cores,
        processes=fallback.integer("processes", 1, cores) if keeps_processes else cores,
        memory=_memory(sources, directives, system, cores),
        walltime=_walltime(sources, directives, system),
        directives=directives,
        queue=names["queue"],
        account=names["account"],
        interface=interface,
        host=names["host"],
        tls=tls,
        given=frozenset(spec.table),
    )


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def _name(spec: Spec, key: str) -> str | None:
    if key not in spec:
        return None
    pattern, remedy = NAMES[key]
    if not isinstance(spec[key], str) or not re.fullmatch(pattern, spec[key], re.ASCII):
        spec.refuse(key, remedy)
    return str(spec[key])


def _directives(spec: Spec, fallback: Spec, system: BatchSystem) -> tuple[str, ...]:
    """The configuration's, but for those about a memory or walltime that the study sets, and then the study's."""
    own = _lines(spec, "directives", system)
    inherited = _lines(fallback, "job-extra-directives", system)
    for key, pattern in (("memory", system.memory_directive), ("walltime", system.walltime_directive)):
        if key in spec or last_match(pattern, own):
            inherited = tuple(line for line in inherited if not re.search(pattern, line))
    return inherited + own


def _lines(spec: Spec, key: str, system: BatchSystem) -> tuple[str, ...]:
    if key not in spec or spec[key] == []:
        return ()
    lines = [spec[key]] if isinstance(spec[key], str) else [line for line, _ in spec.entries(key)]
    if not all(isinstance(line, str) and line.isprintable() for line in lines):
        spec.refuse(key, 'each must be one line of text, such as "--constraint=fast"')
    return tuple(line.strip().removeprefix(system.directive_prefix).strip() for line in lines)


def last_match(pattern: str, directives: tuple[str, ...]) -> re.Match[str] | None:
    """A batch system heeds the last."""
    return next((found for line in reversed(directives) if (found := re.search(pattern, line))), None)


def _memory(sources: tuple[Spec, ...], directives: tuple[str, ...], system: BatchSystem, cores: int) -> int:
    memory = DEFAULT_MEMORY
    if source := next((source for source in sources if "memory" in source), None):
        memory = read_size(source["memory"]) or 0
        if memory < MEBIBYTE:
            source.refuse("memory", 'write a size such as "4GB" or "4G"')
    directive = last_match(system.memory_directive, directives)
    unit = str(sources[-1].table.get("memory-unit", system.memory_unit))
    if directive and (asked := read_directive_size(directive["value"], unit)):
        return asked * cores if directive.groupdict().get("each") else asked
    return memory


def _walltime(sources: tuple[Spec, ...], directives: tuple[str, ...], system: BatchSystem) -> int:
    remedy = 'write at least a minute, in quotes, as in "01:00:00" or "1-00:00:00"'
    walltime = DEFAULT_WALLTIME
    if source := next((source for source in sources if "walltime" in source), None):
        walltime = read_walltime(source["walltime"], system) or 0
        if walltime < MINUTE:
            source.refuse("walltime", remedy)
    if directive := last_match(system.walltime_directive, directives):
        walltime = read_walltime(directive["value"], system) or 0
        if walltime < MINUTE:
            raise InputError(f"cluster.directives has {shown(directive.string)}; for the walltime, {remedy}")
    return walltime
