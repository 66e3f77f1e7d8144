"""Print a store's values as tables, with only the correct digits, or find the value that meets a goal."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from finitepool._cli._selecting import add_store_and_words

if TYPE_CHECKING:
    from finitepool._reports.reader import Reader

ROWS = 50


def configure(parser: argparse.ArgumentParser) -> None:
    add_store_and_words(parser, "quantities (default: all)")
    parser.add_argument("--digits", default=8, metavar="N", help="the most significant digits to show (default: 8)")
    parser.add_argument("--all", action="store_true", help=f"print every row, and not just the first {ROWS} of a table")
    parser.add_argument(
        "--goal", action="append", metavar="GOAL", help='such as "done_t>=0.9", in quotes; repeat it for several'
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--largest", metavar="DIMENSION", help="name its largest value that meets every goal")
    which.add_argument("--smallest", metavar="DIMENSION", help="name its smallest value that meets every goal")


def execute(args: argparse.Namespace) -> int:
    from finitepool._reports.reader import Reader
    from finitepool._reports.resamples import over_resamples
    from finitepool._reports.table import tables
    from finitepool_kernels import MAX_DIGITS, to_integer

    digits = to_integer(args.digits, "--digits", 1, MAX_DIGITS)
    reader, rows = Reader(args.store), None if args.all else ROWS
    if args.goal or args.largest is not None or args.smallest is not None:
        parts = _answer(reader, args, digits, rows)
    else:
        names, places = reader.select(args.words)
        parts = tables(over_resamples(reader, places), names, places, digits, rows)
    print("\n\n".join(parts))
    return 0


def _answer(reader: Reader, args: argparse.Namespace, digits: int, rows: int | None) -> Iterator[str]:
    """The search, and then the tables of any quantities that are named."""
    from finitepool._reports.assurance import shares_table
    from finitepool._reports.goals import Target
    from finitepool._reports.resamples import Resampled, over_resamples
    from finitepool._reports.search import Search
    from finitepool._reports.selection import read_words, to_name
    from finitepool._reports.table import tables
    from finitepool_kernels import InputError

    goals = [Target.read(text, reader) for text in args.goal or ()]
    dim = args.smallest if args.largest is None else args.largest
    _, places = reader.select([*args.words, *(goal.name for goal in goals)])
    reader = over_resamples(reader, [*places, to_name(dim or "")])
    if goals and dim is not None:
        yield Search(reader, goals, places, dim, largest=args.largest is not None).table(digits, rows)
    elif goals and isinstance(reader, Resampled):
        yield shares_table(reader, goals, places, digits, rows)
    else:
        lacking = "--largest or --smallest" if goals else "--goal"
        raise InputError(f'{lacking} is missing; a search takes both, as in --goal "done_t>=0.9" --largest m')
    named, _ = read_words(args.words, reader.names)
    yield from tables(reader, named, places, digits, rows)
