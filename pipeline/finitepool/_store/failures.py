"""The reasons for which values failed, as lines of JSON. Each shard has a file of its own."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from finitepool._store import disk
from finitepool._store.shard import Shard, files_of_all, own_file

STEM, SUFFIX = "failures", ".jsonl"
MOST_BYTES = 10**6  # in one file
LONGEST_REASON = 1000  # characters


class Failures:
    def __init__(self, store: Path, shard: Shard | None) -> None:
        self.folder = store / "progress"
        self.file = self.folder / own_file(STEM, SUFFIX, shard)

    def add(self, where: str, reason: str) -> None:
        """An entry starts a line, since a kill may have left the last one unfinished."""
        with self.file.open("a", encoding="utf-8") as file:
            if file.tell() < MOST_BYTES:
                file.write("\n" * bool(file.tell()) + json.dumps({"where": where, "reason": reason[:LONGEST_REASON]}))

    def read(self) -> dict[str, str]:
        """The latest reason for each place."""
        found = {}
        for path in self._files():
            for line in (disk.read(path) or b"").splitlines():
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    found[entry["where"]] = entry["reason"]
        return found

    def clear(self) -> None:
        """Those of all shards. No other run may be at work."""
        for path in self._files():
            path.unlink(missing_ok=True)

    def _files(self) -> list[Path]:
        return [self.folder / name for name in files_of_all(STEM, SUFFIX, disk.names_in(self.folder))]
