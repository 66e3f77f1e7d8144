"""Measure finitepool beside its peers, in one run, and check that both sides agree: python scripts/benchmark [ROW ...]

It prints a Markdown table, and all rows take over an hour. Run it on a quiet machine.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core for us and for each peer; it must be set before numpy is imported

import argparse

import arrivals
import books
import clock
import driver
import forecasts
import stations
import transforms

PARTS = transforms, driver, clock, arrivals, stations, books, forecasts
ROWS = {row.__name__: row for own in PARTS for row in own.ROWS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := set(names) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(ROWS)}")
    print("| work | finitepool | peer | ratio | target |\n|---|---|---|---|---|")
    for name in names:
        for row in ROWS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


main()
