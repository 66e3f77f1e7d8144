"""Print a store's values as tables, with only the correct digits."""

from __future__ import annotations

import argparse

from finitepool._cli._selecting import add_store_and_words

ROWS = 50


def configure(parser: argparse.ArgumentParser) -> None:
    add_store_and_words(parser, "quantities (default: all)")
    parser.add_argument("--digits", default=8, metavar="N", help="the most significant digits to show (default: 8)")
    parser.add_argument("--all", action="store_true", help=f"print every row, and not just the first {ROWS} of a table")


def execute(args: argparse.Namespace) -> int:
    from finitepool._reports.reader import Reader
    from finitepool._reports.table import tables
    from finitepool_kernels import MAX_DIGITS, to_integer

    digits = to_integer(args.digits, "--digits", 1, MAX_DIGITS)
    reader = Reader(args.store)
    print("\n\n".join(tables(reader, *reader.select(args.words), digits, None if args.all else ROWS)))
    return 0
