"""The zarr store. docs/store.md gives its format."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from finitepool._store.manifest import read_manifest
from finitepool._study.study import Study

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["read_store", "stored_study"]


def stored_study(path: str | os.PathLike[str]) -> Study:
    """The study that a store holds, with all the grid values and quantities that it has gained."""
    return read_manifest(Path(path))[0]


def read_store(path: str | os.PathLike[str]) -> tuple[xr.Dataset, xr.Dataset]:
    """The floats and the decimals, read lazily."""
    import xarray as xr  # slow to import, and a run does not need it

    stored_study(path)
    return xr.open_zarr(path, chunks=None), xr.open_zarr(path, group="decimal", chunks=None)
