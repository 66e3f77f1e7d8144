"""Keys, lists and file names, as lines of TOML that a person can edit."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Mapping
from decimal import Context
from fractions import Fraction
from pathlib import Path

import tomli_w

from finitepool_kernels import InputError

LINE = 100


def toml_lines(keys: Mapping[str, object]) -> str:
    """A line for each key. A table under a heading of its own would take in the keys that follow it."""
    return "".join(f"{key} = {_inline(value)}\n" for key, value in keys.items())


def toml_list(items: Iterable[str]) -> str:
    """Of items that are TOML already, and hold no spaces."""
    lines = textwrap.wrap(", ".join(items), LINE, break_on_hyphens=False)
    return f"[{lines[0]}]" if len(lines) == 1 else "\n    ".join(["[", *lines]) + "\n]"


def to_digits(number: Fraction | float, digits: int) -> Fraction:
    return Fraction(Context(prec=digits).divide(*number.as_integer_ratio()))


def relative(path: Path, folder: Path) -> str:
    """A file's name, for a study in that folder."""
    try:
        name = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        name = path.resolve().as_posix()
    if any("\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"the name {name!a} is not Unicode text, so a study cannot hold it; rename the file")
    return f"./{name}" if name.startswith("~") else name


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")
