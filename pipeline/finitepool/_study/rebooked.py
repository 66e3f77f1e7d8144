"""The text of a study with other appointment times."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import tomli_w

from finitepool._study.clock import Clock
from finitepool._study.file.document import plain_number, read_toml
from finitepool._study.file.grid import leaves
from finitepool._study.study import Study
from finitepool._study.sweep import Point
from finitepool._study.text import one_line
from finitepool_kernels import Spec

OF_TIMES = ("times", "every", "first")


def rebooked(study: Study, point: Point, times: Sequence[Fraction], remark: str, old: Path, new: Path) -> str:
    """For a file that moves from one folder to another. It sweeps nothing but resamples, which test the same book."""
    tables = Spec(_moved(read_toml(study.text), old, new), "").table
    arrivals = {key: own for key, own in Spec(tables["arrivals"], "arrivals").table.items() if key not in OF_TIMES}
    tables["arrivals"] = arrivals | {"times": [_moment(time, study.clock) for time in times]}
    grid = {}
    for path, values in leaves(Spec(tables.pop("grid", {}), "grid"), ()):
        if path[0] != "arrivals" or path[1] not in OF_TIMES:
            is_chosen = "_".join(path) in point and path[-1] != "resample"
            grid[".".join(path)] = plain_number(point["_".join(path)]) if is_chosen else values
    return f"# {one_line(remark)}\n{tomli_w.dumps(tables | {'grid': grid})}"


def _moment(time: Fraction, clock: Clock | None) -> object:
    """As a time of day, if that is exact."""
    if clock and time * clock.unit < 10**7 and clock.offset(label := clock.label(time), "times") == time:
        return label
    return plain_number(time)


def _moved(value: object, old: Path, new: Path, key: str = "") -> object:
    """With each relative `file` still naming the same file."""
    if isinstance(value, Mapping) and key != "where":
        return {name: _moved(own, old, new, name.strip().lower()) for name, own in value.items()}
    if isinstance(value, list):
        return [_moved(own, old, new) for own in value]
    if key == "file" and isinstance(value, str) and not os.path.isabs(os.path.expanduser(value)):
        return Path(os.path.relpath(old.resolve() / value, new.resolve())).as_posix()
    return value
