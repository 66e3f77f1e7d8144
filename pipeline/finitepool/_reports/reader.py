"""Reading a store: as xarray Datasets, or value by value with every digit."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from finitepool._numbers import to_number, warn_if_short
from finitepool._reports.selection import Places, is_single, locate, read_words
from finitepool._store import read_store, stored_study
from finitepool_kernels import InputError, Result, suggest

BLOCK = 100_000  # values that are in memory at once


class Entry(NamedTuple):
    text: str
    log10_error: float
    status: str  # one of the store's flag meanings

    @property
    def has_value(self) -> bool:
        return self.text != "nan"

    @property
    def applies(self) -> bool:
        """False for a place that its cell lacks, such as a customer past k + m."""
        return self.has_value or self.status in ("pending", "failed")

    @property
    def result(self) -> Result:
        return Result(self.text, self.log10_error, self.status == "proved", self.status in ("short", "stale"))


class Reader:
    """What `show`, `plot`, `export` and `open` share."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.floats, self.decimals = read_store(self.path)
        self.study = stored_study(self.path)
        self.names = [name for name in self.study.quantities if name in self.decimals]
        self.axes = {str(name): self.floats[name].values for name in self.floats.dims}

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(map(str, self.floats[name].dims))

    def chosen(self, name: str, places: Places) -> Places:
        """The positions along each of a quantity's dimensions."""
        return {dim: places.get(dim, list(range(len(self.axes[dim])))) for dim in self.dims(name)}

    def select(self, words: Sequence[str]) -> tuple[list[str], Places]:
        """The quantities and the places that a command line names; with no quantity named, all."""
        names, choices = read_words(words, self.names)
        dims = [dim for name in names or self.names for dim in self.dims(name)]
        return names or self.names, locate({dim: self.axes[dim] for dim in dims}, choices)

    def entries(self, name: str, places: Places) -> Iterator[Entry]:
        """The chosen values, with the last dimension running fastest."""
        flags = self.floats[f"{name}_status"]
        meanings = dict(zip(map(int, flags.attrs["flag_values"]), flags.attrs["flag_meanings"].split(), strict=True))
        for block in _blocks(self.chosen(name, places)):
            arrays = (self.decimals[name], self.floats[f"{name}_log10_error"], flags)
            for text, error, flag in zip(*(_read(array, block) for array in arrays), strict=True):
                yield Entry(text.lower() or "nan", error, meanings[int(flag)])


class Results:
    """An open store. `floats` and `decimals` are lazy xarray Datasets, and `results[name]` is `floats[name]`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._reader = Reader(path)
        self.floats: xr.Dataset = self._reader.floats
        self.decimals: xr.Dataset = self._reader.decimals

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
        reader = self._reader
        if quantity not in reader.names:
            raise InputError(f"this store has no {quantity!r}; {suggest(str(quantity), reader.names)}")
        places = reader.chosen(quantity, locate({dim: reader.axes[dim] for dim in reader.dims(quantity)}, selection))
        results = [entry.result for entry in reader.entries(quantity, places)]
        warn_if_short(quantity, results, stacklevel=2)
        numbers = np.fromiter((to_number(result, reader.study.accuracy.digits) for result in results), object)
        labels = self.floats[quantity].isel(places)
        array = labels.copy(deep=False, data=numbers.reshape(labels.shape))
        array = array.isel({dim: 0 for dim, choice in selection.items() if is_single(choice)})
        return array if array.ndim else array.item()


def open(path: str | os.PathLike[str]) -> Results:
    """Open the store that `run` wrote, or is still writing."""
    return Results(path)


def _blocks(places: Mapping[str, list[int]]) -> Iterator[Places]:
    """The selection in order, cut along its leading dimensions into blocks of bounded size."""
    dims, inner = list(places), 1
    while dims and inner * len(places[dims[-1]]) <= BLOCK:
        inner *= len(places[dims.pop()])
    if not dims:
        yield dict(places)
        return
    cut, step = dims.pop(), BLOCK // inner
    for outer in product(*(places[dim] for dim in dims)):
        for start in range(0, len(places[cut]), step):
            leading = {dim: [i] for dim, i in zip(dims, outer, strict=True)}
            yield {**places, **leading, cut: places[cut][start : start + step]}


def _read(array: xr.DataArray, block: Places) -> list[Any]:
    return array.isel(block).values.ravel().tolist() if math.prod(map(len, block.values())) else []
