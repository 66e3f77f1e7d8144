"""The study that `finitepool init` writes: a `service` section, in a `steady` study or in one of a `logged` day."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

from finitepool._study.file.settings import read_time_unit
from finitepool._study.log.usual import usual_days
from finitepool._study.samples import read_log, read_sample
from finitepool._study.samples.lattice import resolution_setting
from finitepool._study.samples.recipe import LOG_KEYS, Flags, read_log_recipe, read_recipe, read_resolution
from finitepool._study.starter.logged import logged_study, quick_resolution, workable_mean
from finitepool._study.starter.service import made_up_service, sampled_service
from finitepool._study.starter.steady import steady_study
from finitepool._study.units import KNOWN_UNITS, seconds_in

USUAL_UNIT = "minutes"
USUAL_MEAN = Fraction(10)


def starter_study(folder: Path, flags: Flags) -> str:
    """A study for that folder."""
    time_unit, recipe = read_time_unit(flags), read_recipe(flags)
    if "samples" not in flags:
        _refuse_any(flags, (*LOG_KEYS, "resolution"), "no file is named, so add --samples FILE")
        return steady_study(made_up_service(USUAL_MEAN, time_unit or USUAL_UNIT))
    if "arrivals" in flags:
        return _from_log(flags["samples"], folder, flags, time_unit)
    _refuse_any(flags, ("date", "left", "time_zone"), "it tells of the arrivals, so add --arrivals NAME")
    path, step = flags["samples"], read_resolution(flags)
    sample = read_sample(path, recipe, time_unit or (USUAL_UNIT if recipe.start else None))
    return steady_study(sampled_service(path, folder, recipe, sample, step))


def _from_log(path: Path, folder: Path, flags: Flags, time_unit: str | None) -> str:
    recipe, step = read_log_recipe(flags), read_resolution(flags)
    if time_unit and not seconds_in(time_unit):
        flags.refuse("time_unit", f"with --arrivals it must be {KNOWN_UNITS}")
    if not recipe.service.columns:
        _refuse_any(flags, ("resolution",), "no service times are named, so add --column, or --start and --end")
    if recipe.service.unit or not recipe.service.column:
        time_unit = time_unit or USUAL_UNIT
    log = read_log(path, recipe, time_unit)
    days, sample = usual_days(path, log), log.sample
    if sample is None:
        time_unit = time_unit or USUAL_UNIT
        return logged_study(days, made_up_service(workable_mean(days, time_unit), time_unit))
    if sample.time_unit is None:
        flags.refuse("column", "its unit is needed to set it beside the arrivals; add one such as --unit minutes")
    if step is None and (step := quick_resolution(sample)):
        notice = "%s: for a quick answer the study has %s; a finer one is closer to the log, and slower"
        logging.getLogger("finitepool").warning(notice, path, resolution_setting(step))
    reading = recipe.service._replace(skip_invalid=recipe.service.skip_invalid or bool(log.visits.is_unserved.any()))
    return logged_study(days, sampled_service(path, folder, reading, sample, step))


def _refuse_any(flags: Flags, keys: Iterable[str], remedy: str) -> None:
    for key in keys:
        if key in flags:
            flags.refuse(key, remedy)
