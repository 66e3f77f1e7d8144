"""The flags that say how to read a file of samples, which `fit` and `init` share. A study has keys of their names."""

from __future__ import annotations

import argparse


def add_sample_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--column", metavar="NAME", help="the heading of the times, where there are several columns")
    group.add_argument("--start", metavar="NAME", help="or the heading of the stamps at which services start")
    group.add_argument("--end", metavar="NAME", help="and of those at which they end")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--unit", metavar="UNIT", help="the unit of the file's plain numbers, such as seconds")
    group.add_argument("--date-order", metavar="ORDER", help="dmy, mdy or ymd, for dates such as 03/04/24")
    group.add_argument(
        "--where", action="append", metavar="HEADING=VALUE", help="read only the rows that match; may be repeated"
    )
    group.add_argument("--skip-invalid", action="store_true", help="pass over blank, NA, zero and negative times")
    group.add_argument("--resolution", metavar="STEP", help="round each time to a multiple of this, such as 1/60")
