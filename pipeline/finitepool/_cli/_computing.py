"""The options and the closing lines that `run` and `invert` share."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from finitepool._compute.messages import counted

if TYPE_CHECKING:
    from finitepool._compute.report import Report

MOST_REASONS = 20


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", metavar="N", help="local worker processes (default: all cores)")
    parser.add_argument("--engine", default="auto", metavar="E", help="auto (the default), flint or mpmath")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use the dask scheduler at this address")
    parser.add_argument(
        "--dashboard",
        nargs="?",
        const=True,
        default=False,
        metavar="[HOST:]PORT",
        help="serve dask's dashboard while the run lasts (default: 127.0.0.1:8787)",
    )


def run_options(args: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in ("workers", "engine", "scheduler", "dashboard")}


def summary(report: Report) -> str:
    return (
        f"{report.done:,} done, {report.pending:,} pending, {report.failed:,} failed, {report.short:,} short of digits"
    )


def reasons(report: Report) -> list[str]:
    lines = [f"failed: {where}: {reason}" for where, reason in report.failures.items()]
    return lines[:MOST_REASONS] + ([f"and {len(lines) - MOST_REASONS:,} more"] if len(lines) > MOST_REASONS else [])


def conclude(store: object, report: Report) -> int:
    headline = f"{store}: computed {counted(report.computed, 'cell')}; {summary(report)}"
    print(headline, *reasons(report), sep="\n", file=sys.stderr)
    for name, own in report.quantities.items():
        if own.short:
            print(
                f"{name}: {own.short:,} cells fell short of their digits, and {name}_log10_error has their true errors",
                file=sys.stderr,
            )
    return 3 if report.failed or report.short or report.failures else 0
