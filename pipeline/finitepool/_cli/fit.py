"""Fit gamma, lognormal and Weibull laws to a sample, and print a [service] block."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._sampling import add_sample_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("samples", type=Path, metavar="SAMPLES", help="a CSV, TSV or xlsx file of service times")
    parser.add_argument(
        "--time-unit", metavar="UNIT", help="the unit of the fits, to which durations and stamps are converted"
    )
    parser.add_argument("--phases", metavar="P", help="also show the law of so many phases that a study would fit")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fits over the data, as png, svg or pdf")
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")
    add_sample_options(parser)


def execute(args: argparse.Namespace) -> int:
    from finitepool._study.fit import as_floats, fit_by_phases, fit_laws, report
    from finitepool._study.samples.reading import read_sample
    from finitepool._study.samples.recipe import Flags, read_recipe, read_resolution
    from finitepool_kernels import MAX_FITTED_PHASES, to_multiples

    flags = Flags(vars(args))
    step = read_resolution(flags)
    phases = flags.integer("phases", 1, MAX_FITTED_PHASES) if "phases" in flags else None
    sample = read_sample(args.samples, read_recipe(flags), args.time_unit)
    values = to_multiples(sample.values, step) if step else sample.values
    times = as_floats(values)
    fits = fit_laws(times)
    if phases:
        fits.append(fit_by_phases(values, phases, flags.path("phases")))
    if args.plot:
        from finitepool._reports.plots.canvas import picture
        from finitepool._reports.plots.fits import draw_fits

        with picture(args.plot, args.force) as figure:
            draw_fits(figure, times, fits, sample.heading or args.samples.name, sample.time_unit)
    print(report(times, fits, sample.time_unit))
    if not args.plot:
        print("Add --plot fit.png to see the fits over the data.", file=sys.stderr)
    return 0
