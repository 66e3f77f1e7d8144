"""An open store, for Python: as xarray Datasets, or value by value with every digit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from finitepool._display import html_table, panel
from finitepool._numbers import to_number, warn_if_short
from finitepool._reports import datasets
from finitepool._reports.labels import Labels
from finitepool._reports.reader import Entry, Reader
from finitepool._reports.selection import is_single, locate
from finitepool._store.metadata import arrays_of
from finitepool._store.remote import Location, location_of
from finitepool_kernels import QUANTITIES, InputError, suggest

MOST_LISTED = 6  # coordinates of one dimension, in a notebook
CALLER = 3  # frames from `as_numbers` up to the user's line


class Results:
    """An open store. `floats` and `decimals` are lazy xarray Datasets, and `results[name]` is `floats[name]`.

    It follows the store as that grows. A Dataset or variable that was taken from it earlier says to open it again.
    """

    def __init__(self, path: Location) -> None:
        self._open(path)

    def _open(self, path: Location) -> None:
        reader = Reader(path)
        self._reader, self._floats, self._decimals = reader, datasets.floats(reader), datasets.decimals(reader)

    def _follow(self) -> None:
        snapshot = self._reader.snapshot
        with suppress(InputError, OSError):  # the store is gone, but what has been loaded still serves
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

    def _repr_html_(self) -> str:
        reader = reader_of(self)
        labels = Labels(reader.manifest)
        quantities = (
            [labels.quantity(name), ", ".join(reader.dims(name)), QUANTITIES[name].description] for name in reader.names
        )
        dims = (
            [labels.dimension(dim), f"{len(axis):,}", _outline(labels, dim, axis)] for dim, axis in reader.axes.items()
        )
        return panel(
            f"finitepool results in {reader.path}{'' if reader.manifest.complete else ' (not complete)'}",
            html_table(["quantity", "dimensions", "meaning"], quantities),
            html_table(["dimension", "size", "coordinates"], dims),
        )

    def exact(self, quantity: str, /, **selection: Any) -> Any:
        """A quantity as mpmath numbers with all their digits, each with `.error` and `.proved`.

        Select along a dimension by a coordinate, a list of them, or a slice that includes both ends. The answer is one
        number if each dimension gets one coordinate, and otherwise a DataArray of them. Where there is no value, the
        number is NaN.
        """
        reader = reader_of(self)
        if quantity not in reader.names:
            raise InputError(f"this store has no {quantity!r}; {suggest(str(quantity), reader.names)}")
        axes = {dim: reader.axes[dim] for dim in reader.dims(quantity)}
        places = reader.chosen(quantity, locate(axes, selection, reader.manifest.clock))
        coordinates = {dim: reader.axes[dim][own] for dim, own in places.items()}
        return as_numbers(reader, quantity, reader.entries(quantity, places), coordinates, selection)

    def plot(self, *names: str, ax: Any = None, along: str | None = None, **selection: Any) -> Any:
        """Draw the command's pictures, or quantities, by name; with no name, all that suit the store.

        `ax` is matplotlib's Axes, or one for each picture; without it they go into a new figure of pyplot's. Select as
        for `exact`. Returns the Axes, or a list of them for several pictures.
        """
        from finitepool._reports.plots.onto import draw_onto
        from finitepool._reports.plots.store import Drawing

        return draw_onto(Drawing(reader_of(self), names, selection, along), ax)


def open(path: str | os.PathLike[str], *, storage_options: Mapping[str, object] | None = None) -> Results:
    """Open the store that `run` wrote, or is still writing.

    `path` may also be a zip file of one, or a URL that fsspec can read with these `storage_options`.
    """
    return Results(location_of(path, storage_options))


def reader_of(store: Results | str | os.PathLike[str]) -> Reader:
    """For the store as it is now."""
    if not isinstance(store, Results):
        return Reader(store)
    store._follow()
    return store._reader


def as_numbers(
    reader: Reader,
    quantity: str,
    entries: Iterable[Entry],
    coordinates: Mapping[str, np.ndarray],
    selection: Mapping[str, object],
) -> Any:
    """The entries at the product of the coordinates, without the dimensions along which one value was selected."""
    results = [entry.result for entry in entries]
    warn_if_short(quantity, results, stacklevel=CALLER)
    numbers = np.fromiter((to_number(result, reader.manifest.accuracy.digits) for result in results), object)
    described = arrays_of(reader.manifest)
    array = xr.DataArray(
        numbers.reshape([len(axis) for axis in coordinates.values()]),
        coords={dim: (dim, axis, described[dim].attributes) for dim, axis in coordinates.items()},
        dims=list(coordinates),
        name=quantity,
        attrs=described[quantity].attributes,
    )
    array = array.isel({dim: 0 for dim, choice in selection.items() if is_single(choice)})
    return array if array.ndim else array.item()


def _outline(labels: Labels, dim: str, axis: np.ndarray) -> str:
    label = partial(labels.coordinate, dim)
    if len(axis) <= MOST_LISTED:
        return ", ".join(map(label, axis))
    return f"{label(axis[0])}, {label(axis[1])}, …, {label(axis[-1])}"
