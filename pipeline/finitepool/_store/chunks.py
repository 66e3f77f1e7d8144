"""How an array is cut into chunks, what their files are called, and their bytes, by the zarr 3 specification.

Importing zarr takes longer than a small run, so these few steps use its codec libraries directly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from types import EllipsisType
from typing import NamedTuple, TypeAlias

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

ZSTD_LEVEL = 1  # on digits it is five times faster than 3, and packs them tighter
CRC_BYTES = 4
MOST_SEALS = 16
ChunkIndex: TypeAlias = tuple[int, ...]
Positions: TypeAlias = Sequence[Sequence[int]]  # along each dimension; they stand for their product
Indexer: TypeAlias = tuple[slice | np.ndarray | EllipsisType, ...]


class Element(NamedTuple):
    """The type of an array's entries."""

    zarr_name: str
    dtype: np.dtype
    fill: str | float | int  # what an unwritten entry reads as


TEXT = Element("string", np.dtype(object), "nan")
FLOAT = Element("float64", np.dtype("<f8"), math.nan)
COUNT = Element("int64", np.dtype("<i8"), -1)
FLAG = Element("uint8", np.dtype("u1"), 0)
CHECKSUM = Element("uint32", np.dtype("<u4"), 0)


class Overlap(NamedTuple):
    """What a selection and one chunk have in common."""

    chunk: ChunkIndex
    in_chunk: Indexer
    in_selection: Indexer


class Chunking(NamedTuple):
    """An array's shape on disk.

    Growth rewrites an array as its next `generation`. That takes the other of two sets of file names, so that one
    write of the metadata switches from old to new. Each return to a set adds a CRC to the end of every chunk, so that
    a reader who still has the old metadata gets an error, and not the values of other coordinates.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    steps: tuple[int, ...]  # a chunk's shape
    generation: int = 0

    @property
    def has_default_keys(self) -> bool:
        return self.generation % 2 == 0

    @property
    def seals(self) -> int:
        return 1 + (self.generation // 2) % MOST_SEALS

    def chunks(self) -> Iterator[ChunkIndex]:
        return product(*(range(math.ceil(size / step)) for size, step in zip(self.shape, self.steps, strict=True)))

    def spans(self, chunk: ChunkIndex) -> tuple[range, ...]:
        """The positions that a chunk covers."""
        sizes = zip(chunk, self.steps, self.shape, strict=True)
        return tuple(range(i * step, min((i + 1) * step, size)) for i, step, size in sizes)

    def key(self, array: str, chunk: ChunkIndex) -> str:
        numbers = [str(i) for i in chunk]
        return "/".join([array, "c", *numbers] if self.has_default_keys else [array, *(numbers or ["0"])])

    def overlaps(self, positions: Positions) -> Iterator[Overlap]:
        along_each = [_cuts(own, step) for own, step in zip(positions, self.steps, strict=True)]
        for cuts in product(*along_each):
            chunk = tuple([cut.number for cut in cuts])
            yield Overlap(chunk, _indexer([cut.in_chunk for cut in cuts]), _indexer([cut.in_selection for cut in cuts]))

    def encode(self, element: Element, entries: np.ndarray) -> bytes:
        """A chunk at the array's edge is filled out to the full shape."""
        whole = entries
        if entries.shape != self.steps:
            whole = np.full(self.steps, element.fill, element.dtype)
            whole[tuple(map(slice, entries.shape))] = entries
        flat = np.ascontiguousarray(whole, element.dtype).ravel()
        data = bytes(Zstd(ZSTD_LEVEL).encode(VLenUTF8().encode(flat) if element is TEXT else flat))
        for _ in range(self.seals):
            data += _crc(data)
        return data

    def decode(self, element: Element, data: bytes, chunk: ChunkIndex) -> np.ndarray | None:
        """None if the bytes are not those of such a chunk."""
        for _ in range(self.seals):
            data, seal = data[:-CRC_BYTES], data[-CRC_BYTES:]
            if seal != _crc(data):
                return None
        try:
            plain = Zstd().decode(data)
            flat = VLenUTF8().decode(plain) if element is TEXT else np.frombuffer(plain, element.dtype)
            whole = flat.reshape(self.steps)
        except (ValueError, RuntimeError):
            return None
        inside = tuple(slice(len(span)) for span in self.spans(chunk))
        return np.array(whole[inside], element.dtype)


class Cut(NamedTuple):
    """An overlap along one dimension."""

    number: int
    in_chunk: slice | np.ndarray
    in_selection: slice | np.ndarray


def _cuts(positions: Sequence[int], step: int) -> Sequence[Cut]:
    if not len(positions):
        return []
    first, stop = positions[0], positions[0] + len(positions)
    if len(positions) == 1 or positions == range(first, stop) or list(positions) == list(range(first, stop)):
        return _cuts_of_run(first, stop, step)
    numbers, within = np.divmod(positions, step)
    order = np.argsort(numbers, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    return [Cut(int(numbers[run[0]]), within[run], run) for run in runs]


@lru_cache(maxsize=4096)
def _cuts_of_run(first: int, stop: int, step: int) -> Sequence[Cut]:
    """A run puts one cell after another, so the same few come up again and again."""
    cuts = []
    for number in range(first // step, (stop - 1) // step + 1):
        edge = number * step
        low, high = max(first, edge), min(stop, edge + step)
        cuts.append(Cut(number, slice(low - edge, high - edge), slice(low - first, high - first)))
    return cuts


def _indexer(parts: list[slice | np.ndarray]) -> Indexer:
    """numpy takes the product of slices and one list, but pairs up the entries of two lists."""
    if sum([type(part) is not slice for part in parts]) < 2:
        return tuple(parts)
    return np.ix_(*(np.arange(part.start, part.stop) if isinstance(part, slice) else part for part in parts))


def _crc(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(CRC_BYTES, "little")
