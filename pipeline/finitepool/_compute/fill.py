"""A run from start to end: open the store, plan, compute, report."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from finitepool._compute.driver import Driver
from finitepool._compute.options import RunOptions
from finitepool._compute.plan import Plan
from finitepool._compute.report import Report, report_on
from finitepool._store import access
from finitepool._store.layout import Layout
from finitepool._store.manifest import update_attributes
from finitepool._store.store import Store
from finitepool._study.study import Study

BAR = "{percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


def fill(study: Study, path: Path, options: RunOptions, progress: bool, repair: bool = False) -> Report:
    with access.open_for_run(path, study, options.shard is not None, options.check, repair) as store:
        plan = Plan(store.layout, store, options.engine, options.workers, options.shard)
        work = _compute(store, plan, options, progress) if plan.tiles else {}
        store.flush()
        report = report_on(store)
        if report.complete:
            store.nodes.seal()
        if report.complete or not options.shard:
            update_attributes(path, complete=report.complete)
        return replace(report, computed=plan.values, **work)


def _compute(store: Store, plan: Plan, options: RunOptions, progress: bool) -> dict[str, Any]:
    engines = {*filter(None, store.attributes["engine"].split(", ")), options.engine.replace("auto", "flint")}
    update_attributes(store.path, complete=False, engine=", ".join(sorted(engines)))
    if not options.shard:
        store.failures.clear()
    interval = 0.2 if os.isatty(2) else 30
    with (
        options.start_workers(plan.seconds) as workers,
        tqdm(
            total=plan.seconds, bar_format=BAR, disable=not progress, delay=1, mininterval=interval, maxinterval=60
        ) as bar,
    ):
        driver = Driver(store, workers, lambda seconds: bar.update(min(seconds, plan.seconds - getattr(bar, "n", 0))))
        driver.run(plan.tasks())
    return {"nodes_computed": driver.nodes_computed, "nodes_reused": driver.nodes_reused}


def preview(study: Study, path: Path, options: RunOptions) -> Report:
    """A store that the study would grow is planned as if it were empty."""
    target = access.wanted(path, study)
    options.check(target)
    layout, store = Layout(target), None if access.is_vacant(path) else Store(path)
    if store and any(
        getattr(store.layout.study, key) != getattr(target, key) for key in ("quantities", "accuracy", "grid")
    ):
        store = None
    plan = Plan(layout, store, options.engine, options.workers, options.shard)
    size = sum(math.prod(layout.shape(name)) * layout.bytes_each(name) + 8000 for name in layout.dims)
    report = report_on(store) if store else Report(pending=plan.values)
    return replace(report, computed=plan.values, tasks=sum(1 for _ in plan.tasks()), size=size)
