"""Arrays for vector instructions, which take twice as long over a vector that lies across two lines of the cache."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

CACHE_LINE = 64  # bytes


def aligned_array(make: Callable[[int, type], np.ndarray], shape: Sequence[int], kind: type = float) -> np.ndarray:
    """One that starts on such a line. `make` is `np.empty` or `np.zeros`."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    room = make(size + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    return room[start : start + size].view(kind).reshape(shape)
