"""From a chunk's values to its files. It needs neither the store nor the study, so a worker can do it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool._store.chunks import ChunkIndex, Chunking
from finitepool._store.disk import Files, Staged
from finitepool._store.staging import Staging
from finitepool._store.values import BLANK, NO_PLACE, ArrayPaths, Status, Values
from finitepool_kernels import DIMENSIONS


class EncodedChunk(NamedTuple):
    files: Files  # in the order in which they are to be written
    counts: np.ndarray  # of its values, by state

    @property
    def is_staged(self) -> bool:
        return all(isinstance(own, Staged) for own in self.files.values())


class ChunkEncoder(NamedTuple):
    name: str
    chunk: ChunkIndex
    chunking: Chunking
    coordinates: list[np.ndarray]  # hashed
    beyond: dict[int, np.ndarray]  # as `Layout.beyond`
    padding: tuple[str, float, float, Status]
    staging: Staging | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))

    def encode(self, values: Values) -> EncodedChunk:
        """It pads them in place."""
        inside = np.ones(self.shape, bool)
        for mask in self.beyond.values():
            inside &= ~mask
        if self.beyond:
            self._pad(values, inside)
        checks = values.checks(self.name, self.coordinates)
        arrays = zip(ArrayPaths.of(self.name).elements().items(), (*values, checks), strict=True)
        files = {self.chunking.key(path, self.chunk): self.chunking.encode(kind, own) for (path, kind), own in arrays}
        return EncodedChunk(self.staging.stage(files) if self.staging else files, count_states(values.status[inside]))

    def _pad(self, values: Values, inside: np.ndarray) -> None:
        """Past a cell's extent lies an exact 0 or 1, once the cell has a value, or else no value at all."""
        is_reached = (values.holds_value & inside).any(axis=tuple(self.beyond), keepdims=True)
        values.assign(~inside, BLANK)
        values.assign(~inside & is_reached, self.padding)
        for axis, mask in self.beyond.items():
            if DIMENSIONS[self.chunking.dims[axis]].outside == "nan":
                values.assign(np.broadcast_to(mask, inside.shape), NO_PLACE)


def count_states(states: np.ndarray) -> np.ndarray:
    return np.bincount(states, minlength=len(Status))[: len(Status)]
