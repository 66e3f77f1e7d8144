"""An open store, for Python: as xarray Datasets, or value by value with every digit."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from finitepool._numbers import to_number, warn_if_short
from finitepool._reports import datasets
from finitepool._reports.reader import Reader
from finitepool._reports.selection import is_single, locate
from finitepool_kernels import InputError, suggest


class Results:
    """An open store. `floats` and `decimals` are lazy xarray Datasets, and `results[name]` is `floats[name]`.

    It follows the store as that grows. A Dataset or variable that was taken from it earlier says to open it again.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._open(path)

    def _open(self, path: str | os.PathLike[str]) -> None:
        reader = Reader(path)
        self._reader, self._floats, self._decimals = reader, datasets.floats(reader), datasets.decimals(reader)

    def _follow(self) -> None:
        snapshot = self._reader.snapshot
        with suppress(InputError):  # the store is gone, but what has been loaded still serves
            if snapshot.latest_manifest().attributes != snapshot.manifest.attributes:
                self._open(snapshot.path)

    @property
    def floats(self) -> xr.Dataset:
        self._follow()
        return self._floats

    @property
    def decimals(self) -> xr.Dataset:
        self._follow()
        return self._decimals

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.floats[name]

    def __repr__(self) -> str:
        lines = [f"  {name} ({', '.join(self._reader.dims(name))})" for name in self._reader.names]
        return "\n".join([f"finitepool results in {self._reader.path}", *lines])

    def exact(self, quantity: str, /, **selection: Any) -> Any:
        """A quantity as mpmath numbers with all their digits, each with `.error` and `.proved`.

        Select along a dimension by a coordinate, a list of them, or a slice that includes both ends. The answer is one
        number if each dimension gets one coordinate, and otherwise a DataArray of them. Where there is no value, the
        number is NaN.
        """
        self._follow()
        reader, floats = self._reader, self._floats
        if quantity not in reader.names:
            raise InputError(f"this store has no {quantity!r}; {suggest(str(quantity), reader.names)}")
        axes = {dim: reader.axes[dim] for dim in reader.dims(quantity)}
        places = reader.chosen(quantity, locate(axes, selection, reader.manifest.clock))
        results = [entry.result for entry in reader.entries(quantity, places)]
        warn_if_short(quantity, results, stacklevel=2)
        numbers = np.fromiter((to_number(result, reader.manifest.accuracy.digits) for result in results), object)
        labels = floats[quantity].isel(places)
        array = labels.copy(deep=False, data=numbers.reshape(labels.shape))
        array = array.isel({dim: 0 for dim, choice in selection.items() if is_single(choice)})
        return array if array.ndim else array.item()

    def plot(self, *names: str, ax: Any = None, along: str | None = None, **selection: Any) -> Any:
        """Draw the command's pictures, or quantities, by name; with no name, all that suit the store.

        `ax` is matplotlib's Axes, or one for each picture; without it they go into a new figure of pyplot's. Select as
        for `exact`. Returns the Axes, or a list of them for several pictures.
        """
        from finitepool._reports.plots.onto import draw_onto
        from finitepool._reports.plots.store import Drawing

        self._follow()
        return draw_onto(Drawing(self._reader, names, selection, along), ax)


def open(path: str | os.PathLike[str]) -> Results:
    """Open the store that `run` wrote, or is still writing."""
    return Results(path)
