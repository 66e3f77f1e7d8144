"""What a store keeps as plain text: transform values at inversion nodes, and the reasons for failures."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path

from finitepool._store import disk
from finitepool_kernels import Cell

SIZES = "progress/nodes.json"
FAILURES = "progress/failures.jsonl"
MOST_FAILURE_BYTES = 10**6


def _append(store: Path, path: Path, lines: list[str]) -> None:
    """Add whole lines, after cutting off any last one that a kill left unfinished."""
    with disk.writing(store, path.name), path.open("a+b") as file:
        if file.seek(0, os.SEEK_END) and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n":
            file.truncate(path.read_bytes().rfind(b"\n") + 1)
        file.write("".join(f"{line}\n" for line in lines).encode())
        file.flush()
        os.fsync(file.fileno())
    disk.sync(path.parent)


def _lines(path: Path) -> list[str]:
    return path.read_bytes().decode(errors="replace").split("\n")[:-1] if path.exists() else []


class NodeLogs:
    """One file for each model and cell, whose lines are a checksum, a key and a block of nodes."""

    def __init__(self, store: Path) -> None:
        self.store, self.folder = store, store / "nodes"
        self._waiting: dict[str, list[str]] = {}

    @staticmethod
    def name(point: Mapping[str, Fraction], cell: Cell) -> str:
        sizes = [size if isinstance(size, int) else "random" for size in cell]
        text = json.dumps([sizes, sorted((key, str(value)) for key, value in point.items())])
        return f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.log"

    @staticmethod
    def _line(name: str, key: str, text: str) -> str:
        return f"{zlib.crc32(f'{name} {key} {text}'.encode()):08x} {key} {text}"

    def _entries(self, name: str) -> Iterator[tuple[str, str] | None]:
        """Each key and text; None for a damaged line."""
        for line in (*_lines(self.folder / name), *self._waiting.get(name, ())):
            _, key, text = (*line.split(" ", 2), "", "")[:3]
            yield (key, text) if line == self._line(name, key, text) else None

    def read(self, name: str) -> dict[str, str]:
        return dict(filter(None, self._entries(name)))

    def add(self, name: str, blocks: Mapping[str, str]) -> None:
        self._waiting.setdefault(name, []).extend(self._line(name, key, text) for key, text in blocks.items())

    def flush(self) -> None:
        for name in list(self._waiting):
            _append(self.store, self.folder / name, self._waiting[name])
            del self._waiting[name]

    def names(self) -> list[str]:
        return sorted(path.name for path in self.folder.glob("*.log"))

    def seal(self) -> None:
        """Record each file's size, so that `damaged` can tell one that is cut or lost."""
        if sizes := {name: (self.folder / name).stat().st_size for name in self.names()}:
            disk.write_file(self.store / SIZES, json.dumps(sizes).encode())

    def damaged(self) -> list[str]:
        try:
            sizes = json.loads((self.store / SIZES).read_bytes()) if (self.store / SIZES).exists() else {}
        except ValueError:
            return [SIZES]
        names = self.names()
        cut = {name for name, size in sizes.items() if name not in names or (self.folder / name).stat().st_size < size}
        return [f"nodes/{name}" for name in sorted(cut | {name for name in names if None in self._entries(name)})]


class Failures:
    def __init__(self, store: Path) -> None:
        self.store, self.path = store, store / FAILURES

    def add(self, where: str, reason: str) -> None:
        if not self.path.exists() or self.path.stat().st_size < MOST_FAILURE_BYTES:
            _append(self.store, self.path, [json.dumps({"where": where, "reason": reason[:1000]})])

    def read(self) -> dict[str, str]:
        """The latest reason for each place."""
        found = {}
        for line in _lines(self.path):
            try:
                entry = json.loads(line)
                found[entry["where"]] = entry["reason"]
            except (ValueError, KeyError, TypeError):
                continue
        return found

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)
