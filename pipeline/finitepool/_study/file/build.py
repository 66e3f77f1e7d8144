"""A study's text, read section by section and checked against the kernels."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from itertools import chain, product

from finitepool._study.file.clocked import CLOCKED_SECTIONS, with_offsets
from finitepool._study.file.document import read_toml
from finitepool._study.file.grid import ARGUMENTS, SIZES, GridSection, read_grid, swept_keys
from finitepool._study.file.sampled import SampleSource, kinds_with_samples, with_its_sample, with_samples
from finitepool._study.file.settings import read_accuracy, read_clock, read_horizon, read_quantities, read_time_unit
from finitepool._study.log.section import read_log_section
from finitepool._study.study import Study
from finitepool._study.sweep import KeyPath, Point, Sweep
from finitepool_kernels import Cell, InputError, Job, Pool, Spec, jobs, shown

SETTINGS = ("quantities", "digits", "time_digits", "certify", "max_nodes", "time_unit", "opening")
SECTIONS = ("service", "arrivals", "station", "kinds", "rules", "pool", "grid", "nodes", "cluster", "log")
HOMES = {  # of the keys that are often looked for elsewhere
    **dict.fromkeys(("servers", "shifts", "room", "joins", "patience"), "station"),
    "phases": "service",
    "walk_ins": "arrivals",
}
MAX_CHECKED = 2_000  # combinations of swept values that are all checked
MAX_SWEPT = 10  # parameters
FEW_FITS = 20  # take a few seconds


def build_study(
    text: str, samples: SampleSource, known_grid: Mapping[str, tuple[Fraction, ...]] | None = None
) -> tuple[Study, list[str]]:
    """The study, yet to pass `check_study`, and the keys in it that no quantity uses."""
    spec = Spec(read_toml(text), "")
    _check_layout(spec)
    quantities, accuracy, time_unit = read_quantities(spec), read_accuracy(spec), read_time_unit(spec)
    clock = read_clock(spec)
    spec.table |= {name: with_offsets(spec[name], name, clock) for name in CLOCKED_SECTIONS if name in spec}
    horizon = read_horizon(spec, quantities)
    pools = _random_pools(spec)
    grid_table = spec.table.get("grid", {})
    if known_grid is None:
        grid = read_grid(grid_table, quantities, random=pools, optional=("t",) if horizon else ())
    else:
        grid = GridSection(dict(known_grid), swept_keys(grid_table), unused=[])
    _check_swept(grid.swept.values())
    sections = {
        "service": with_samples(spec["service"], "service", samples, time_unit),
        "arrivals": spec["arrivals"],
        "rules": _rules_with_samples(spec.table.get("rules", []), samples, time_unit),
        "kinds": kinds_with_samples(spec.table.get("kinds", {}), samples, time_unit),
        "station": spec.table.get("station", {}),
        "pool": pools,
    }
    if "log" in spec and known_grid is None:
        read_log_section(spec["log"])
    cluster = spec.table.get("cluster", {})
    if not isinstance(cluster, Mapping):
        spec.refuse("cluster", "it must be a table, headed [cluster]")
    study = Study(
        text=text,
        samples=dict(samples.found),
        quantities=quantities,
        accuracy=accuracy,
        grid=grid.values,
        swept=tuple(grid.swept),
        sweep=Sweep(sections, grid.swept, {}),
        horizon=horizon,
        time_unit=time_unit,
        clock=clock,
        cluster=cluster,
    )
    return study, grid.unused


def check_study(study: Study) -> None:
    """Ask the kernels whether each quantity is defined, at the study's swept values."""
    swept = {name: study.grid[name] for name in study.swept}
    for point in chain(_before_many_fits(study), _points_to_check(swept)):
        try:
            jobs.check(job_at(study, point))
        except InputError as error:
            where = ", ".join(f"{'.'.join(study.sweep.swept[name])} = {shown(own)}" for name, own in point.items())
            raise InputError(f"{error} (at {where} in the grid)" if where else str(error)) from None


