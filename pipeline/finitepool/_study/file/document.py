"""TOML text to tables and back, with no number passing through a float."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import time
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import islice

import tomli_w

from finitepool_kernels import InputError, shown, spell, to_real

MAX_STUDY_BYTES = 10**7
MAX_ENTRIES = 10**6  # in one list
MAX_DEPTH = 24
HINTS = {  # what a line that is not TOML often holds, and the remedy
    r"[“”‘’„]": 'use straight quotes (") in place of curly ones',
    r"[\u00a0\u200b\u202f\u3000]": "it holds an invisible or non-breaking space; type the line again",
    r"[−–]": "type the minus sign as a plain hyphen",
    r'"[^"]*\\': "write a path with forward slashes",
    r"[=\[,]\s*\d\d?:\d\d": 'write a time of day in quotes, such as "08:30"',
    r"=\s*-?\d+,\d+\s*(#|$)": "write a decimal with a point, and a list in square brackets",
    r"[=\[,]\s*[\d.]+\s*/\s*\d": 'write a ratio in quotes, such as "10/9"',
    r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))": "write a digit on both sides of a decimal point, such as 0.5",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*\[?\s*(?!true|false)[A-Za-z]": 'write text in quotes, such as "gamma"',
}


def read_toml(text: str) -> dict[str, object]:
    try:
        tables = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}{_hint(text, str(error))}") from None
    except (ValueError, InvalidOperation):
        raise InputError("it holds a number with thousands of digits, or a huge exponent; shorten it") from None
    except RecursionError:
        raise InputError(f"its lists or tables are nested more than {MAX_DEPTH} deep; flatten them") from None
    _check_depth(tables, MAX_DEPTH)
    return tables


def write_toml(tables: Mapping[str, object]) -> str:
    """The text of a study that was given as Python values. A key whose value is None is left out."""
    text = tomli_w.dumps(_plain_table(tables, "", MAX_DEPTH))
    if len(text) > MAX_STUDY_BYTES:
        raise InputError(f"it takes more than {MAX_STUDY_BYTES // 10**6} MB as text; put a long sample in a file")
    return text


def _hint(text: str, message: str) -> str:
    if not (place := re.search(r"at line (\d+)|at end of document", message)):
        return ""
    line = text.split("\n")[int(place[1]) - 1] if place[1] else text.rstrip().rpartition("\n")[2]
    remedy = next((remedy for pattern, remedy in HINTS.items() if re.search(pattern, line[:500])), "correct it")
    return f"; the line reads {line.strip()[:80]!r}; {remedy}"


def _check_depth(value: object, left: int) -> None:
    if isinstance(value, dict | list):
        if not left:
            raise InputError(f"its lists or tables are nested more than {MAX_DEPTH} deep; flatten them")
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, left - 1)


def _plain_table(table: Mapping[str, object], key: str, left: int) -> dict[str, object]:
    given = {str(name): item for name, item in table.items() if item is not None}
    return {name: _plain(item, f"{key}.{name}".lstrip("."), left - 1) for name, item in given.items()}


def _plain(value: object, key: str, left: int) -> object:
    if not left:
        raise InputError(f"its lists or tables are nested more than {MAX_DEPTH} deep; flatten them")
    if isinstance(value, str | bool):
        return value
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return _plain_table(value, key, left)
    if callable(value):
        raise InputError(f"{key} is a Python function, which a store cannot keep; use finitepool.Queue for it")
    if isinstance(value, Iterable) and getattr(value, "shape", None) != () and not isinstance(value, bytes):
        items = list(islice(value, MAX_ENTRIES + 1))
        if len(items) > MAX_ENTRIES:
            raise InputError(f"{key} is {shown(value)}; a list may have {MAX_ENTRIES:,} entries at most")
        if left > 1 and set(map(type, items)) == {int} and max(map(abs, items)) < 2**63:  # at once, for a sample
            return items
        return [_plain(item, f"{key}[{i}]", left - 1) for i, item in enumerate(items)]
    return plain_number(to_real(value, key))


def plain_number(number: Fraction) -> int | Decimal | str:
    """As TOML holds it exactly."""
    if number.denominator == 1:
        return int(number)
    return text if "/" in (text := spell(number)) else Decimal(text)
