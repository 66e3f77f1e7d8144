"""Work on a long range, a part at a time, so that no array grows too large."""

from __future__ import annotations

MOST_ENTRIES = 2_000_000


def slices(count: int, entries_each: int, most_entries: int = MOST_ENTRIES) -> list[slice]:
    """Those of range(count), in order. Each has at least one item."""
    stride = 1 + most_entries // entries_each
    return [slice(first, first + stride) for first in range(0, count, stride)]