def job_at(study: Study, point: Mapping[str, Fraction]) -> Job:
    """All that the study asks of one model, for its least and its greatest pools."""
    arguments = {"t": study.horizon or (), **{name: own for name, own in study.grid.items() if name in ARGUMENTS}}
    return Job(study.model_at(point), study.accuracy, study.quantities, _corners(study, point), arguments)


def _before_many_fits(study: Study) -> Iterator[Point]:
    """The point that needs the most phases, so that a refusal comes at once, with a number that serves them all."""
    lacking = study.sweep.count_fits(study.grid) - len(study.sweep.fits)
    if lacking > 1:
        yield {name: study.grid[name][0] for name in study.swept} | dict(study.sweep.narrowest(study.grid))
    if lacking > FEW_FITS:
        logging.getLogger("finitepool").warning("fitting phases to %s laws, one for each swept point", f"{lacking:,}")


def _check_layout(spec: Spec) -> None:
    """TOML puts a key under the last heading above it, so a key in the wrong place is the commonest slip."""
    for name in (*SIZES, *ARGUMENTS):
        if name in spec:
            spec.refuse(name, "it belongs under [grid]")
    for name, section in HOMES.items():
        if name in spec:
            spec.refuse(name, f"it belongs under [{section}]")
    spec.allow(*SETTINGS, *SECTIONS)
    for section in SECTIONS:
        if section not in ("cluster", "kinds") and isinstance(table := spec.table.get(section), Mapping):
            for name in SETTINGS:
                if name in (inner := Spec(table, section)):
                    inner.refuse(name, f"move {name} to the top of the study, above the first [section]")
            for name, home in HOMES.items():
                if section != home and name in (inner := Spec(table, section)):
                    sweeping = f", or sweep it here as {home}.{name}" if section == "grid" else ""
                    inner.refuse(name, f"it belongs under [{home}]{sweeping}")
    for section in ("service", "arrivals"):
        if section not in spec:
            raise InputError(f"the section [{section}] is missing; `finitepool init` writes a study to start from")


def _random_pools(spec: Spec) -> dict[str, object]:
    pool = Spec(spec.table.get("pool", {}), "pool")
    pool.allow(*SIZES)
    for name in pool.table:
        if not isinstance(pool[name], Mapping):
            pool.refuse(name, f"[pool] takes a distribution; a fixed {name} belongs under [grid]")
    return pool.table


def _check_swept(paths: Collection[KeyPath]) -> None:
    if len(paths) > MAX_SWEPT:
        raise InputError(f"the grid sweeps {len(paths)} model parameters; it may sweep {MAX_SWEPT} at most")
    for section, size, *parameter in paths:
        if section == "pool" and not parameter:
            raise InputError(f"grid.pool.{size} names no parameter; write one such as pool.m.booked")


def _rules_with_samples(rules: object, samples: SampleSource, time_unit: str | None) -> object:
    if not isinstance(rules, list):
        return rules
    return [with_its_sample(rule, f"rules[{i}]", samples, time_unit) for i, rule in enumerate(rules)]


def _points_to_check(swept: Mapping[str, tuple[Fraction, ...]]) -> Iterator[dict[str, Fraction]]:
    """Every combination; or, of very many, each value once and every corner, where a bound like low < high fails."""
    if math.prod(map(len, swept.values())) <= MAX_CHECKED:
        yield from (dict(zip(swept, values, strict=True)) for values in product(*swept.values()))
        return
    yield from _points_to_check({name: (values[0], values[-1]) for name, values in swept.items()})
    for i in range(max(map(len, swept.values()))):
        yield {name: values[min(i, len(values) - 1)] for name, values in swept.items()}


def _corners(study: Study, point: Mapping[str, Fraction]) -> tuple[Cell, ...]:
    """The cells with the least and the greatest k and m."""
    pools = study.pools_at(point)

    def ends(size: str) -> tuple[Pool, ...]:
        if size in pools:
            return (pools[size],)
        values = study.grid.get(size, (0,))
        return int(values[0]), int(values[-1])

    return tuple(dict.fromkeys(Cell(k, m) for k, m in product(ends("k"), ends("m"))))
