"""A block of one quantity's values in memory, and the checksum that ties each to its coordinates."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from finitepool_kernels import Result


class Status(IntEnum):
    PENDING = 0
    FAILED = 1
    SHORT = 2
    ESTIMATED = 3
    PROVED = 4
    OUTSIDE = 5  # its cell has no such place, as for a customer past k + m
    STALE = 6  # sound, but computed before more digits were asked for


TO_DO = (Status.PENDING, Status.FAILED, Status.STALE)
HOLDS_VALUE = (Status.SHORT, Status.ESTIMATED, Status.PROVED, Status.STALE)


class Values(NamedTuple):
    """In the order in which they are written, so that no status is on disk before its value."""

    text: np.ndarray
    error: np.ndarray
    floats: np.ndarray
    status: np.ndarray

    @classmethod
    def empty(cls, shape: Sequence[int], status: Status = Status.PENDING) -> Values:
        nan = np.full(shape, np.nan)
        return cls(np.full(shape, "nan", dtype=object), nan, nan.copy(), np.full(shape, status, dtype=np.uint8))

    @classmethod
    def of(cls, results: np.ndarray) -> Values:
        flat: list[Result] = results.ravel().tolist()
        status = [Status.SHORT if r.short else Status.PROVED if r.proved else Status.ESTIMATED for r in flat]
        columns = ([r.text for r in flat], [r.log10_error for r in flat], [float(r.text) for r in flat], status)
        kinds = (object, float, float, np.uint8)
        return cls(
            *(np.array(column, kind).reshape(results.shape) for column, kind in zip(columns, kinds, strict=True))
        )

    def at(self, index: Any) -> Values:
        return Values(*(array[index] for array in self))

    def assign(self, index: Any, other: Iterable[Any]) -> None:
        for array, new in zip(self, other, strict=True):
            array[index] = new

    def checks(self, name: str, labels: Sequence[np.ndarray]) -> np.ndarray:
        """A 32-bit checksum of each value with its quantity and coordinates; 0 where pending, and only there."""
        texts = np.array([zlib.crc32(text.encode()) for text in self.text.ravel().tolist()], np.uint64)
        total = texts.reshape(self.text.shape) + label(name, 0)
        numbers = (np.where(np.isnan(array), np.inf, array).view(np.uint64) for array in (self.error, self.floats))
        for part in (*np.ix_(*labels), *numbers, self.status.astype(np.uint64)):
            total = (total ^ part) * np.uint64(0x9E3779B97F4A7C15)
            total ^= total >> np.uint64(32)
        return np.where(self.status == Status.PENDING, 0, (total >> np.uint64(32)) | np.uint64(1)).astype(np.uint32)


BLANK = ("nan", np.nan, np.nan, Status.PENDING)
ZERO = ("0", -np.inf, 0.0, Status.PROVED)


def label(dim: str, value: Fraction | int) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(f"{dim}={value}".encode(), digest_size=8).digest(), "little"))
