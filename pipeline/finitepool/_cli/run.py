"""Compute a study into a store. Running again continues or grows the store."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from finitepool._cli._computing import add_run_options, conclude
from finitepool_kernels import QUANTITIES, InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="STORE", help="the zarr store to write")
    add_run_options(parser)
    parser.add_argument(
        "--cluster", metavar="SYSTEM[,KEY=VALUE...]", help="use batch jobs: slurm, pbs, sge or lsf, as in slurm,jobs=8"
    )
    parser.add_argument("--shard", metavar="I/N", help="compute share I of N, with no scheduler")
    parser.add_argument("--dry-run", action="store_true", help="print the cells, tasks and size; write nothing")
    lines = (f"  {q.name} ({', '.join((*q.pool, *q.dims))})\n      {q.description}" for q in QUANTITIES.values())
    parser.epilog, parser.formatter_class = "\n".join(["quantities:", *lines]), argparse.RawDescriptionHelpFormatter


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.run import run

    options = {key: getattr(args, key) for key in ("workers", "engine", "scheduler", "shard", "dry_run")}
    report = run(args.study, args.output, cluster=_cluster(args.cluster), progress=True, **options)
    if not args.dry_run:
        return conclude(args.output, report)
    print(f"cells: {report.done + report.pending + report.failed + report.short:,} ({report.computed:,} to compute)")
    print(f"tasks: {report.tasks:,}, before any inversion fans out")
    print(f"store size: about {report.size / 1e6:,.2f} MB, and any inversion nodes")
    return 0


def _cluster(text: str | None) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for i, item in enumerate(text.split(",") if text is not None else ()):
        key, equals, value = item.partition("=")
        if not equals and i:
            raise InputError(f"--cluster has {item!r}; after the system, write KEY=VALUE, as in slurm,jobs=8")
        table[key if equals else "system"] = {"true": True, "false": False}.get(value, value) if equals else key
    return table
