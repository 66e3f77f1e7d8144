"""A run from start to end: open the store, plan, compute, report."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from finitepool._compute.driver import Driver
from finitepool._compute.forecast import Forecast
from finitepool._compute.messages import counted, log
from finitepool._compute.options import RunOptions
from finitepool._compute.plan import Plan
from finitepool._compute.progress import Progress, displayed
from finitepool._compute.report import Report, report_on
from finitepool._store import access
from finitepool._store.layout import Layout
from finitepool._store.manifest import update_attributes
from finitepool._store.store import Store
from finitepool._study.study import Study

LONG = 20.0  # expected seconds, from which a run that shows its progress first says what to expect
VERY_LONG = 3600.0  # and from which any run does
METADATA_BYTES = 8000  # of one quantity


def fill(study: Study, path: Path, options: RunOptions, progress: bool, repair: bool = False) -> Report:
    with access.open_for_run(path, study, options.shard is not None, options.check, repair) as store:
        plan = Plan(store.layout, store, options.engine, options.shard)
        driver = _compute(store, plan, options, progress) if plan.tiles else None
        store.flush()
        report = replace(report_on(store), computed=plan.values)
        if report.complete:
            store.nodes.seal()
        if report.complete or not options.shard:
            update_attributes(path, complete=report.complete)
    if driver is None:
        return report
    return replace(report, nodes_computed=driver.nodes_computed, nodes_reused=driver.nodes_reused)


def _compute(store: Store, plan: Plan, options: RunOptions, shows_progress: bool) -> Driver:
    update_attributes(store.path, complete=False)
    if not options.shard:
        store.failures.clear()
    progress = Progress(plan.seconds)
    with options.start_workers(plan) as workers:
        forecast = Forecast.of(plan, options, workers.count)
        if forecast.lacks_memory or forecast.seconds > (LONG if shows_progress else VERY_LONG):
            log.warning("%s to compute; %s", counted(plan.values, "cell"), forecast)
        driver = Driver(store, workers, progress, options.cluster)
        with displayed(progress) if shows_progress else nullcontext():
            driver.run(plan.tasks(plan.aim(workers.count, options.cluster)))
    return driver


def preview(study: Study, path: Path, options: RunOptions) -> Report:
    """What `fill` would do. A store that the study would grow is planned as if it were empty."""
    target = access.wanted(path, study)
    options.check(target)
    layout = Layout(target)
    store = None if access.is_vacant(path) else Store(path)
    if store and _would_grow(store.layout.study, target):
        store = None
    plan = Plan(layout, store, options.engine, options.shard)
    forecast = Forecast.of(plan, options, options.workers_for(plan))
    return replace(
        report_on(store) if store else Report(pending=plan.values),
        computed=plan.values,
        tasks=plan.count_tasks(plan.aim(forecast.workers, options.cluster)),
        size=sum(math.prod(layout.shape(name)) * layout.bytes_each(name) + METADATA_BYTES for name in layout.dims),
        seconds=forecast.seconds,
        workers=forecast.workers,
        memory=forecast.memory,
    )


def _would_grow(stored: Study, target: Study) -> bool:
    return (stored.quantities, stored.accuracy, stored.grid) != (target.quantities, target.accuracy, target.grid)
