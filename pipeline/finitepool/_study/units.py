"""The units of time whose length is known."""

from __future__ import annotations

import re
from fractions import Fraction

from finitepool._study.files import folded
from finitepool_kernels import InputError

SECONDS_IN = {
    name: Fraction(milliseconds, 1000)
    for names, milliseconds in {
        "ms millisecond milliseconds": 1,
        "s sec secs second seconds": 1000,
        "min mins minute minutes": 60_000,
        "h hr hrs hour hours": 3_600_000,
        "d day days": 86_400_000,
    }.items()
    for name in names.split()
}
DAY = 86_400  # seconds
KNOWN_UNITS = "seconds, minutes, hours or days"


def seconds_in(unit: str | None) -> Fraction | None:
    """None for a unit that is only a label."""
    return SECONDS_IN.get(folded(unit or ""))


def converted(unit: str, time_unit: str | None) -> Fraction:
    """The length of `unit` in `time_unit`, or 1 where that is not named."""
    own, wanted = seconds_in(unit), seconds_in(time_unit or unit)
    if own is None or wanted is None:
        raise InputError(f"its times cannot be converted to {time_unit!r}; use {KNOWN_UNITS} as the time unit")
    return own / wanted


def words_of(heading: str | None) -> list[str]:
    """In lower case, however they were joined: by spaces, by signs or in camel case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading or "").lower())


def unit_named_in(heading: str | None) -> str | None:
    """The last unit in a heading such as "duration_seconds". A lone letter counts only at the end, as in "time (s)"."""
    words = words_of(heading)
    named = [
        word for word in words if word in SECONDS_IN and word != "day" and (len(word) > 1 or [word] == words[1:][-1:])
    ]
    return named[-1] if named else None
