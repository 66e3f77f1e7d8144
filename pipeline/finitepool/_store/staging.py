"""Lets a worker put files on the store's disk, so that the run has only to give them their names."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from finitepool._store import disk


class Staging(NamedTuple):
    """`claim` is the run's own file. Its name is new, so whoever sees it shares the store, and the run is not over."""

    store: Path
    claim: Path

    def stage(self, files: Mapping[str, bytes], durable: bool = True) -> disk.Files:
        """They come back as they are if this process cannot write them just as the run would."""
        staged = {key: disk.Staged(f"{self.claim.stem}.{uuid.uuid4().hex}.partial") for key in files}
        try:
            rights = _rights(self.claim)
            for key, own in staged.items():
                disk.write_file(own.path(self.store), files[key], durable)
                if _rights(own.path(self.store)) != rights:
                    raise PermissionError
                disk.make_folder((self.store / key).parent)
            self.claim.stat()  # else the run may have cleared up already
        except OSError:
            for own in staged.values():
                with suppress(OSError):
                    own.path(self.store).unlink()
            return files
        return staged

    def clear(self) -> None:
        """Remove those that the run never heard of. Call it once the claim is gone, so that no more can come."""
        with suppress(OSError):  # a later run will
            disk.sweep(self.store, f"{self.claim.stem}.")


def _rights(file: Path) -> tuple[int, int, int]:
    found = os.stat(file)
    return found.st_uid, found.st_gid, found.st_mode
