"""A store that sweeps `resample`, read as the sample's own values, each with an interval for its sampling error.

The interval is the bootstrap's percentile interval: it holds the middle 90% of the resamples' values.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterator

import numpy as np

from finitepool._reports.reader import BLOCK, Entry, Reader, blocks
from finitepool._reports.selection import Places
from finitepool._store.values import Values

LEVEL = 0.9
FEWEST = 19  # resamples, whose whole range is an interval of that level


def interval_of(resampled: np.ndarray) -> np.ndarray:
    """Its two ends, from the values along the last axis. The i-th least of n stands for the level i/(n + 1)."""
    with np.errstate(invalid="ignore"):
        return np.quantile(resampled, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1, method="weibull")


class Resampled(Reader):
    """It hides the dimensions of resamples, so that what reads it sees the sample alone."""

    def __init__(self, stored: Reader, hidden: Collection[str]) -> None:
        vars(self).update(vars(stored))
        self.stored = stored
        self.sample = {dim: [0] for dim in hidden}
        self.resamples = {dim: list(range(1, len(stored.axes[dim]))) for dim in hidden}
        self.count = math.prod(map(len, self.resamples.values()))

    @property
    def interval_name(self) -> str:
        level = min(LEVEL, (self.count - 1) / (self.count + 1))
        remedy = f"; {FEWEST} would give {LEVEL:.0%}" if self.count < FEWEST else ""
        return f"{level:.0%} interval, from {self.count:,} resamples{remedy}"

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(dim for dim in self.stored.dims(name) if dim not in self.sample)

    def values(self, name: str, places: Places) -> Values:
        shape = [len(at) for at in self.chosen(name, places).values()]
        return Values(*(own.reshape(shape) for own in self.stored.values(name, places | self.sample)))

    def entries(self, name: str, places: Places, at_once: int = BLOCK) -> Iterator[Entry]:
        for block in blocks(self.chosen(name, places), max(min(at_once, BLOCK // self.count), 1)):
            ends = zip(*self.interval(name, block).reshape(2, -1).tolist(), strict=True)
            for entry, interval in zip(super().entries(name, block), ends, strict=True):
                yield entry._replace(interval=interval)

    def interval(self, name: str, places: Places) -> np.ndarray:
        """Both ends, widened by the values' own errors. NaN where a resample has no value."""
        values = self.stored.values(name, places | self.resamples)
        floats, errors = (self.by_resample(name, own) for own in (values.floats, 10.0**values.error))
        return np.stack([interval_of(floats - errors)[0], interval_of(floats + errors)[1]])

    def floats(self, name: str, places: Places) -> np.ndarray:
        """Those of each resample, along a last axis."""
        return self.by_resample(name, self.stored.values(name, places | self.resamples).floats)

    def by_resample(self, name: str, stored: np.ndarray) -> np.ndarray:
        """An array over the store's dimensions, with those of the resamples made into one last axis."""
        hidden = [self.stored.dims(name).index(dim) for dim in self.resamples]
        moved = np.moveaxis(stored, hidden, range(-len(hidden), 0))
        return moved.reshape(*moved.shape[: -len(hidden)], self.count)


def over_resamples(reader: Reader, named: Collection[str | None]) -> Reader:
    """The reader to use. A dimension of resamples that the user has `named` stays as it is."""
    hidden = []
    for dim, axis in reader.axes.items():
        if dim.endswith("_resample") and dim not in named and len(axis) > 2:
            if axis[0] == 0:
                hidden.append(dim)
            else:
                logging.getLogger("finitepool").warning("for intervals, add the sample itself to the grid: %s = 0", dim)
    return Resampled(reader, hidden) if hidden else reader


def printed_interval(low: float, high: float) -> str:
    """Rounded outwards, to two digits of its width, or else to six of its own."""
    if not math.isfinite(high - low):
        return "[unknown]"
    if not (size := max(high - low, 1e-4 * abs(high))) > 1e-300:
        return "[0, 0]"
    place = math.floor(math.log10(size)) - 1
    ends = math.floor(low / 10.0**place + 1e-3), math.ceil(high / 10.0**place - 1e-3)
    form = f".{max(-place, 0)}f" if -7 <= place < 9 else ".6g"
    return f"[{', '.join(format(end * 10.0**place, form) for end in ends)}]"
