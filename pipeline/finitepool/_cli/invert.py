"""Add clock times to a store, from its stored nodes where they suffice."""

from __future__ import annotations

import argparse
import sys

from finitepool._cli._computing import add_run_options, conclude, run_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store with quantities at clock times")
    parser.add_argument("--t", required=True, metavar="TIMES", help="the times to add, such as 1,2.5,10 or 09:00,09:30")
    add_run_options(parser)


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.run import invert

    report = invert(args.store, args.t.split(","), progress=True, **run_options(args))
    if report.nodes_computed:
        how = f"computed {report.nodes_computed:,} new blocks of nodes, and reused {report.nodes_reused:,} stored ones"
    elif report.nodes_reused:
        how = f"the stored nodes sufficed: reused {report.nodes_reused:,} blocks, and computed no new ones"
    else:
        how = "these times needed no nodes" if report.computed else "the store already has these times"
    print(how, file=sys.stderr)
    return conclude(args.store, report)
