"""Reading a selection of a store, value by value."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from finitepool._reports.selection import Places, locate, read_words
from finitepool._store import read_store, stored_study
from finitepool._store.values import Status
from finitepool_kernels import Result

BLOCK = 100_000  # values that are in memory at once


class Entry(NamedTuple):
    text: str
    log10_error: float
    status: Status

    @property
    def has_value(self) -> bool:
        return self.text != "nan"

    @property
    def applies(self) -> bool:
        """False for a place that its cell lacks, such as a customer past k + m."""
        return self.has_value or self.status in (Status.PENDING, Status.FAILED)

    @property
    def result(self) -> Result:
        is_short = self.status in (Status.SHORT, Status.STALE)
        return Result(self.text, self.log10_error, self.status is Status.PROVED, is_short)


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
        for block in _blocks(self.chosen(name, places)):
            arrays = (self.decimals[name], self.floats[f"{name}_log10_error"], flags)
            for text, error, flag in zip(*(_read(array, block) for array in arrays), strict=True):
                yield Entry(text.lower() or "nan", error, Status(flag))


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
