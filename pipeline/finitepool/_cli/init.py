"""Write a commented study to start from."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._sampling import add_sample_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", type=Path, metavar="STUDY", help="where to write it (default: print it)")
    parser.add_argument("--samples", type=Path, metavar="FILE", help="take the service times from this spreadsheet")
    parser.add_argument("--arrivals", metavar="NAME", help="the heading of its arrival stamps, for a day like those")
    parser.add_argument("--date", metavar="NAME", help="the heading of each row's day, where those stamps lack dates")
    parser.add_argument("--left", metavar="NAME", help="the heading of the stamps at which the unserved leave")
    parser.add_argument("--time-zone", metavar="ZONE", help="such as Europe/Paris, to put UTC arrivals in local time")
    parser.add_argument("--time-unit", metavar="UNIT", help="the unit of every time in the study, such as minutes")
    parser.add_argument("--force", action="store_true", help="replace the study if it exists")
    add_sample_options(parser)


def execute(args: argparse.Namespace) -> int:
    from finitepool._study.files import writing
    from finitepool._study.samples.recipe import Flags
    from finitepool._study.starter import starter_study

    folder = args.study.parent if args.study else Path()
    text = starter_study(folder, Flags(vars(args)))
    if args.study is None:
        print(text, end="")
        return 0
    with writing(args.study, args.force) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {args.study}. Edit it, then give it to `finitepool run`.", file=sys.stderr)
    return 0
