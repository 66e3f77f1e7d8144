"""Set a study's answers beside the log that its [log] names, and say where they are apart."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from finitepool._study.log.comparison import Trial
    from finitepool._study.study import Study

LONG = 20  # expected seconds, from which it first says so


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file with a [log] section")
    parser.add_argument(
        "words", nargs="*", metavar="NAME=VALUE", help="one value of each swept parameter, such as station.servers=3"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw both queues through the day, as png, svg or pdf"
    )
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")


def execute(args: argparse.Namespace) -> int:
    from finitepool._compute.messages import spoken_time
    from finitepool._reports.comparison import comparison_table, verdict
    from finitepool._reports.plots.canvas import picture
    from finitepool._reports.plots.comparison import draw_comparison

    with picture(args.plot, args.force) if args.plot else nullcontext() as figure:
        study, trial = _trial(args.study, args.words)
        if trial.seconds > LONG:
            print(f"expect about {spoken_time(trial.seconds)}", file=sys.stderr)
        found = trial.run()
        if figure is not None:
            draw_comparison(figure, found)
    print(comparison_table(found, study.time_unit), verdict(found, study.time_unit), sep="\n\n")
    return 3 if found.causes else 0


def _trial(path: Path, words: Sequence[str]) -> tuple[Study, Trial]:
    from finitepool._study.file import load_study
    from finitepool._study.file.document import read_toml
    from finitepool._study.log.answers import ModelDay
    from finitepool._study.log.comparison import Trial
    from finitepool._study.log.section import read_log_section
    from finitepool._study.log.usual import usual_days
    from finitepool._study.samples import read_log
    from finitepool_kernels import InputError, Spec

    study = load_study(path)
    try:
        tables = Spec(read_toml(study.text), "")
        if "log" not in tables:
            raise InputError("the section [log] is missing; `finitepool init --arrivals` writes one")
        name, recipe = read_log_section(tables["log"])
        if not recipe.service.columns:
            raise InputError("[log] names no service times; add start and end there, or column")
        day = ModelDay.of(study, _point(study, words))
        log = read_log(path.parent / name, recipe, study.time_unit)
        return study, Trial(usual_days(path.parent / name, log), day)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _point(study: Study, words: Sequence[str]) -> dict[str, Fraction]:
    """Where the grid has several values and none is named, that which the study's own section has."""
    import numpy as np

    from finitepool._reports.selection import locate, read_words
    from finitepool_kernels import Cell, InputError, spell

    grid = {name: own for name, own in study.grid.items() if name in (*Cell._fields, *study.swept)}
    for word in words:
        if "=" not in word:
            raise InputError(f"{word!r} is no selection; name one value of a swept parameter, as in station.servers=3")
    axes = {name: np.array(own, float) for name, own in grid.items()}
    places = locate(axes, read_words(words, ())[1], study.clock)
    point = {}
    for name, own in grid.items():
        values = [own[i] for i in places[name]] if name in places else _usual_values(study, name)
        if len(values) > 1:
            raise InputError(
                f"the grid has several values of {name}; name that of the log, as in {name}={spell(own[0])}"
            )
        point[name] = values[0]
    return point


def _usual_values(study: Study, name: str) -> Sequence[Fraction]:
    from finitepool_kernels import to_real

    if name.endswith("_resample"):
        return [Fraction(0)]
    written = study.sweep.written(name) if name in study.swept and len(study.grid[name]) > 1 else None
    return study.grid[name] if written is None else [to_real(written, name)]
