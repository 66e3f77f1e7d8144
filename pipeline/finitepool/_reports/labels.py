"""What tables and pictures call a store's quantities, dimensions and coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import SupportsFloat

from finitepool._reports.digits import bounds
from finitepool._reports.reader import Entry
from finitepool._reports.selection import LAST_SECOND, clock_of, label
from finitepool._store.manifest import Manifest
from finitepool._study.clock import Clock
from finitepool._study.text import with_unit
from finitepool_kernels import DIMENSIONS, QUANTITIES

TIMES_OF_DAY = ("closing_mean", "closing_quantile")  # the quantities that are moments, and not lengths of time
MINUTE = 60  # seconds
SWEPT_UNIT_POWERS = {  # by the end of a swept parameter's name
    **dict.fromkeys(("_mean", "_sd", "_scale", "_shift", "_low", "_high", "_mean_gap", "_every", "_first"), 1),
    "_at": 1,
    "_rate": -1,
}


class Labels:
    def __init__(self, manifest: Manifest) -> None:
        self.time_unit, self.clock = manifest.time_unit, manifest.clock

    def with_unit(self, text: str, power: int) -> str:
        return with_unit(text, self.time_unit, power)

    def quantity(self, name: str) -> str:
        return self.with_unit(name, QUANTITIES[name].unit_power)

    def dimension(self, dim: str, text: str | None = None) -> str:
        """Its name, or other words for it, with its unit unless it shows the clock."""
        return self.with_unit(text or dim, 0 if clock_of(dim, self.clock) else _unit_power(dim))

    def coordinate(self, dim: str, value: SupportsFloat) -> str:
        return label(value, clock_of(dim, self.clock))

    def clock_of_quantity(self, name: str) -> Clock | None:
        return self.clock if name in TIMES_OF_DAY else None

    def time_of_day(self, name: str, entry: Entry) -> str | None:
        """A value that is a moment, to the nearest minute, or second in a study of seconds; a range if that is open."""
        if not (clock := self.clock_of_quantity(name)):
            return None
        low, high = (float(end) for end in bounds(entry.text, entry.log10_error))
        if high >= LAST_SECOND / clock.unit:
            return None
        step = MINUTE if clock.unit >= MINUTE else 1
        seconds = (step * round((clock.opening + Fraction(end) * clock.unit) / step) for end in (max(low, 0), high))
        return " to ".join(dict.fromkeys(clock.label((own - clock.opening) / clock.unit) for own in seconds))

    def point(self, point: Mapping[str, SupportsFloat]) -> str:
        return ", ".join(f"{dim} = {self.coordinate(dim, value)}" for dim, value in point.items())


def _unit_power(dim: str) -> int:
    if dim in DIMENSIONS:
        return DIMENSIONS[dim].unit_power
    if dim.startswith("pool_") or dim == "arrivals_walk_ins_mean":  # numbers of customers
        return 0
    return next((power for end, power in SWEPT_UNIT_POWERS.items() if dim.endswith(end)), 0)
