"""A starter's [service] section."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from decimal import Context
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import tomli_w

from finitepool._study.samples import Recipe, Sample
from finitepool._study.samples.lattice import mean_of, needed_resolution, resolution_setting
from finitepool_kernels import InputError, spell, to_multiples

GAMMA = """\
distribution = "gamma"  # `finitepool fit SAMPLES` prints this section for your own times
shape = 2.5
mean = {mean}
"""


class ServiceSection(NamedTuple):
    text: str
    mean: Fraction  # to two digits
    time_unit: str | None
    is_sampled: bool


def made_up_service(mean: Fraction, time_unit: str) -> ServiceSection:
    return ServiceSection(GAMMA.format(mean=spell(_rough(mean))), _rough(mean), time_unit, is_sampled=False)


def sampled_service(path: Path, folder: Path, recipe: Recipe, sample: Sample, step: Fraction | None) -> ServiceSection:
    """For a study in that folder. `step` is the resolution, if one is asked for."""
    keys = {"distribution": "empirical", "file": relative(path, folder), **recipe.keys}
    text = toml_lines(keys)
    mean = mean_of(to_multiples(sample.values, step) if step else sample.values)
    return ServiceSection(text + _resolution_line(path, sample.values, step), _rough(mean), sample.time_unit, True)


def toml_lines(keys: Mapping[str, object]) -> str:
    """A line for each key. A table under a heading of its own would take in the keys that follow it."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in keys.items())


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _rough(mean: Fraction) -> Fraction:
    return Fraction(Context(prec=2).divide(mean.numerator, mean.denominator))


def _resolution_line(samples: Path, values: Sequence[Fraction], asked: Fraction | None) -> str:
    """Empty where none is asked for, and the times need none."""
    if asked:
        return f"{resolution_setting(asked)}  # each time is rounded to a multiple of this\n"
    needed = needed_resolution(values)
    if needed is None:
        return ""
    logging.getLogger("finitepool").warning("%s: %s; the study has %s", samples, needed.reason, needed.setting)
    return f"{needed.setting}  # each time is rounded to a multiple of this, for quick and exact answers\n"


def relative(path: Path, folder: Path) -> str:
    try:
        name = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        name = path.resolve().as_posix()
    if any("\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"the name {name!a} is not Unicode text, so a study cannot hold it; rename the file")
    return f"./{name}" if name.startswith("~") else name
