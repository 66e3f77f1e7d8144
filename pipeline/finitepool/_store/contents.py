"""A store's values, chunk by chunk. Each is checked as it is read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool._store import disk
from finitepool._store.chunks import CHECKSUM, ChunkIndex
from finitepool._store.manifest import Manifest, lowest_terms
from finitepool._store.remote import Location
from finitepool._store.values import BLANK, ArrayPaths, Values, coordinate_hashes


class Loaded(NamedTuple):
    values: Values  # with all that cannot be trusted reset to pending
    mismatched: int  # values that differ from their checksums: damaged, or caught between two writes
    unreadable: list[str]  # files that are missing or damaged


class Contents:
    """The arrays that one manifest describes."""

    def __init__(self, path: Location, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self._hashes: dict[tuple[str, range], np.ndarray] = {}

    def load(self, name: str, chunk: ChunkIndex) -> Loaded | None:
        """None if the chunk has not been written."""
        chunking, paths = self.manifest.chunkings[name], ArrayPaths.of(name)
        # Backward, so that a writer at work cannot make a checksum newer than its value.
        files = {}
        for path in reversed(paths):
            files[path] = disk.read(self.path / chunking.key(path, chunk))
            if files[paths.checks] is None:
                return None

        shape = [len(span) for span in chunking.spans(chunk)]
        arrays = []
        absent: list[str] = []
        unreadable: list[str] = []
        for path, element in paths.elements().items():
            data = files[path]
            entries = None if data is None else chunking.decode(element, data, chunk)
            if entries is None:
                (absent if data is None else unreadable).append(chunking.key(path, chunk))
                entries = np.full(shape, element.fill, element.dtype)
            arrays.append(entries)
        values, checks = Values(*arrays[:-1]), arrays[-1]

        is_unchecked = checks == CHECKSUM.fill
        is_mismatched = (checks != values.checks(name, self.coordinates(name, chunk))) & ~is_unchecked
        values.assign(is_mismatched | is_unchecked, BLANK)
        if is_mismatched.any():  # else an absent file does no harm: zarr leaves out one that holds only its fill value
            unreadable += absent
        return Loaded(values, int(is_mismatched.sum()), unreadable)

    def load_states(self, name: str, chunk: ChunkIndex) -> np.ndarray | None:
        """Quickly, and unchecked; None if they cannot be read."""
        chunking, paths = self.manifest.chunkings[name], ArrayPaths.of(name)
        data = disk.read(self.path / chunking.key(paths.status, chunk))
        return None if data is None else chunking.decode(paths.elements()[paths.status], data, chunk)

    def coordinates(self, name: str, chunk: ChunkIndex) -> list[np.ndarray]:
        """Hashed, as the checksums take them."""
        chunking = self.manifest.chunkings[name]
        places = list(zip(chunking.dims, chunking.spans(chunk), strict=True))
        for dim, span in places:
            if (dim, span) not in self._hashes:
                words = self.manifest.axis(dim)[span.start : span.stop]
                self._hashes[dim, span] = coordinate_hashes(dim, map(lowest_terms, words))
        return [self._hashes[place] for place in places]
