"""The words by which commands select a part of a store, or a point of a study."""

from __future__ import annotations

import argparse
from collections.abc import Sequence


def add_store_and_words(parser: argparse.ArgumentParser, names: str) -> None:
    parser.add_argument("store", metavar="STORE", help="a store that `finitepool run` wrote, a zip of one, or a URL")
    parser.add_argument(
        "words",
        nargs="*",
        default=[],
        metavar="WHAT",
        help=f"{names}, and selections such as k=2 m=10,20 t=30..60",
    )
    _allow_late_words(parser)


def add_point(parser: argparse.ArgumentParser, example: str) -> None:
    explanation = f"one value of each parameter that the grid sweeps, such as {example}"
    parser.add_argument("words", nargs="*", default=[], metavar="NAME=VALUE", help=explanation)
    _allow_late_words(parser)


def _allow_late_words(parser: argparse.ArgumentParser) -> None:
    parse = parser.parse_known_args

    def parse_with_late_words(
        args: Sequence[str] | None = None, namespace: None = None
    ) -> tuple[argparse.Namespace, list[str]]:
        """argparse in Python 3.11 takes no such words after an option, as in `STORE -o out.csv k=2`."""
        known, rest = parse(args, namespace)
        known.words = [*known.words, *(word for word in rest if not word.startswith("-"))]
        return known, [word for word in rest if word.startswith("-")]

    parser.parse_known_args = parse_with_late_words  # type: ignore[method-assign,assignment]
