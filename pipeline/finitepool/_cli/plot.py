"""Draw a store: the queue over time, the waits, the closing time, the service level, the trade-off and more."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from finitepool._cli._selecting import add_store_and_words


def configure(parser: argparse.ArgumentParser) -> None:
    pictures = "queue, heatmap, wait, closing, service_level, utilisation, losses, tradeoff, peak, tail"
    add_store_and_words(parser, f"pictures ({pictures}; default: all it can) or quantities")
    parser.add_argument("--along", metavar="DIMENSION", help="what varies along the trade-off, or a quantity's curves")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a png, svg or pdf file (default: STORE.png)")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def execute(args: argparse.Namespace) -> int:
    from finitepool._reports.plots.canvas import panels, picture
    from finitepool._reports.plots.store import KINDS, Drawing
    from finitepool._reports.reader import Reader
    from finitepool._reports.selection import read_words

    reader = Reader(args.store)
    drawing = Drawing(reader, *read_words(args.words, [*KINDS, *reader.names]), args.along)
    output = args.output or Path(f"{Path(args.store).resolve().stem}.png")
    with picture(output, args.force) as figure:
        notes = drawing.draw(panels(figure, len(drawing.names)))
    print(*notes, f"Wrote {output}.", sep="\n", file=sys.stderr)
    return 0
