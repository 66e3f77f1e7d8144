"""Running a study into a store, and adding times to one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from finitepool._compute.fill import fill, preview
from finitepool._compute.messages import log
from finitepool._compute.options import RunOptions
from finitepool._compute.report import Report
from finitepool._store.remote import folder_of
from finitepool._store.root import find_study, read_manifest, stored_study
from finitepool._study.clock import as_offset
from finitepool._study.file import load_study
from finitepool._study.file.axes import coordinates
from finitepool._study.file.notices import sampling_notices
from finitepool_kernels import DIMENSIONS, QUANTITIES, InputError, Spec

if TYPE_CHECKING:
    from finitepool._compute.scheduler import TheirScheduler

PathLike = str | os.PathLike[str]


def run(
    study: PathLike | Mapping[str, Any],
    store: PathLike,
    *,
    workers: int | None = None,
    engine: str = "auto",
    scheduler: TheirScheduler | None = None,
    cluster: Mapping[str, Any] | None = None,
    shard: str | None = None,
    dashboard: bool | int | str = False,
    dry_run: bool = False,
    progress: bool = False,
) -> Report:
    """Compute a study, from a file or a dict like one, into a store. Running again continues or grows the store.

    `workers` is the number of local processes (default: all cores). `scheduler` is a dask Client, cluster or address
    to use instead, and is left open. `cluster` holds settings to lay over the study's [cluster] table. `shard="3/10"`
    computes one share of ten. `dashboard` serves dask's dashboard: True or a port for loopback, or "HOST:PORT".
    `dry_run` writes nothing, and reports the plan. Failed and short values are counted in the report.
    """
    if hasattr(cluster, "scheduler_address"):
        raise InputError(f"cluster is a {type(cluster).__name__}; pass it as scheduler=, since cluster= takes a dict")
    path = folder_of(store).resolve()
    asked = load_study(study, partial(find_study, path))
    table = Spec(asked.cluster, "cluster").table | Spec(cluster or {}, "cluster").table
    options = RunOptions.read(workers, engine, scheduler, table, shard, dashboard)
    for notice in sampling_notices(asked):
        log.warning("%s", notice)
    return preview(asked, path, options) if dry_run else fill(asked, path, options, progress)


def invert(
    store: PathLike,
    t: Any,
    *,
    workers: int | None = None,
    engine: str = "auto",
    scheduler: TheirScheduler | None = None,
    dashboard: bool | int | str = False,
    progress: bool = False,
) -> Report:
    """Add one clock time or several to a store. The report counts the blocks of nodes reused and computed."""
    path = folder_of(store)
    study = stored_study(path, read_manifest(path))
    options = RunOptions.read(workers, engine, scheduler, dashboard=dashboard)
    if not any("t" in QUANTITIES[name].dims for name in study.quantities):
        raise InputError(f"{store} has no quantity at clock times; add one such as pmf_t to its study, and run that")
    listed = [t] if isinstance(t, str) or not isinstance(t, Iterable) else list(t)
    if not listed:
        raise InputError("t is empty; give at least one time")
    offsets = (as_offset(time, "t", study.clock) for time in listed)
    times = coordinates((DIMENSIONS["t"].read(offset, "t").real for offset in offsets), "t")
    return fill(replace(study, grid={**study.grid, "t": times}), path.resolve(), options, progress)
