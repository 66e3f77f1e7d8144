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
from finitepool._store.access import Request, open_for_run
from finitepool._store.store import Store
from finitepool._store.twins import warn_of_growth
from finitepool._study.phased import closeness
from finitepool._study.study import Study

LONG = 20.0  # expected seconds, from which a run that shows its progress first says what to expect
VERY_LONG = 3600.0  # and from which any run does
METADATA_BYTES = 8000  # of one quantity


def fill(study: Study, path: Path, options: RunOptions, progress: bool, repair: bool = False) -> Report:
    with open_for_run(Request(path, study, options.shard, options.check), repair) as store:
        _tell_of_fits(store.layout.study)
        plan = Plan(store.layout, store, options.engine, options.shard)
        _caution(plan)
        driver = _compute(store, plan, options, progress) if plan.tiles else None
        store.flush()
        report = replace(report_on(store), computed=plan.values)
        store.nodes.seal(store.writer)
        if report.complete or not options.shard:
            store.mark(complete=report.complete)
    if driver is None:
        return report
    return replace(report, nodes_computed=driver.nodes_computed, nodes_reused=driver.nodes_reused)


def _tell_of_fits(study: Study) -> None:
    if fits := study.fits:
        log.warning("answers are for %s", closeness(list(fits.values())))


def _caution(plan: Plan) -> None:
    for caution in plan.cautions():
        log.warning("%s", caution)


def _compute(store: Store, plan: Plan, options: RunOptions, shows_progress: bool) -> Driver:
    store.mark(complete=False)
    if not options.shard:
        store.failures.clear()
    progress = Progress(plan.seconds)
    with options.start_workers(plan) as workers:
        forecast = Forecast.of(plan, options, workers.count)
        if forecast.lacks_memory or forecast.seconds > (LONG if shows_progress else VERY_LONG):
            log.warning("%s to compute; %s", counted(plan.values, "cell"), forecast)
        aim = plan.aim(workers.count, options.cluster)
        driver = Driver(store, workers, progress, aim, options.cluster)
        with displayed(progress) if shows_progress else nullcontext():
            driver.run(plan.tasks(aim))
    return driver


def preview(study: Study, path: Path, options: RunOptions) -> Report:
    """What `fill` would do. A store that the study would grow is planned as if it were empty."""
    blueprint = Request(path, study, options.shard, options.check).blueprint()
    layout = blueprint.layout
    _tell_of_fits(layout.study)
    if blueprint.stored:
        warn_of_growth(path, blueprint.stored, blueprint.wanted)
    store = Store(path, blueprint.stored, layout) if blueprint.stored and not blueprint.grows else None
    plan = Plan(layout, store, options.engine, options.shard)
    _caution(plan)
    forecast = Forecast.of(plan, options, options.workers_for(plan))
    return replace(
        report_on(store) if store else Report(pending=plan.values),
        computed=plan.values,
        tasks=plan.count_tasks(plan.aim(forecast.workers, options.cluster)),
        size=sum(math.prod(layout.shape(name)) * layout.bytes_each(name) + METADATA_BYTES for name in layout.dims),
        seconds=forecast.seconds,
        workers=forecast.workers,
        memory=forecast.memory,
        methods=plan.methods(),
    )
