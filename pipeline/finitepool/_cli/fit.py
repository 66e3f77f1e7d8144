"""Fit gamma, lognormal and Weibull laws to a sample, and print a [service] block."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("samples", type=Path, metavar="SAMPLES", help="a CSV, TSV or xlsx file of service times")
    parser.add_argument("--column", metavar="NAME", help="the heading of the times, where there are several columns")
    parser.add_argument("--time-unit", metavar="UNIT", help="the unit for labels, and for durations such as 12:30")
    parser.add_argument(
        "--resolution", metavar="STEP", help="first round each time to a multiple of this, such as 1/60"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fits over the data, as png, svg or pdf")
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")


def execute(args: argparse.Namespace) -> int:
    from finitepool._study.fit import as_floats, fit_laws, report
    from finitepool._study.samples import read_sample
    from finitepool._study.samples.lattice import read_resolution
    from finitepool_kernels import to_multiples

    step = read_resolution(args.resolution)
    sample = read_sample(args.samples, args.column, args.time_unit)
    times = as_floats(to_multiples(sample.values, step) if step else sample.values)
    fits = fit_laws(times)
    if args.plot:
        from finitepool._reports.plots.canvas import picture
        from finitepool._reports.plots.fits import draw_fits

        with picture(args.plot, args.force) as figure:
            draw_fits(figure, times, fits, sample.heading or args.samples.name, sample.time_unit)
    print(report(times, fits, sample.time_unit))
    if not args.plot:
        print("Add --plot fit.png to see the fits over the data.", file=sys.stderr)
    return 0
