"""Rows that hold no time: counted, and then refused or passed over."""

from __future__ import annotations

import re
from collections import Counter
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from finitepool._study.samples.recipe import setting
from finitepool._study.samples.sheet import NOT_AVAILABLE, Field
from finitepool_kernels import InputError

MOST_NAMED = 5  # rows, in one message
IS_NOT_AVAILABLE = re.compile(NOT_AVAILABLE, re.IGNORECASE)


class Flaw(StrEnum):
    BLANK = "blank"
    NA = "NA"
    ZERO = "zero"
    NEGATIVE = "negative"


class BadRow(NamedTuple):
    number: int
    flaw: Flaw
    predicate: str  # what follows "row 3" in a message


def absence(field: Field) -> Flaw | None:
    if not isinstance(field, str) or field[-1:].isdecimal():
        return None
    return Flaw.BLANK if not field else Flaw.NA if IS_NOT_AVAILABLE.fullmatch(field) else None


def sign_flaw(time: Fraction | int) -> Flaw | None:
    return None if time.numerator > 0 else Flaw.NEGATIVE if time else Flaw.ZERO


def settle(bad: list[BadRow], rows: int, skip: bool, rule: str, notices: list[str]) -> None:
    """Refuse the bad ones among so many rows, which break the `rule`; or say that they are passed over."""
    if not bad:
        return
    counts = Counter(row.flaw for row in bad)
    kinds = ", ".join(f"{counts[flaw]:,} {flaw}" for flaw in Flaw if flaw in counts)
    first = [f"row {row.number} {row.predicate}" for row in bad[:MOST_NAMED]]
    named = ", ".join([*first, *(["..."] if len(bad) > MOST_NAMED else [])])
    share = f"{len(bad):,} of {rows:,} rows ({kinds})"
    if len(bad) == rows:
        raise InputError(f"no row can be used ({kinds}): {named}; {rule}, so check that the right columns are named")
    if not skip:
        raise InputError(
            f"{share} cannot be used: {named}; {rule}, so mend them, or pass over them with {setting('skip_invalid')}"
        )
    notices.append(f"passed over {share}: {named}")
