"""An open store: whole tiles in, whole tiles out."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from finitepool._store import disk
from finitepool._store.layout import Layout, Tile
from finitepool._store.logs import Failures, NodeLogs
from finitepool._store.manifest import DamagedStore, read_manifest
from finitepool._store.values import BLANK, HOLDS_VALUE, TO_DO, ZERO, Status, Values, label
from finitepool_kernels import DIMENSIONS

FLUSH_SECONDS = 1.0  # the least time between writes; it stretches to keep writing under a tenth of the time
MOST_WAITING = 200_000  # values


def array_paths(name: str) -> tuple[str, ...]:
    """Those of `Values`' fields, and last that of the checksums, which mark a value as done."""
    return f"decimal/{name}", f"{name}_log10_error", name, f"{name}_status", f"progress/{name}_check"


class Loaded(NamedTuple):
    values: Values  # with all that cannot be trusted reset to pending
    damaged: int
    unreadable: list[str]


class Store:
    """Writing needs the run lock."""

    def __init__(self, path: Path, layout: Layout | None = None) -> None:
        study, self.attributes = read_manifest(path)
        self.path, self.layout = path, layout or Layout(study)
        try:
            self.root = zarr.open_group(disk.SyncedStore(path), mode="r+", use_consolidated=True)
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedStore(f"{path}: zarr.json is damaged ({error}); run the study into a new store") from None
        self.nodes, self.failures = NodeLogs(path), Failures(path)
        self.array: Callable[[str], Any] = cache(lambda key: self.root[key])
        self._labels = cache(self._axis_labels)
        self._waiting: dict[tuple[Tile, str], list[tuple[Any, Values]]] = {}
        self._size, self._due = 0, time.monotonic() + FLUSH_SECONDS

    def _axis_labels(self, dim: str) -> np.ndarray:
        return np.array([label(dim, value) for value in self.layout.axes[dim]], np.uint64)

    def _region(self, tile: Tile, name: str) -> tuple[slice, ...]:
        return tuple(slice(span.start, span.stop) for span in self.layout.spans(tile, name))

    def _checks(self, tile: Tile, name: str, values: Values) -> np.ndarray:
        labels = zip(self.layout.dims[name], self._region(tile, name), strict=True)
        return values.checks(name, [self._labels(dim)[span] for dim, span in labels])

    def chunk_key(self, tile: Tile, name: str) -> str:
        starts = zip(self.layout.spans(tile, name), self.layout.chunks(name), strict=True)
        return "/".join(["c", *(str(span.start // step) for span, step in starts)])

    def load(self, tile: Tile, name: str) -> Loaded:
        region, key = self._region(tile, name), self.chunk_key(tile, name)
        values = Values.empty([len(span) for span in self.layout.spans(tile, name)])
        checks, unreadable = np.zeros(values.status.shape, np.uint32), []
        # Backward, so that a writer at work cannot make a checksum newer than its value.
        for path, array in reversed(list(zip(array_paths(name), (*values, checks), strict=True))):
            try:
                if (self.path / path / key).exists():
                    array[...] = self.array(path)[region]
            except (ValueError, RuntimeError, IndexError, TypeError, KeyError):  # whatever a codec raises
                unreadable.append(f"{path}/{key}")
        wrong = (checks != self._checks(tile, name, values)) if checks.any() else np.zeros(checks.shape, bool)
        values.assign(wrong | (checks == 0), BLANK)
        return Loaded(values, int((wrong & (checks != 0)).sum()), unreadable)

    def missing(self, tile: Tile, name: str) -> np.ndarray:
        """Where a tile needs work. One whose padding alone is damaged needs none, and the next `flush` mends it."""
        (values, damaged, unreadable), inside = self.load(tile, name), self.layout.inside(tile, name)
        missing = np.isin(values.status, TO_DO) & inside
        if (damaged or unreadable) and not missing.any():
            self._waiting.setdefault((tile, name), [])
        return missing

    def census(self) -> dict[str, Counter[Status]]:
        """How many of each quantity's values are in each state."""
        found: dict[str, Counter[Status]] = {name: Counter() for name in self.layout.dims}
        for tile in self.layout.tiles():
            for name in tile.group.quantities:
                counts = np.bincount(self.load(tile, name).values.status[self.layout.inside(tile, name)])
                found[name].update({Status(status): int(count) for status, count in enumerate(counts)})
        return found

    def put(self, name: str, positions: Sequence[Sequence[int]], values: Values) -> None:
        """Take in values at the product of these positions. They are on disk after the next `flush`."""
        group, axes = self.layout.group_of(name), [np.asarray(axis, int) for axis in positions]
        corners = [axis - axis % step for axis, step in zip(axes, self.layout.chunks(name), strict=True)]
        for corner in product(*(sorted(set(own.tolist())) for own in corners)):
            chosen = [np.flatnonzero(own == start) for own, start in zip(corners, corner, strict=True)]
            within = np.ix_(*(axis[own] - start for axis, own, start in zip(axes, chosen, corner, strict=True)))
            piece = values.at(np.ix_(*chosen)) if axes else values
            self._waiting.setdefault((Tile(group, corner[: len(group.outer)]), name), []).append((within or ..., piece))
        self._size += values.status.size

    def flush_if_due(self) -> None:
        if self._size > MOST_WAITING or time.monotonic() > self._due:
            started = time.monotonic()
            self.flush()
            self._due = time.monotonic() + max(FLUSH_SECONDS, 9 * (time.monotonic() - started))

    def flush(self) -> None:
        self.nodes.flush()
        for tile, name in list(self._waiting):
            with disk.writing(self.path, f"{name}/{self.chunk_key(tile, name)}"):
                self._merge(tile, name, self._waiting[tile, name])
            del self._waiting[tile, name]
        self._size = 0

    def _merge(self, tile: Tile, name: str, pieces: list[tuple[Any, Values]]) -> None:
        """A finished value is never replaced, and a stale one only by a value."""
        values = self.load(tile, name).values
        for index, new in pieces:
            old = values.at(index)
            take = np.isin(old.status, TO_DO) & (np.isin(new.status, HOLDS_VALUE) | (old.status < new.status))
            values.assign(index, (np.where(take, *pair) for pair in zip(new, old, strict=True)))
        self._pad(tile, name, values)
        for path, array in zip(array_paths(name), (*values, self._checks(tile, name, values)), strict=True):
            self.array(path).with_config({"write_empty_chunks": True})[self._region(tile, name)] = array

    def _pad(self, tile: Tile, name: str, values: Values) -> None:
        """Past a cell's extent lies an exact 0, once the cell has a value, or else no value at all."""
        beyond, inside = self.layout.beyond(tile, name), self.layout.inside(tile, name)
        reached = (np.isin(values.status, HOLDS_VALUE) & inside).any(axis=tuple(beyond), keepdims=True)
        values.assign(~inside, BLANK)
        values.assign(~inside & reached, ZERO)
        for axis, mask in beyond.items():
            if DIMENSIONS[self.layout.dims[name][axis]].outside == "nan":
                values.assign(np.broadcast_to(mask, inside.shape), (*BLANK[:3], Status.OUTSIDE))
