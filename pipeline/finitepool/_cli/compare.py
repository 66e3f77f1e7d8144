"""Set a study's answers beside the log that its [log] names, and say where they are apart."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from finitepool._cli._selecting import add_point

if TYPE_CHECKING:
    from finitepool._study.log.comparison import Trial
    from finitepool._study.study import Study

LONG = 20  # expected seconds, from which it first says so


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file with a [log] section")
    add_point(parser, "station.servers=3")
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
    from finitepool._reports.point import chosen_point
    from finitepool._study.file import load_study
    from finitepool._study.file.document import read_toml
    from finitepool._study.log.answers import ModelDay
    from finitepool._study.log.comparison import Trial
    from finitepool._study.log.section import read_log_section
    from finitepool._study.log.usual import usual_days
    from finitepool._study.samples.reading import read_log
    from finitepool_kernels import InputError, Spec

    study = load_study(path)
    try:
        tables = Spec(read_toml(study.text), "")
        if "log" not in tables:
            raise InputError("the section [log] is missing; `finitepool init --arrivals` writes one")
        name, recipe = read_log_section(tables["log"])
        if not recipe.service.columns:
            raise InputError("[log] names no service times; add start and end there, or column")
        day = ModelDay.of(study, chosen_point(study, words))
        log = read_log(path.parent / name, recipe, study.time_unit)
        return study, Trial(usual_days(path.parent / name, log), day)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
