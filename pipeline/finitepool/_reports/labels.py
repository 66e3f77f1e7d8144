"""What tables and pictures call a store's quantities, dimensions and coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import SupportsFloat

from finitepool._reports.selection import label
from finitepool._store.manifest import Manifest
from finitepool._study.text import with_unit
from finitepool_kernels import DIMENSIONS, QUANTITIES

SWEPT_UNIT_POWERS = {  # by the end of a swept parameter's name
    **dict.fromkeys(("_mean", "_sd", "_scale", "_shift", "_low", "_high", "_mean_gap", "_every", "_first"), 1),
    "_rate": -1,
}


class Labels:
    def __init__(self, manifest: Manifest) -> None:
        self.time_unit = manifest.time_unit

    def with_unit(self, text: str, power: int) -> str:
        return with_unit(text, self.time_unit, power)

    def quantity(self, name: str) -> str:
        return self.with_unit(name, QUANTITIES[name].unit_power)

    def dimension(self, dim: str, text: str | None = None) -> str:
        """Its name, or other words for it, with its unit."""
        return self.with_unit(text or dim, _unit_power(dim))

    def coordinate(self, dim: str, value: SupportsFloat) -> str:
        return label(value)

    def point(self, point: Mapping[str, SupportsFloat]) -> str:
        return ", ".join(f"{dim} = {self.coordinate(dim, value)}" for dim, value in point.items())


def _unit_power(dim: str) -> int:
    if dim in DIMENSIONS:
        return DIMENSIONS[dim].unit_power
    if dim.startswith("pool_"):
        return 0
    return next((power for end, power in SWEPT_UNIT_POWERS.items() if dim.endswith(end)), 0)
