"""Find the appointment times with the least cost of waiting, idle time and overtime."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TextIO

from finitepool._cli._selecting import add_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from finitepool._study.study import Study
    from finitepool._study.sweep import Point
    from finitepool_kernels import books

MAX_BOOKS = 200  # of one frontier


class Outputs(NamedTuple):
    csv: TextIO | None
    figure: Figure | None
    study: TextIO | None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file whose arrivals are appointments")
    add_point(parser, "m=17")
    costs = parser.add_argument_group("the cost of a unit of time; several, as in --idle 1,2,5, give a frontier")
    costs.add_argument("--wait", required=True, metavar="W", help="that a customer waits")
    costs.add_argument("--idle", required=True, metavar="W", help="that a server is idle, until closing")
    costs.add_argument("--overtime", metavar="W", help="by which closing is later than --t (default: 0)")
    parser.add_argument("--t", metavar="TIME", help="when overtime starts: a number, or a time of day")
    parser.add_argument("--slot", metavar="LENGTH", help="book only at its multiples (default: at any time)")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the book, or the frontier, as CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as png, svg or pdf")
    parser.add_argument("--save-study", type=Path, metavar="FILE", help="write the study again, with these times")
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    parser.add_argument("--workers", metavar="N", help="local worker processes for a frontier (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use the dask scheduler at this address")


def execute(args: argparse.Namespace) -> int:
    from finitepool._compute.frontier import best_books
    from finitepool._compute.options import RunOptions
    from finitepool._reports.books import LOOSE
    from finitepool._study.file import load_study
    from finitepool._study.phased import closeness

    options, study = RunOptions.read(args.workers, "auto", args.scheduler), load_study(args.study)
    point, problems = _problems(args, study)
    with _outputs(args, len(problems)) as outputs:
        found = best_books(problems, options)
        if len(problems) == 1:
            report = _one_book(args, study, point, problems[0], found[0], outputs)
        else:
            report = _frontier(study, problems, found, outputs)
    print(report)
    if study.fits:
        print(f"The answers are for {closeness(list(study.fits.values()))}.", file=sys.stderr)
    for path in filter(None, (args.csv, args.plot, args.save_study)):
        print(f"Wrote {path}.", file=sys.stderr)
    if is_loose := any(best.is_loose for best in found):
        print(f"finitepool: {LOOSE}", file=sys.stderr)
    return 3 if is_loose else 0


def _problems(args: argparse.Namespace, study: Study) -> tuple[Point, list[books.Problem]]:
    """One for each combination of the weights."""
    from finitepool._reports.point import chosen_point
    from finitepool._study.clock import as_offset
    from finitepool._study.samples.recipe import Flags
    from finitepool_kernels import InputError, books

    weights = {name: own.split(",") for name in books.WEIGHTS if (own := getattr(args, name)) is not None}
    if (count := math.prod(map(len, weights.values()))) > MAX_BOOKS:
        raise InputError(f"the weights make {count:,} books, and a frontier may have {MAX_BOOKS}; give fewer")
    times = {"t": as_offset(args.t, "--t", study.clock), "slot": args.slot}
    each = (dict(zip(weights, own, strict=True)) for own in product(*weights.values()))
    costs = sorted({books.read_costs(Flags(own | times)) for own in each})
    try:
        point = chosen_point(study, args.words)
        model, cell = study.model_at(point), study.cell_at(point)
        problems = [books.Problem(model, study.accuracy, cell, own) for own in costs]
        books.check(problems[0])
    except InputError as error:
        raise InputError(f"{args.study}: {error}") from None
    return point, problems


@contextmanager
def _outputs(args: argparse.Namespace, count: int) -> Iterator[Outputs]:
    """Each is refused before any work is done, and is written only if all goes well."""
    from finitepool._reports.plots.canvas import picture
    from finitepool._study.files import writing
    from finitepool_kernels import InputError

    if args.save_study and count > 1:
        raise InputError("--save-study writes one book, but the weights make several; give one of each weight")
    paths = [path.resolve() for path in (args.csv, args.plot, args.save_study) if path]
    if len(set(paths)) < len(paths):
        raise InputError("two of --csv, --plot and --save-study name the same file; give each its own")
    with ExitStack() as stack:

        def text_file(path: Path | None) -> TextIO | None:
            scratch = stack.enter_context(writing(path, args.force)) if path else None
            return stack.enter_context(scratch.open("w", encoding="utf-8", newline="")) if scratch else None

        table, study = text_file(args.csv), text_file(args.save_study)
        yield Outputs(table, stack.enter_context(picture(args.plot, args.force)) if args.plot else None, study)


def _one_book(
    args: argparse.Namespace, study: Study, point: Point, problem: books.Problem, best: books.Best, outputs: Outputs
) -> str:
    from finitepool._compute.blas import one_blas_thread
    from finitepool._reports.books import Units, aim, book_report, verdict, write_book
    from finitepool._reports.plots.books import draw_book
    from finitepool._study.rebooked import rebooked
    from finitepool_kernels import books

    units = Units(study.time_unit, study.clock)
    with one_blas_thread():
        rivals = books.compare(problem, best)
    if outputs.csv:
        write_book(outputs.csv, problem, best, rivals.waits, units)
    if outputs.figure:
        draw_book(outputs.figure, problem, best, rivals, units)
    if outputs.study:
        remark = f"Booked for {aim(problem.costs, units)}. {verdict(best)}"
        outputs.study.write(rebooked(study, point, best.score.times, remark, args.study.parent, args.save_study.parent))
    return book_report(problem, best, rivals, units)


def _frontier(study: Study, problems: list[books.Problem], found: list[books.Best], outputs: Outputs) -> str:
    from finitepool._reports.books import Units, frontier_report, named_usual, write_frontier
    from finitepool._reports.plots.books import draw_frontier
    from finitepool_kernels import books

    units = Units(study.time_unit, study.clock)
    if outputs.csv:
        write_frontier(outputs.csv, problems, found, units)
    if outputs.figure:
        draw_frontier(outputs.figure, problems, found, named_usual(books.usual_books(problems[0])), units)
    return frontier_report(problems, found, units)
