"""Writes that survive a kill or a power cut, and the locks that keep writers apart."""

from __future__ import annotations

import fcntl
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from zarr.storage import LocalStore

RUN_LOCK = "progress/run.lock"
WRITE_LOCK = "progress/write.lock"


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_file(path: Path, data: bytes) -> None:
    """Replace a file in one step, with its bytes on disk before it has its name."""
    for folder in reversed([parent for parent in path.parents if not parent.exists()]):
        folder.mkdir(exist_ok=True)
        sync(folder.parent)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)
        sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync(path.parent)


class SyncedStore(LocalStore):
    """zarr's own writes are atomic, but not synced."""

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()
        write_file(self.root / key, value.to_bytes())


@contextmanager
def writing(store: Path, name: str) -> Iterator[None]:
    """Own one chunk or file while it is read, changed and written. Each name locks one byte of the lock file."""
    with (store / WRITE_LOCK).open("ab") as file:
        fcntl.lockf(file, fcntl.LOCK_EX, 1, zlib.crc32(name.encode()) >> 1)
        yield


def lock_run(store: Path, shared: bool) -> IO[bytes] | None:
    """The run lock, held until the file is closed or the process ends; None if another run is in the way."""
    try:
        file = (store / RUN_LOCK).open("a+b")
    except FileNotFoundError:  # the store is being replaced
        return None
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(file.fileno()), os.stat(store / RUN_LOCK)):
            return file
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError as error:
        file.close()
        raise OSError(f"{store} is on a file system without locks ({error.strerror}); put it elsewhere") from None
    file.close()
    return None


def previous(store: Path) -> Path:
    """Where a store waits, for an instant, while its rebuilt self takes its name."""
    return store.with_name(f".{store.name}.previous")


def recover(store: Path) -> None:
    """Put a store back if a run was killed in that instant."""
    if not store.exists() and (lock := lock_run(previous(store), shared=False)):
        with lock:
            previous(store).rename(store)
