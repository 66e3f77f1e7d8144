"""Compute a study into a store. Running again continues or grows the store."""

from __future__ import annotations

import argparse
from pathlib import Path

from finitepool._cli._computing import add_run_options, conclude, run_options
from finitepool._compute.messages import counted, spoken_size, spoken_time
from finitepool_kernels import QUANTITIES, InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file")
    parser.add_argument("-o", "--output", required=True, metavar="STORE", help="the zarr store to write")
    add_run_options(parser)
    parser.add_argument(
        "--cluster", metavar="SYSTEM[,KEY=VALUE...]", help="use batch jobs: slurm, pbs, sge or lsf, as in slurm,jobs=8"
    )
    parser.add_argument("--shard", metavar="I/N", help="compute share I of N, with no scheduler")
    parser.add_argument(
        "--dry-run", action="store_true", help="print the expected time, memory, size and methods; write nothing"
    )
    lines = (f"  {q.name} ({', '.join((*q.pool, *q.dims))})\n      {q.description}" for q in QUANTITIES.values())
    parser.epilog, parser.formatter_class = "\n".join(["quantities:", *lines]), argparse.RawDescriptionHelpFormatter


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.run import run

    options = run_options(args) | {"shard": args.shard, "dry_run": args.dry_run}
    report = run(args.study, args.output, cluster=_cluster(args.cluster), progress=True, **options)
    if not args.dry_run:
        return conclude(args.output, report)
    print(f"cells: {report.done + report.pending + report.failed + report.short:,} ({report.computed:,} to compute)")
    print(f"tasks: {report.tasks:,}, before any inversion fans out")
    print(f"store size: about {report.size / 1e6:,.2f} MB, and any inversion nodes")
    print(f"time: about {spoken_time(report.seconds)} on {counted(report.workers, 'worker')}")
    print(f"memory: about {spoken_size(report.memory)} for each worker")
    for name, methods in report.methods.items():
        print(f"{name}: by {' and '.join(methods)}")
    return 0


def _cluster(text: str | None) -> dict[str, object]:
    """The table that `--cluster slurm,jobs=8,--mem-per-cpu=2G` stands for."""
    table: dict[str, object] = {}
    directives = []
    for i, item in enumerate(text.split(",") if text is not None else ()):
        key, equals, value = item.partition("=")
        if item.startswith("-"):
            directives.append(item)
        elif equals:
            table[key] = {"true": True, "false": False}.get(value, value)
        elif i == 0:
            table["system"] = item
        else:
            raise InputError(f"--cluster has {item!r}; after the system, write KEY=VALUE, as in slurm,jobs=8")
    return table | {"directives": directives} if directives else table
