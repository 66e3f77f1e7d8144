"""The study that `finitepool init` writes."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from decimal import Context
from fractions import Fraction
from pathlib import Path

import tomli_w

from finitepool._study.file.settings import read_time_unit
from finitepool._study.samples import read_sample
from finitepool._study.samples.lattice import mean_of, needed_resolution, read_resolution, resolution_setting
from finitepool_kernels import InputError, Spec, spell, to_multiples

TEMPLATE = """\
# One server, k customers present at time 0, and m more to come.
#   finitepool run study.toml -o study.zarr
#   finitepool show study.zarr wait_mean k=0
#   finitepool plot study.zarr -o study.png k=0

# The number present at each time t, the chance that all have left by then, and each customer's wait.
quantities = ["count_mean_t", "pmf_t", "done_t", "wait_mean", "wait_zero"]
{unit}
digits = 30  # correct digits of values that need no inversion, such as wait_mean
{time_digits}  # correct decimals of values at clock times

[service]
{service}
[arrivals]
process = "poisson"  # a steady stream that stops after m arrivals
rate = {rate}  # arrivals per unit of time; numbers are exact, and may be ratios in quotes

# Or each customer picks a time independently, so that arrivals thin out:
#   process = "independent"
#   rate = {own_rate}
# Or the day has busy and quiet spells:
#   process = "profile"
#   periods = [{{ customers = 5, mean_gap = {mean} }}, {{ customers = 10, mean_gap = {double} }}]

[grid]
k = [0, 3]  # a number, a list, or a range like that of t
m = 15
t = {{ start = 0, stop = {stop}, step = {step} }}
# arrivals.rate = [{rate}, "1/{double}"]  # any number in the model can be swept
"""
GAMMA = """\
distribution = "gamma"  # `finitepool fit SAMPLES` prints this section for your own times
shape = 2.5
mean = 10
"""


def starter_study(
    folder: Path, samples: Path | None, column: str | None, time_unit: str | None, resolution: str | None
) -> str:
    """A study for that folder. With a sample, the arrivals and the times are scaled to its mean."""
    time_unit = read_time_unit(Spec({} if time_unit is None else {"time_unit": time_unit}, ""))
    step = read_resolution(resolution)
    if samples is None:
        for flag, value in {"--column": column, "--resolution": resolution}.items():
            if value is not None:
                raise InputError(f"{flag} is {value!r}, but no file is named; add --samples FILE")
        service, mean, time_unit = GAMMA, Fraction(10), time_unit or "minutes"
    else:
        sample = read_sample(samples, column, time_unit)
        keys = {"distribution": "empirical", "file": _relative(samples, folder), "column": column}
        service = tomli_w.dumps({key: value for key, value in keys.items() if value is not None})
        service += _resolution_line(samples, sample.values, step)
        mean = mean_of(to_multiples(sample.values, step) if step else sample.values)
        mean = Fraction(Context(prec=2).divide(mean.numerator, mean.denominator))
        time_unit = sample.time_unit
    unit = tomli_w.dumps({"time_unit": time_unit}).strip() if time_unit else '# time_unit = "minutes"'
    return TEMPLATE.format(
        unit=f"{unit}  # for labels; every time and rate below is in this unit",
        time_digits="time_digits = 8" if samples is None else "# time_digits = 9",
        service=service,
        rate=f'"1/{spell(mean * 5 / 4)}"',
        own_rate=f'"1/{spell(mean * 10)}"',
        mean=spell(mean),
        double=spell(2 * mean),
        stop=spell(36 * mean),
        step=spell(mean),
    )


def _resolution_line(samples: Path, values: Sequence[Fraction], asked: Fraction | None) -> str:
    """Empty where none is asked for, and the times need none."""
    if asked:
        return f"{resolution_setting(asked)}  # each time is rounded to a multiple of this\n"
    needed = needed_resolution(values)
    if needed is None:
        return ""
    logging.getLogger("finitepool").warning("%s: %s; the study has %s", samples, needed.reason, needed.setting)
    return f"{needed.setting}  # each time is rounded to a multiple of this, for quick and exact answers\n"


def _relative(path: Path, folder: Path) -> str:
    try:
        name = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        name = path.resolve().as_posix()
    if any("\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"the name {name!a} is not Unicode text, so a study cannot hold it; rename the file")
    return f"./{name}" if name.startswith("~") else name
