"""Check a store for damage, and its values against the paper's own recursion."""

from __future__ import annotations

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store that no run is writing to")
    parser.add_argument("--repair", action="store_true", help="recompute what is damaged")
    parser.add_argument("--recompute", default=0, metavar="N", help="check N random cells by a second route, in mpmath")


def execute(args: argparse.Namespace) -> int:
    from finitepool._api.verify import verify

    if args.repair:
        for fault in verify(args.store):
            print(f"repairing: {fault}")
    faults = verify(args.store, repair=args.repair, recompute=args.recompute)
    print(*faults, f"{args.store}: {len(faults)} faults" if faults else f"{args.store} is sound", sep="\n")
    return 1 if faults else 0
