"""Count a store's done, pending, failed and short cells, and give the reasons for failures."""

from __future__ import annotations

import argparse

from finitepool._cli._computing import reasons, summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store, finished or not")


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.status import status

    report = status(args.store)
    print(f"{args.store} is {'complete' if report.complete else 'not complete'}: {summary(report)}")
    width = max(map(len, report.quantities))
    print(*(f"  {name:{width}}  {summary(own)}" for name, own in report.quantities.items()), *reasons(report), sep="\n")
    return 0
