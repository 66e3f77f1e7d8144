"""Add clock times to a store, from its stored nodes where they suffice."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._computing import add_run_options, conclude


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", type=Path, metavar="STORE", help="a store with quantities at clock times")
    parser.add_argument("--t", required=True, metavar="TIMES", help="the times to add, such as 1,2.5,10 or 09:00,09:30")
    add_run_options(parser)


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.run import invert

    options = {key: getattr(args, key) for key in ("workers", "engine", "scheduler")}
    report = invert(args.store, args.t.split(","), progress=True, **options)
    if report.nodes_computed:
        how = f"computed {report.nodes_computed:,} new blocks of nodes, and reused {report.nodes_reused:,} stored ones"
    elif report.nodes_reused:
        how = f"the stored nodes sufficed: reused {report.nodes_reused:,} blocks, and computed no new ones"
    else:
        how = "these times needed no nodes" if report.computed else "the store already has these times"
    print(how, file=sys.stderr)
    return conclude(args.store, report)
