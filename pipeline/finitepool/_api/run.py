"""Running a study into a store, and adding times to one."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from finitepool._api.status import Report, report_on
from finitepool._compute import pools
from finitepool._compute.batch import Batch, batch_cluster, read_batch
from finitepool._compute.driver import Driver
from finitepool._compute.plan import Plan, Shard
from finitepool._store import access, stored_study
from finitepool._store.layout import Layout
from finitepool._store.manifest import update_attributes
from finitepool._store.store import Store
from finitepool._study.file import load_study
from finitepool._study.file.axes import coordinates
from finitepool._study.file.build import check_study
from finitepool._study.study import Study
from finitepool_kernels import DIMENSIONS, ENGINES, QUANTITIES, InputError, Spec, shown, to_integer

PathLike = str | os.PathLike[str]
TINY = 4.0  # estimated seconds of work below which a cluster is not worth starting
MAX_WORKERS = 1024
BAR = "{percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


@dataclass(frozen=True)
class Means:
    """How and where to compute."""

    engine: str
    workers: int
    scheduler: str | None = None
    batch: Batch | None = None
    shard: Shard | None = None

    @classmethod
    def read(cls, workers: Any, engine: Any, scheduler: Any = None, cluster: Any = None, shard: Any = None) -> Means:
        """`cluster` is the study's table. Asking for workers, a scheduler or a shard sets it aside."""
        batch = read_batch(cluster) if cluster else None
        if scheduler is not None and not re.fullmatch(r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", str(scheduler)):
            raise InputError(f"scheduler is {shown(scheduler)}; it must be an address such as tcp://127.0.0.1:8786")
        if workers is not None or scheduler is not None or shard is not None:
            batch = None
        count = pools.cores() if workers is None else to_integer(workers, "workers", 1, MAX_WORKERS)
        engine = Spec({"engine": engine}, "").choice("engine", ENGINES)
        return cls(engine, batch.jobs * batch.cores if batch else count, scheduler, batch, _read_shard(shard))

    def check(self, study: Study) -> None:
        if study.accuracy.certify:
            check_study(replace(study, accuracy=replace(study.accuracy, engine=self.engine)))
        Layout(study)

    def pool(self, seconds: float) -> AbstractContextManager[pools.Pool]:
        if self.scheduler:
            return pools.joined(self.scheduler)
        if self.batch:
            return batch_cluster(self.batch)
        return (
            pools.local_cluster(self.workers) if self.workers > 1 and seconds > TINY else nullcontext(pools.InProcess())
        )


def _read_shard(shard: Any) -> Shard | None:
    if shard is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,7})/([1-9]\d{0,6})", str(shard))) or int(found[1]) > int(found[2]):
        raise InputError(f"shard is {shown(shard)}; write I/N, with I from 1 to N (or from 0 to N - 1), such as 3/10")
    return Shard(int(found[1]), int(found[2]))


def run(
    study: PathLike | Mapping[str, Any],
    store: PathLike,
    *,
    workers: int | None = None,
    engine: str = "auto",
    scheduler: str | None = None,
    cluster: Mapping[str, Any] | None = None,
    shard: str | None = None,
    dry_run: bool = False,
    progress: bool = False,
) -> Report:
    """Compute a study, from a file or a dict like one, into a store. Running again continues or grows the store.

    `workers` is the number of local processes (default: all cores), and `scheduler` the address of a dask scheduler
    to use instead. `cluster` holds settings to lay over the study's [cluster] table. `shard="3/10"` computes one
    share of ten. `dry_run` writes nothing, and reports the plan. Failed and short values are counted in the report.
    """
    asked, path = load_study(study), Path(store).resolve()
    table = Spec(asked.cluster, "cluster").table | Spec(cluster or {}, "cluster").table
    means = Means.read(workers, engine, scheduler, table, shard)
    return _preview(asked, path, means) if dry_run else fill(asked, path, means, progress)


def invert(
    store: PathLike,
    t: Any,
    *,
    workers: int | None = None,
    engine: str = "auto",
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Add one clock time or several to a store. The report counts the blocks of nodes reused and computed."""
    study, means = stored_study(store), Means.read(workers, engine, scheduler)
    if not any("t" in QUANTITIES[name].dims for name in study.quantities):
        raise InputError(f"{store} has no quantity at clock times; add one such as pmf_t to its study, and run that")
    listed = [t] if isinstance(t, str) or not isinstance(t, Iterable) else list(t)
    if not listed:
        raise InputError("t is empty; give at least one time")
    times = coordinates((DIMENSIONS["t"].read(time, "t").real for time in listed), "t")
    return fill(replace(study, grid={**study.grid, "t": times}), Path(store).resolve(), means, progress)


def fill(study: Study, path: Path, means: Means, progress: bool, repair: bool = False) -> Report:
    with access.open_for_run(path, study, means.shard is not None, means.check, repair) as store:
        plan = Plan(store.layout, store, means.engine, means.workers, means.shard)
        work = _compute(store, plan, means, progress) if plan.tiles else {}
        store.flush()
        report = report_on(store)
        if report.complete:
            store.nodes.seal()
        if report.complete or not means.shard:
            update_attributes(path, complete=report.complete)
        return replace(report, computed=plan.values, **work)


def _compute(store: Store, plan: Plan, means: Means, progress: bool) -> dict[str, Any]:
    engines = {*filter(None, store.attributes["engine"].split(", ")), means.engine.replace("auto", "flint")}
    update_attributes(store.path, complete=False, engine=", ".join(sorted(engines)))
    if not means.shard:
        store.failures.clear()
    interval = 0.2 if os.isatty(2) else 30
    with (
        means.pool(plan.seconds) as pool,
        tqdm(
            total=plan.seconds, bar_format=BAR, disable=not progress, delay=1, mininterval=interval, maxinterval=60
        ) as bar,
    ):
        driver = Driver(store, pool, lambda seconds: bar.update(min(seconds, plan.seconds - getattr(bar, "n", 0))))
        driver.run(plan.tasks())
    return {"nodes_computed": driver.nodes_computed, "nodes_reused": driver.nodes_reused}


def _preview(study: Study, path: Path, means: Means) -> Report:
    """A store that the study would grow is planned as if it were empty."""
    target = access.wanted(path, study)
    means.check(target)
    layout, store = Layout(target), None if access.is_vacant(path) else Store(path)
    if store and any(
        getattr(store.layout.study, key) != getattr(target, key) for key in ("quantities", "accuracy", "grid")
    ):
        store = None
    plan = Plan(layout, store, means.engine, means.workers, means.shard)
    size = sum(math.prod(layout.shape(name)) * layout.bytes_each(name) + 8000 for name in layout.dims)
    report = report_on(store) if store else Report(pending=plan.values)
    return replace(report, computed=plan.values, tasks=sum(1 for _ in plan.tasks()), size=size)
