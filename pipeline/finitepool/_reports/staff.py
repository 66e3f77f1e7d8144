"""The station of a store's study, for the tables and pictures that speak of its staff."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from finitepool._reports.reader import Reader
from finitepool._store.root import stored_study
from finitepool._study.file.document import read_toml
from finitepool_kernels import Spec, Station


def stations_at(reader: Reader, points: Sequence[Mapping[str, float]]) -> list[Station]:
    """The station at each point, which has a coordinate along each swept dimension. Empty for a study with none."""
    swept = [dim for dim in reader.axes if dim.startswith("station_")]
    if not swept and "station" not in Spec(read_toml(reader.manifest.attributes["study"]), ""):
        return []
    study = stored_study(reader.path, reader.manifest)

    def exact(dim: str, coordinate: float) -> Fraction:
        return study.grid[dim][np.searchsorted(reader.axes[dim], coordinate)]

    return [study.sweep.station.at({dim: exact(dim, point[dim]) for dim in swept}) for point in points]
