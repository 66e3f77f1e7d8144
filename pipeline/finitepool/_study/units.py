"""The units of time whose length is known."""

from __future__ import annotations

from fractions import Fraction

from finitepool._study.files import folded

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
