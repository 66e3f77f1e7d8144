"""A store as a run sees it: which values are missing, and a place to put them."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from finitepool._store import root
from finitepool._store.chunks import ChunkIndex, Positions
from finitepool._store.contents import Contents
from finitepool._store.disk import Writer
from finitepool._store.encoder import ChunkEncoder, EncodedChunk, count_states
from finitepool._store.failures import Failures
from finitepool._store.layout import Layout, Tile
from finitepool._store.logs import NodeLogs
from finitepool._store.manifest import Manifest
from finitepool._store.shard import Shard
from finitepool._store.staging import Staging
from finitepool._store.values import NO_PLACE, ONE, TO_DO, ZERO, Status, Values
from finitepool_kernels import QUANTITIES

FLUSH_SECONDS = 1.0  # the least time between writes
PAUSE_TO_WRITE = 9  # the pause stretches to so many times the last write, which keeps writing to a tenth of the time
MOST_WAITING = 2 * 10**6  # values in the chunks that wait to be written
ChunkName = tuple[str, ChunkIndex]  # a quantity, and one of its chunks


class Store:
    """Only one with a `writer` can be changed. A shard may put values only into the tiles that it owns."""

    def __init__(
        self,
        path: Path,
        manifest: Manifest,
        layout: Layout,
        writer: Writer | None = None,
        shard: Shard | None = None,
        staging: Staging | None = None,
    ) -> None:
        self.path, self.manifest, self.layout, self.shard = path, manifest, layout, shard
        self.contents = Contents(path, manifest)
        self.nodes, self.failures = NodeLogs(path, shard), Failures(path, shard)
        self._writer, self.staging = writer, staging
        self._unwritten: set[ChunkName] = set()  # those of its own that it has looked for, and has not written since
        self._waiting: dict[ChunkName, Values] = {}  # the values put since the last flush; the rest are pending
        self._encoded: dict[ChunkName, EncodedChunk] = {}  # likewise, the whole chunks
        self._counts: dict[ChunkName, np.ndarray] = {}  # by state, for each chunk that was read or written
        self._size, self._due = 0, time.monotonic() + FLUSH_SECONDS

    @classmethod
    def open(cls, path: Path) -> Store:
        """To look at."""
        manifest = root.read_manifest(path)
        return cls(path, manifest, Layout(root.stored_study(path, manifest), manifest.lineage.shards))

    @property
    def writer(self) -> Writer:
        if self._writer is None:
            raise RuntimeError(f"{self.path} was opened only to be read")
        return self._writer

    def missing(self, tile: Tile, name: str) -> np.ndarray:
        """Where a tile needs work."""
        spans = self.layout.spans(tile, name)
        missing = self.layout.within(name, spans)
        for overlap in self.manifest.chunkings[name].overlaps(spans):
            if (to_do := self._survey(name, overlap.chunk)) is not None:
                missing[overlap.in_selection] &= to_do[overlap.in_chunk]
        return missing

    def census(self) -> dict[str, Counter[Status]]:
        """How many of each quantity's values are in each state.

        A shard takes the states in the chunks of others on trust, unless that would make the store complete.
        """
        if self.shard:
            self.nodes.look_again()
            found = self._census(trusting=True)
            if any(states[status] for states in found.values() for status in TO_DO):
                return found
        return self._census(trusting=False)

    def put(self, name: str, positions: Positions, values: Values) -> None:
        """Take in values at the product of these positions. They are on disk after the next `flush`."""
        for overlap in self.manifest.chunkings[name].overlaps(positions):
            self._waiting_in(name, overlap.chunk).assign(overlap.in_chunk, values.at(overlap.in_selection))

    def encoder_for(self, name: str, positions: Positions, stages: bool) -> ChunkEncoder | None:
        """For `put_encoded`, if these positions are just one chunk, in order, and `missing` found it all pending."""
        chunking = self.manifest.chunkings[name]
        chunk = tuple(own[0] // step for own, step in zip(positions, chunking.steps, strict=True))
        counts = self._counts.get((name, chunk))
        if counts is None or counts.sum() > counts[Status.PENDING] or (name, chunk) in self._waiting:
            return None
        is_whole = all(list(own) == list(span) for own, span in zip(positions, chunking.spans(chunk), strict=True))
        return self._encoder(name, chunk)._replace(staging=self.staging if stages else None) if is_whole else None

    def put_encoded(self, encoder: ChunkEncoder, encoded: EncodedChunk) -> None:
        if encoded.is_staged:  # nothing is gained by waiting, and a flush that was cut short could not be repeated
            self._write({(encoder.name, encoder.chunk): encoded})
        else:
            self._encoded[encoder.name, encoder.chunk] = encoded
            self._size += math.prod(encoder.shape)

    def flush_if_due(self) -> None:
        if self._size > MOST_WAITING or time.monotonic() > self._due:
            started = time.monotonic()
            self.flush()
            self._due = time.monotonic() + max(FLUSH_SECONDS, PAUSE_TO_WRITE * (time.monotonic() - started))

    def flush(self) -> None:
        if self._encoded:
            self._write(self._encoded)
            self._encoded = {}
        for key in list(self._waiting):
            self._write({key: self._encoder(*key).encode(self._merged(*key, self._waiting[key]))})
            del self._waiting[key]
        self._size = 0

    def note_engines(self, engines: Iterable[str]) -> None:
        """Call it before their values are put, so that a kill cannot leave one unnamed."""
        if new := set(engines) - self.manifest.engines:
            root.mark_engines(self.writer, new)
            self.mark(complete=False)

    def mark(self, complete: bool) -> None:
        """Say in the root whether the store is complete, and which engines have computed in it."""
        stored = root.read_manifest(self.path)
        engines = ", ".join(sorted(stored.engines | root.marked_engines(self.path)))
        self.manifest = self.manifest.marked(complete=int(complete), engine=engines)
        if self.manifest.attributes != stored.attributes:
            root.write_root(self.writer, self.manifest)

    def _survey(self, name: str, chunk: ChunkIndex) -> np.ndarray | None:
        """Count a chunk's states, and give where it is to do; None if it has not been written.

        A chunk that needs no work may still lack its padding, or be damaged in that alone. The next `flush` mends it.
        """
        if (name, chunk) in self._unwritten:
            return None
        loaded = self.contents.load(name, chunk)
        if loaded is None and self._writer and self._owns(name, chunk):
            self._unwritten.add((name, chunk))
        counts = self._counts[name, chunk] = self._count(name, chunk, loaded.values.status if loaded else None)
        to_do = loaded.values.is_to_do if loaded else None
        is_whole = loaded is not None and not loaded.unreadable and not (loaded.values.status == Status.PENDING).any()
        if self._writer and not is_whole and not counts[list(TO_DO)].any() and self._owns(name, chunk):
            self._waiting_in(name, chunk)
        return to_do

    def _owns(self, name: str, chunk: ChunkIndex) -> bool:
        return self.shard is None or self.layout.turn(name, chunk) % self.shard.count == self.shard.turn

    def _census(self, trusting: bool) -> dict[str, Counter[Status]]:
        found = {}
        for name in self.manifest.quantities:
            total = np.zeros(len(Status), np.int64)
            for chunk in self.manifest.chunkings[name].chunks():
                if trusting and not self._owns(name, chunk):
                    total += self._count(name, chunk, self.contents.load_states(name, chunk))
                    continue
                if (name, chunk) not in self._counts or not self._owns(name, chunk):
                    self._survey(name, chunk)
                total += self._counts[name, chunk]
            found[name] = Counter({status: int(total[status]) for status in Status})
        return found

    def _count(self, name: str, chunk: ChunkIndex, states: np.ndarray | None) -> np.ndarray:
        """Padding is left out."""
        inside = self.layout.within(name, self.manifest.chunkings[name].spans(chunk))
        if states is not None:
            return count_states(states[inside])
        counts = np.zeros(len(Status), np.int64)
        counts[Status.PENDING] = np.count_nonzero(inside)
        return counts

    def _waiting_in(self, name: str, chunk: ChunkIndex) -> Values:
        if (waiting := self._waiting.get((name, chunk))) is None:
            spans = self.manifest.chunkings[name].spans(chunk)
            waiting = self._waiting[name, chunk] = Values.empty([len(span) for span in spans])
            self._size += waiting.status.size
        return waiting

    def _merged(self, name: str, chunk: ChunkIndex, new: Values) -> Values:
        """What the chunk is to hold. A finished value is never replaced, and a stale one only by a value."""
        values = new
        if loaded := self.contents.load(name, chunk):
            values = loaded.values
            is_better = values.is_to_do & (new.holds_value | (values.status < new.status))
            values.assign(is_better, new.at(is_better))
        return values

    def _write(self, chunks: dict[ChunkName, EncodedChunk]) -> None:
        self._unwritten.difference_update(chunks)
        self.writer.write({path: data for chunk in chunks.values() for path, data in chunk.files.items()})
        self._counts |= {key: chunk.counts for key, chunk in chunks.items()}

    def _encoder(self, name: str, chunk: ChunkIndex) -> ChunkEncoder:
        chunking = self.manifest.chunkings[name]
        beyond = self.layout.beyond(name, chunking.spans(chunk))
        return ChunkEncoder(name, chunk, chunking, self.contents.coordinates(name, chunk), beyond, self._padding(name))

    def _padding(self, name: str) -> tuple[str, float, float, Status]:
        if not QUANTITIES[name].is_cumulative:
            return ZERO
        return ONE if self.layout.has_bounded_pools else NO_PLACE
