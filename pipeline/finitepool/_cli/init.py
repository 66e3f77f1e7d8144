"""Write a commented study to start from."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from finitepool._cli._sampling import add_sample_options

if TYPE_CHECKING:
    from finitepool._study.log.usual import UsualDays
    from finitepool._study.study import Study

QUICK = 40  # expected seconds, within which it checks its study against the log


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", type=Path, metavar="STUDY", help="where to write it (default: print it)")
    parser.add_argument("--samples", type=Path, metavar="FILE", help="take the service times from this spreadsheet")
    parser.add_argument("--arrivals", metavar="NAME", help="the heading of its arrival stamps, for a day like those")
    parser.add_argument("--date", metavar="NAME", help="the heading of each row's day, where those stamps lack dates")
    parser.add_argument("--left", metavar="NAME", help="the heading of the stamps at which the unserved leave")
    parser.add_argument("--time-zone", metavar="ZONE", help="such as Europe/Paris, to put UTC arrivals in local time")
    parser.add_argument("--servers", metavar="N", help="the most on duty (default: what the log shows, or 1)")
    parser.add_argument("--phases", metavar="P", help="of the fitted service law (default: only where they are needed)")
    parser.add_argument("--time-unit", metavar="UNIT", help="the unit of every time in the study, such as minutes")
    parser.add_argument("--force", action="store_true", help="replace the study if it exists")
    add_sample_options(parser)


def execute(args: argparse.Namespace) -> int:
    from finitepool._study.files import check_output, writing
    from finitepool._study.samples.recipe import Flags
    from finitepool._study.starter import starter_study

    folder = args.study.parent if args.study else Path()
    if args.study:
        check_output(args.study, args.force)
    text, source = starter_study(folder, Flags(vars(args)))
    if args.study is None:
        print(text, end="", flush=True)
    else:
        with writing(args.study, args.force) as scratch:
            scratch.write_text(text, encoding="utf-8")
        print(f"Wrote {args.study}. Edit it, then give it to `finitepool run`.", file=sys.stderr)
    if source:
        print(_checked(*source), file=sys.stderr)
    return 0


def _checked(study: Study, days: UsualDays) -> str:
    from finitepool._compute.messages import spoken_time
    from finitepool._reports.comparison import verdict
    from finitepool._study.log.answers import ModelDay
    from finitepool._study.log.comparison import Trial
    from finitepool_kernels import Cell, ComputationError, InputError

    unchecked = "The study is not yet checked against its log"
    try:
        trial = Trial(
            days, ModelDay.of(study, {size: study.grid[size][0] for size in Cell._fields if size in study.grid})
        )
        if trial.seconds > QUICK:
            return f"{unchecked}: run `finitepool compare` on it, which takes about {spoken_time(trial.seconds)}."
        return verdict(trial.run(), study.time_unit)
    except (InputError, ComputationError) as error:
        return f"{unchecked}: {error}. Mend that, and run `finitepool compare` on it."
