"""Write a store's values as tidy CSV with full digits, or as netCDF."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._selecting import add_store_and_words


def configure(parser: argparse.ArgumentParser) -> None:
    add_store_and_words(parser, "quantities (default: all)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .csv or .nc file (default: print CSV)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def execute(args: argparse.Namespace) -> int:
    from finitepool._reports.export import write_csv, write_netcdf
    from finitepool._reports.reader import Reader
    from finitepool._study.files import writing
    from finitepool_kernels import InputError

    if args.output and args.output.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"the output is to be {args.output}; end its name in .csv, or in .nc for netCDF")
    reader = Reader(args.store)
    names, places = reader.select(args.words)
    if not args.output:
        write_csv(sys.stdout, reader, names, places)
        return 0
    with writing(args.output, args.force) as scratch:
        if scratch.suffix.lower() == ".nc":
            write_netcdf(scratch, reader, names, places)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(file, reader, names, places)
    print(f"Wrote {args.output}.", file=sys.stderr)
    return 0
