"""Reading a selection of a store, value by value."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from finitepool._reports.selection import Places, locate, read_words
from finitepool._store.remote import RemotePath, location_of
from finitepool._store.snapshot import Snapshot
from finitepool._store.values import Status, Values
from finitepool_kernels import Result

BLOCK = 100_000  # values that are in memory at once
STATES = tuple(Status)


class Entry(NamedTuple):
    text: str
    log10_error: float
    status: Status
    interval: tuple[float, float] | None = None  # for its sampling error, where the store has resamples

    @property
    def has_value(self) -> bool:
        return self.text != "nan"

    @property
    def applies(self) -> bool:
        """False for a place that its cell lacks, such as a customer past k + m."""
        return self.status is not Status.OUTSIDE

    @property
    def result(self) -> Result:
        is_short = self.status in (Status.SHORT, Status.STALE)
        return Result(self.text, self.log10_error, self.status is Status.PROVED, is_short)


class Reader:
    """What `show`, `plot`, `export` and `open` share. All that it gives has been checked."""

    def __init__(self, path: str | os.PathLike[str] | RemotePath) -> None:
        self.path = path if isinstance(path, RemotePath) else location_of(path)
        self.snapshot = Snapshot(self.path)
        self.manifest = self.snapshot.manifest
        self.names = list(self.manifest.quantities)
        self.axes = {dim: self.manifest.coordinate(dim) for dim in self.manifest.dims}

    def dims(self, name: str) -> tuple[str, ...]:
        return self.manifest.chunkings[name].dims

    def chosen(self, name: str, places: Places) -> Places:
        """The positions along each of a quantity's dimensions."""
        return {dim: places[dim] if dim in places else list(range(len(self.axes[dim]))) for dim in self.dims(name)}

    def select(self, words: Sequence[str]) -> tuple[list[str], Places]:
        """The quantities and the places that a command line names; with no quantity named, all."""
        names, choices = read_words(words, self.names)
        dims = [dim for name in names or self.names for dim in self.dims(name)]
        return names or self.names, locate({dim: self.axes[dim] for dim in dims}, choices, self.manifest.clock)

    def values(self, name: str, places: Places) -> Values:
        return self.snapshot.take(name, list(self.chosen(name, places).values()))

    def entries(self, name: str, places: Places, at_once: int = BLOCK) -> Iterator[Entry]:
        """The chosen values, with the last dimension running fastest."""
        for block in blocks(self.chosen(name, places), at_once):
            values = self.values(name, block)
            texts, errors, states = (array.ravel().tolist() for array in (values.text, values.error, values.status))
            for text, error, status in zip(texts, errors, states, strict=True):
                yield Entry(text, error, STATES[status])


def blocks(places: Mapping[str, list[int]], size: int) -> Iterator[Places]:
    """The selection in order, cut along its leading dimensions into blocks of at most this size."""
    dims, inner = list(places), 1
    while dims and inner * len(places[dims[-1]]) <= size:
        inner *= len(places[dims.pop()])
    if not dims:
        yield dict(places)
        return
    cut, step = dims.pop(), size // inner
    for outer in product(*(places[dim] for dim in dims)):
        leading = {dim: [i] for dim, i in zip(dims, outer, strict=True)}
        for start in range(0, len(places[cut]), step):
            yield {**places, **leading, cut: places[cut][start : start + step]}
