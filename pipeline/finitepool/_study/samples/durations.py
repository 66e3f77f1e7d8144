"""Lengths of time that name their own units, as programs and people write them: 0 days 00:05:00, PT5M, 5 min."""

from __future__ import annotations

import re
from fractions import Fraction

from finitepool._study.units import DAY, SECONDS_IN

MAX_LENGTH = 80
AMOUNT = r"\d{1,12}(?:\.\d{1,12}|,(?!\d{3}(?!\d))\d{1,12})?"  # 1,500 may mean two things
UNITS = {**SECONDS_IN, "m": Fraction(60)}
TERM = re.compile(rf"({AMOUNT})\s*({'|'.join(UNITS)})(?![a-z])\.?")
IN_WORDS = re.compile(rf"-?{TERM.pattern}(?:(?:,? | and )?{TERM.pattern})*")
ISO = re.compile(rf"-?p(?=.*\d)(?:{AMOUNT}d)?(?:t(?:{AMOUNT}h)?(?:{AMOUNT}m)?(?:{AMOUNT}s)?)?")
DAYS_AND_CLOCK = re.compile(  # pandas, Python and PostgreSQL; Slurm
    r"(?P<days>-?\d{1,3})(?: days?,? \+?|-)"
    r"(?P<hours>[01]?\d|2[0-3]):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?"
)


def seconds_named(text: str) -> Fraction | None:
    """None for any other text."""
    if len(text) > MAX_LENGTH:
        return None
    text = " ".join(text.lower().split())
    if parts := DAYS_AND_CLOCK.fullmatch(text):
        whole = DAY * int(parts["days"]) + 3600 * int(parts["hours"]) + 60 * int(parts["minutes"])
        return whole + Fraction(parts["seconds"] or 0)
    if not (ISO.fullmatch(text) or IN_WORDS.fullmatch(text)):
        return None
    terms = TERM.findall(text.replace("dt", "d"))
    total = sum((Fraction(amount.replace(",", ".")) * UNITS[unit] for amount, unit in terms), Fraction(0))
    return -total if text.startswith("-") else total
