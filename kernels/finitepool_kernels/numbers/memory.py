"""Keeping the memory of numpy's short-lived arrays."""

from __future__ import annotations

from functools import cache

import numpy as np

LARGEST_KEPT = 32_000_000  # bytes: just under the most to which glibc adapts


@cache
def reuse_freed_memory() -> None:
    """glibc hands each freed array back to the system, whose fresh pages then cost as much as the arithmetic on them.

    It stops doing so for arrays up to the largest that it has seen freed. This one is never touched, and so is free.
    """
    np.empty(LARGEST_KEPT, np.uint8)
