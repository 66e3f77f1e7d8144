"""A block of one quantity's values in memory, and the checksum that ties each to its coordinates."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from finitepool._store.chunks import CHECKSUM, FLAG, FLOAT, TEXT, Element, Indexer
from finitepool_kernels import Result

MIXER = np.uint64(0x9E3779B97F4A7C15)
HALF = np.uint64(32)  # of a hash's bits


class Status(IntEnum):
    PENDING = 0
    FAILED = 1
    SHORT = 2
    ESTIMATED = 3
    PROVED = 4
    OUTSIDE = 5  # its cell has no such place, as for a customer past k + m, or no such value
    STALE = 6  # sound, but computed before more digits were asked for


TO_DO = (Status.PENDING, Status.FAILED, Status.STALE)
HOLDS_VALUE = (Status.SHORT, Status.ESTIMATED, Status.PROVED, Status.STALE)
_IS_TO_DO, _HOLDS_VALUE = (np.isin(np.arange(256), states) for states in (TO_DO, HOLDS_VALUE))

BLANK = ("nan", np.nan, np.nan, Status.PENDING)
NO_PLACE = ("nan", np.nan, np.nan, Status.OUTSIDE)
ZERO = ("0", -np.inf, 0.0, Status.PROVED)
ONE = ("1", -np.inf, 1.0, Status.PROVED)


class ArrayPaths(NamedTuple):
    """A quantity's arrays: one for each field of `Values`, and last the checksums, which mark a value as done."""

    text: str
    error: str
    floats: str
    status: str
    checks: str

    @classmethod
    def of(cls, name: str) -> ArrayPaths:
        return cls(f"decimal/{name}", f"{name}_log10_error", name, f"{name}_status", f"progress/{name}_check")

    def elements(self) -> dict[str, Element]:
        return dict(zip(self, (TEXT, FLOAT, FLOAT, FLAG, CHECKSUM), strict=True))


class Values(NamedTuple):
    """In the order in which they are written, so that no status is on disk before its value."""

    text: np.ndarray
    error: np.ndarray  # log10 of it
    floats: np.ndarray
    status: np.ndarray

    @classmethod
    def empty(cls, shape: Sequence[int], status: Status = Status.PENDING) -> Values:
        text = np.empty(shape, object)
        text.fill("nan")
        return cls(text, np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, status, np.uint8))

    @classmethod
    def of(cls, results: np.ndarray) -> Values:
        flat: list[Result] = results.ravel().tolist()
        short, proved, estimated = int(Status.SHORT), int(Status.PROVED), int(Status.ESTIMATED)
        texts = [result.text for result in flat]
        states = [short if result.short else proved if result.proved else estimated for result in flat]
        values = cls(
            text=np.array(texts, object).reshape(results.shape),
            error=np.array([result.log10_error for result in flat], float).reshape(results.shape),
            floats=np.array(list(map(float, texts)), float).reshape(results.shape),
            status=np.array(states, np.uint8).reshape(results.shape),
        )
        values.assign(np.isnan(values.floats), NO_PLACE)
        return values

    @property
    def is_to_do(self) -> np.ndarray:
        return np.asarray(_IS_TO_DO[self.status])

    @property
    def holds_value(self) -> np.ndarray:
        return np.asarray(_HOLDS_VALUE[self.status])

    def at(self, index: Indexer | np.ndarray) -> Values:
        return Values(self.text[index], self.error[index], self.floats[index], self.status[index])

    def assign(self, index: Indexer | np.ndarray, other: Iterable[object]) -> None:
        for array, new in zip(self, other, strict=True):
            array[index] = new

    def checks(self, name: str, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """A 32-bit checksum of each value with its quantity and hashed coordinates; 0 where pending, and only there."""
        is_begun = self.status != Status.PENDING
        total = np.zeros(self.status.shape, np.uint64)
        total[is_begun] = np.fromiter(map(zlib.crc32, map(str.encode, self.text[is_begun].tolist())), np.uint64)
        total += coordinate_hashes(name, ["0"])[0]
        numbers = (np.where(np.isnan(array), np.inf, array).view(np.uint64) for array in (self.error, self.floats))
        for part in (*np.ix_(*coordinates), *numbers, self.status.astype(np.uint64)):
            total ^= part
            total *= MIXER
            total ^= total >> HALF
        return np.where(is_begun, (total >> HALF) | np.uint64(1), 0).astype(np.uint32)


def coordinate_hashes(dim: str, ratios: Iterable[str]) -> np.ndarray:
    """64 bits for each coordinate, which is given in lowest terms, as in 3 or 1/2."""
    digests = [hashlib.blake2b(f"{dim}={ratio}".encode(), digest_size=8).digest() for ratio in ratios]
    return np.frombuffer(b"".join(digests), "<u8")
