"""The study that `finitepool init` writes: a `steady` one, or one of a `logged` day.

Both have a `service` section and perhaps a `station`. A day also has a `pool`, and is as near to its log as a quick
answer allows. `lines` writes the TOML.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from finitepool._study.file.settings import read_time_unit
from finitepool._study.log.usual import UsualDays, usual_days
from finitepool._study.samples.reading import read_log, read_sample
from finitepool._study.samples.recipe import LOG_KEYS, Flags, read_log_recipe, read_recipe, read_resolution
from finitepool._study.starter.lines import relative, toml_lines
from finitepool._study.starter.logged import LoggedStarter, workable_mean
from finitepool._study.starter.service import MadeUpService, SampledService, ServiceSource
from finitepool._study.starter.station import logged_rota, overlapping_servers
from finitepool._study.starter.steady import steady_study
from finitepool._study.study import Study
from finitepool._study.units import KNOWN_UNITS, seconds_in
from finitepool_kernels import MAX_FITTED_PHASES, MAX_SERVERS

USUAL_UNIT = "minutes"
USUAL_MEAN = Fraction(10)


class Starter(NamedTuple):
    text: str
    source: tuple[Study, UsualDays] | None = None  # where it can be checked against a log


def starter_study(folder: Path, flags: Flags) -> Starter:
    """A study for that folder."""
    time_unit, recipe = read_time_unit(flags), read_recipe(flags)
    servers = flags.integer("servers", 1, MAX_SERVERS) if "servers" in flags else None
    phases = flags.integer("phases", 1, MAX_FITTED_PHASES) if "phases" in flags else None
    service: ServiceSource
    if "samples" not in flags:
        _refuse_any(flags, (*LOG_KEYS, "resolution"), "no file is named, so add --samples FILE")
        service = MadeUpService(USUAL_MEAN, time_unit or USUAL_UNIT)
    elif "arrivals" in flags:
        return _from_log(folder, flags, servers, phases)
    else:
        _refuse_any(flags, ("date", "left", "time_zone"), "it tells of the arrivals, so add --arrivals NAME")
        path, step = flags["samples"], read_resolution(flags)
        sample = read_sample(path, recipe, time_unit or (USUAL_UNIT if recipe.start else None))
        service = SampledService(path, folder, recipe, sample, step)
        servers = servers or overlapping_servers(path, recipe)
    return Starter(steady_study(service, servers or 1, phases))


def _from_log(folder: Path, flags: Flags, servers: int | None, phases: int | None) -> Starter:
    path, time_unit, recipe, step = (
        flags["samples"],
        read_time_unit(flags),
        read_log_recipe(flags),
        read_resolution(flags),
    )
    if time_unit and not seconds_in(time_unit):
        flags.refuse("time_unit", f"with --arrivals it must be {KNOWN_UNITS}")
    if not recipe.service.columns:
        _refuse_any(flags, ("resolution",), "no service times are named, so add --column, or --start and --end")
    if recipe.service.unit or not recipe.service.column:
        time_unit = time_unit or USUAL_UNIT
    log = read_log(path, recipe, time_unit)
    if log.sample and log.sample.time_unit is None:
        flags.refuse("column", "its unit is needed to set it beside the arrivals; add one such as --unit minutes")
    days = usual_days(path, log)
    service: ServiceSource
    if log.sample:
        reading = recipe.service._replace(
            skip_invalid=recipe.service.skip_invalid or log.visits.is_unserved.any().item()
        )
        service = SampledService(path, folder, reading, log.sample, step)
    else:
        time_unit = time_unit or USUAL_UNIT
        service = MadeUpService((servers or 1) * workable_mean(days, time_unit), time_unit)
    section = toml_lines({"file": relative(path, folder), **log.recipe.keys})
    study = LoggedStarter(days, logged_rota(path, days, servers), service, section).quickest(phases)
    return Starter(study.text, (study, days) if log.sample else None)


def _refuse_any(flags: Flags, keys: Iterable[str], remedy: str) -> None:
    for key in keys:
        if key in flags:
            flags.refuse(key, remedy)
