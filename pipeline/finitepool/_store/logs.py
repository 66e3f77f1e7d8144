"""The transform values at inversion nodes: a log for each model and cell, to which each shard adds a file of its own.

A line is `CRC:LENGTH KEY TEXT`. The length lets a reader step over a text of megabytes; format 1 left it out. Nodes
are a cache, so they are not synced, and a damaged line is passed over.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

from finitepool._store import disk
from finitepool._store.shard import TAG, Shard, files_of_all, own_file
from finitepool._store.staging import Staging
from finitepool_kernels import Cell

FOLDER, SUFFIX = "nodes", ".log"
FILE = re.compile(rf"(?P<stem>[0-9a-f]{{24}})(\.{TAG})?\.log")
HEAD = re.compile(rb"(?P<crc>[0-9a-f]{8})(:(?P<length>\d{1,12}))? (?P<key>[!-~]+) ")
LONGEST_HEAD = 1024  # bytes
SIZES = "nodes", ".json"  # the files in `progress` that record how long the logs were


class LogLine(NamedTuple):
    key: str  # empty if the line is out of form
    crc: int
    start: int  # of its text
    length: int


class LogStaging(NamedTuple):
    """What a worker needs to put one log's lines on the store's disk, for `NodeLogs.adopt`."""

    name: str
    staging: Staging

    def stage(self, blocks: Mapping[str, str]) -> disk.Staged | None:
        lines = b"".join(_lines_of(self.name, blocks))
        [file] = self.staging.stage({f"{FOLDER}/{self.name}": lines}, durable=False).values()
        return file if isinstance(file, disk.Staged) else None


class NodeLogs:
    def __init__(self, store: Path, shard: Shard | None) -> None:
        self.folder, self.progress, self.shard = store / FOLDER, store / "progress", shard
        self._written: set[str] = set()  # the files that this run has added to

    @staticmethod
    def name(point: Mapping[str, Fraction], cell: Cell) -> str:
        sizes = [size if isinstance(size, int) else "random" for size in cell]
        text = json.dumps([sizes, sorted((key, str(value)) for key, value in point.items())])
        return hashlib.sha256(text.encode()).hexdigest()[:24] + SUFFIX

    def keys(self, name: str) -> frozenset[str]:
        """Without reading their texts, so `read` may yet find one damaged."""
        return frozenset(line.key for _, line in self._lines(name) if line.key)

    def read(self, name: str, keys: Collection[str] | None = None) -> dict[str, str]:
        """The sound blocks with these keys, or with any."""
        found = {}
        for file, line in self._lines(name):
            if (keys is None or line.key in keys) and (text := _text(name, file, line)) is not None:
                found[line.key] = text.decode()
        return found

    def add(self, name: str, blocks: Mapping[str, str]) -> None:
        self._append(name, _lines_of(name, blocks))

    def adopt(self, name: str, staged: disk.Staged, writer: disk.Writer) -> None:
        """Add the lines that a worker has staged. They become the file, unless another task has begun it."""
        own = self._own_file(name)
        if own in self._files.get(name, ()):
            self._append(name, [disk.read(staged.path(writer.store)) or b""])
            staged.path(writer.store).unlink(missing_ok=True)
        else:
            writer.write({f"{FOLDER}/{own}": staged}, durable=False)
            self._files.setdefault(name, set()).add(own)

    def _own_file(self, name: str) -> str:
        return own_file(name.removesuffix(SUFFIX), SUFFIX, self.shard)

    def _append(self, name: str, parts: Iterable[bytes]) -> None:
        own = self._own_file(name)
        with (self.folder / own).open("a+b") as file:
            if own not in self._written:
                _cut_unfinished_line(file)
                self._files.setdefault(name, set()).add(own)
            self._written.discard(own)  # until the lines are whole
            file.writelines(parts)
        self._written.add(own)

    def look_again(self) -> None:
        """Take in the files that other shards have begun since."""
        self.__dict__.pop("_files", None)

    def seal(self, writer: disk.Writer) -> None:
        """Record the size of each file, so that `damaged` can tell one that is cut."""
        own = [file for files in self._files.values() for file in files if self._is_own(file)]
        data = json.dumps({file: (self.folder / file).stat().st_size for file in sorted(own)}).encode()
        record = own_file(*SIZES, self.shard)
        if own and data != disk.read(self.progress / record):
            writer.write({f"{self.progress.name}/{record}": data}, durable=False)

    def damaged(self) -> list[str]:
        """The paths of those files, and of records of their sizes. A log that is absent is only a cache left out."""
        sizes = {file: (self.folder / file).stat().st_size for files in self._files.values() for file in files}
        found = {
            f"nodes/{file}" for name, files in self._files.items() for file in files if self._is_marred(name, file)
        }
        for record in self._records():
            try:
                recorded = json.loads(disk.read(self.progress / record) or b"")
                found |= {f"nodes/{file}" for file, size in recorded.items() if sizes.get(file, size) < size}
            except (ValueError, TypeError, AttributeError):
                found.add(f"progress/{record}")
        return sorted(found)

    def repair(self, writer: disk.Writer) -> None:
        """Keep only the sound lines, and forget the recorded sizes. No other run may be at work."""
        for name, files in self._files.items():
            for file_name in (own for own in files if self._is_marred(name, own)):
                with (self.folder / file_name).open("rb") as file:
                    texts = {line.key: _text(name, file, line) for line in _scan(file)}
                parts = [part for key, text in texts.items() if text is not None for part in _line(name, key, text)]
                writer.write({f"nodes/{file_name}": b"".join(parts)}, durable=False)
        for record in self._records():
            (self.progress / record).unlink()

    @cached_property
    def _files(self) -> dict[str, set[str]]:
        """By log."""
        files: dict[str, set[str]] = {}
        for found in filter(None, map(FILE.fullmatch, disk.names_in(self.folder))):
            files.setdefault(found["stem"] + SUFFIX, set()).add(found.string)
        return files

    def _lines(self, name: str) -> Iterator[tuple[BinaryIO, LogLine]]:
        for file_name in sorted(self._files.get(name, ())):
            with suppress(FileNotFoundError), (self.folder / file_name).open("rb") as file:
                yield from ((file, line) for line in _scan(file))

    def _is_own(self, file_name: str) -> bool:
        return self.shard is None or file_name.endswith(f".{self.shard.tag}{SUFFIX}")

    def _is_marred(self, name: str, file_name: str) -> bool:
        with (self.folder / file_name).open("rb") as file:
            return any(_text(name, file, line) is None for line in _scan(file))

    def _records(self) -> list[str]:
        return files_of_all(*SIZES, disk.names_in(self.progress))


def _checksum(name: str, key: str, text: bytes) -> int:
    return zlib.crc32(text, zlib.crc32(f"{name} {key} ".encode()))


def _line(name: str, key: str, text: bytes) -> list[bytes]:
    return [f"{_checksum(name, key, text):08x}:{len(text)} {key} ".encode(), text, b"\n"]


def _lines_of(name: str, blocks: Mapping[str, str]) -> Iterator[bytes]:
    return (part for key, text in blocks.items() for part in _line(name, key, text.encode()))


def _scan(file: BinaryIO) -> Iterator[LogLine]:
    """Each line, but for a last one that a kill left unfinished."""
    position = 0
    while True:
        file.seek(position)
        head = HEAD.match(file.readline(LONGEST_HEAD))
        start = position + (head.end() if head else 0)
        length = int(head["length"] or 0) if head else 0
        file.seek(start + length)
        if file.read(1) != b"\n":  # no length, or a wrong one
            file.seek(start)
            if not (rest := file.readline()).endswith(b"\n"):
                return
            length = len(rest) - 1
        yield LogLine(head["key"].decode(), int(head["crc"], 16), start, length) if head else LogLine("", 0, start, 0)
        position = start + length + 1


def _text(name: str, file: BinaryIO, line: LogLine) -> bytes | None:
    file.seek(line.start)
    text = file.read(line.length)
    return text if line.key and _checksum(name, line.key, text) == line.crc else None


def _cut_unfinished_line(file: BinaryIO) -> None:
    if file.seek(0, os.SEEK_END):
        file.seek(-1, os.SEEK_END)
        if file.read(1) != b"\n":
            file.truncate(max((line.start + line.length + 1 for line in _scan(file) if line.key), default=0))
