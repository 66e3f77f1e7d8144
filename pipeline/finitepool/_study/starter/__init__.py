"""The study that `finitepool init` writes: a `service` section, in a `steady` study or in one of a `logged` day."""

from __future__ import annotations

import logging
from fractions import Fraction
from pathlib import Path

from finitepool._study.file.settings import read_time_unit
from finitepool._study.samples import Recipe, read_arrivals, read_sample
from finitepool._study.samples.lattice import resolution_setting
from finitepool._study.samples.recipe import Flags, read_name, read_recipe, read_resolution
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
        for key in (*Recipe._fields, "resolution", "arrivals", "date"):
            if key in flags:
                flags.refuse(key, "no file is named, so add --samples FILE")
        return steady_study(made_up_service(USUAL_MEAN, time_unit or USUAL_UNIT))

    path, step = flags["samples"], read_resolution(flags)
    if (arrivals := read_name(flags, "arrivals")) is None:
        if "date" in flags:
            flags.refuse("date", "it gives the days of the arrivals, so add --arrivals NAME")
        sample = read_sample(path, recipe, time_unit or (USUAL_UNIT if recipe.start else None))
        return steady_study(sampled_service(path, folder, recipe, sample, step))

    if time_unit and not seconds_in(time_unit):
        flags.refuse("time_unit", f"with --arrivals it must be {KNOWN_UNITS}")
    days = read_arrivals(path, arrivals, read_name(flags, "date"), recipe)
    if not recipe.column and not recipe.start:
        for key in ("unit", "resolution"):
            if key in flags:
                flags.refuse(key, "no service times are named, so add --column, or --start and --end")
        time_unit = time_unit or USUAL_UNIT
        return logged_study(days, made_up_service(workable_mean(days, time_unit), time_unit))
    sample = read_sample(path, recipe, time_unit or (USUAL_UNIT if recipe.start or recipe.unit else None))
    if sample.time_unit is None:
        flags.refuse("column", "its unit is needed to set it beside the arrivals; add one such as --unit minutes")
    if step is None and (step := quick_resolution(sample)):
        notice = "%s: for a quick answer the study has %s; a finer one is closer to the log, and slower"
        logging.getLogger("finitepool").warning(notice, path, resolution_setting(step))
    return logged_study(days, sampled_service(path, folder, recipe, sample, step))
