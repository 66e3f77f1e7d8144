"""A store as a reader has opened it. It gives values that are right, or an error that says what to do."""

from __future__ import annotations

import warnings
from functools import cached_property

from finitepool._store import disk
from finitepool._store.chunks import ChunkIndex, Positions
from finitepool._store.contents import Contents
from finitepool._store.layout import Layout
from finitepool._store.manifest import Manifest
from finitepool._store.remote import Location, RemotePath
from finitepool._store.root import PROGRESS, ROOT, DamagedStore, read_manifest, stored_study
from finitepool._store.values import ArrayPaths, Status, Values

MOST_KEPT = 10**6  # values of the chunks read last, which the next selection often wants again


class StoreChanged(RuntimeError):
    """A run has reshaped a store since it was opened."""


class Snapshot:
    """It sees the values that a run adds, until one reshapes the store. Threads may share it."""

    def __init__(self, path: Location) -> None:
        self.path = path.absolute()
        stamp = disk.stamp(self.path / ROOT)
        self.manifest = read_manifest(path)
        self._latest = stamp, self.manifest
        self._contents = Contents(self.path, self.manifest)
        self._kept: list[tuple[tuple[str, ChunkIndex], Values]] = []

    def latest_manifest(self) -> Manifest:
        if (stamp := disk.stamp(self.path / ROOT)) != self._latest[0]:
            self._latest = stamp, read_manifest(self.path)
        return self._latest[1]

    def take(self, name: str, positions: Positions) -> Values:
        was_complete = self._confirm().complete
        taken = Values.empty([len(own) for own in positions])
        for overlap in self.manifest.chunkings[name].overlaps(positions):
            values = self._chunk(name, overlap.chunk).at(overlap.in_chunk)
            if was_complete and (values.status == Status.PENDING).any() and self._confirm().complete:
                raise self._damage(f"{name} has values that are lost, or that do not match their checksums")
            taken.assign(overlap.in_selection, values)
        self._confirm()
        return taken

    def _chunk(self, name: str, chunk: ChunkIndex) -> Values:
        kept = self._kept
        if (values := dict(kept).get((name, chunk))) is not None:
            return values
        loaded = self._contents.load(name, chunk)
        if loaded is None:
            return self._unwritten(name, chunk)
        if loaded.unreadable:
            self._confirm()
            self._check_access(loaded.unreadable[0])
            raise self._damage(f"the chunk {loaded.unreadable[0]} is missing or cannot be read")
        if not loaded.values.is_to_do.any():
            room = MOST_KEPT // loaded.values.status.size
            self._kept = [((name, chunk), loaded.values), *kept[:room]]
        return loaded.values

    def _unwritten(self, name: str, chunk: ChunkIndex) -> Values:
        """Release 0.1.0 did not write a chunk in which no cell has a place."""
        if not (self.path / PROGRESS).is_dir():
            self._check_access(f"{PROGRESS}/{ROOT}")
            raise self._damage(f"the folder {PROGRESS}, which holds the checksums, is missing")
        spans = self.manifest.chunkings[name].spans(chunk)
        has_no_place = self.manifest.complete and not self._layout.within(name, spans).any()
        if not has_no_place:
            self._check_refused_chunk(name, chunk)
        return Values.empty([len(span) for span in spans], Status.OUTSIDE if has_no_place else Status.PENDING)

    def _check_refused_chunk(self, name: str, chunk: ChunkIndex) -> None:
        """Checksums that a host refuses are pending only if the store is unfinished, and the chunk has no states."""
        checks = self.manifest.chunkings[name].key(ArrayPaths.of(name).checks, chunk)
        if not self._was_refused(checks):
            return
        if self.manifest.complete or self._contents.load_states(name, chunk) is not None:
            self._check_access(checks)
        warnings.warn(
            f"{self.path} is unfinished, and its host refuses some chunks of {name}, as it does any missing file; "
            "they read as pending, so check your access if they should be there",
            RuntimeWarning,
            stacklevel=1,
        )

    def _check_access(self, key: str) -> None:
        if self._was_refused(key):
            raise PermissionError(
                f"{self.path}: the host refuses {key}, which is forbidden or missing; "
                "check your access to it, or copy the store there again"
            )

    def _was_refused(self, key: str) -> bool:
        path = self.path / key
        return isinstance(path, RemotePath) and path.was_refused()

    @cached_property
    def _layout(self) -> Layout:
        return Layout(stored_study(self.path, self.manifest))

    def _confirm(self) -> Manifest:
        if (latest := self.latest_manifest()).digest != self.manifest.digest:
            raise StoreChanged(f"{self.path} has grown or changed since it was opened; open it again")
        return latest

    def _damage(self, fault: str) -> DamagedStore:
        return DamagedStore(f"{self.path} is damaged: {fault}; `finitepool verify --repair` computes them again")
