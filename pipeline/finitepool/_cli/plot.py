"""Draw a store: the queue over time, its pmf, the waits, the closing time, or a tail."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._selecting import add_store_and_words


def configure(parser: argparse.ArgumentParser) -> None:
    add_store_and_words(parser, "pictures (queue, heatmap, wait, closing, tail; default: all it can) or quantities")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a png, svg or pdf file (default: STORE.png)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def execute(args: argparse.Namespace) -> int:
    from finitepool._reports.plots.canvas import picture
    from finitepool._reports.plots.store import draw_store
    from finitepool._reports.reader import Reader

    reader = Reader(args.store)
    output = args.output or Path(f"{args.store.resolve().stem}.png")
    with picture(output, args.force) as figure:
        notes = draw_store(figure, reader, args.words)
    print(*notes, f"Wrote {output}.", sep="\n", file=sys.stderr)
    return 0
