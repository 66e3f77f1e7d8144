"""Reading and writing a store's files, in ways that survive a kill, a power cut and a network file system."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from finitepool._store.remote import Location, RemotePath

PARTIAL = "progress/partial"  # where files are written before they take their names
CACHE_SECONDS = 75  # NFS may remember for a minute that a file was absent
SYNCED_TOGETHER = 16  # files, where there are so many: each sync mostly waits for the disk
Found = TypeVar("Found")


class Staged(NamedTuple):
    """A file that is on disk, and has yet to take its name."""

    name: str

    def path(self, store: Path) -> Path:
        return store.joinpath(PARTIAL, self.name)


Files: TypeAlias = Mapping[str, bytes | Staged]  # by their paths in a store


def names_in(folder: Path) -> list[str]:
    """Empty if there is no such folder. A listing is fresh even where look-ups are cached."""
    return _patiently(os.listdir, folder) or []


def read(path: Location) -> bytes | None:
    """None if there is no such file."""
    return path.read() if isinstance(path, RemotePath) else _patiently(Path.read_bytes, path)


def stamp(path: Location) -> object:
    """It changes whenever the file is written."""
    if isinstance(path, RemotePath):
        return path.stamp()
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _patiently(fetch: Callable[[Path], Found], path: Path) -> Found | None:
    """If a folder lists a name that a look-up denies, another host has just written it: wait for the cache to lapse."""
    deadline = time.monotonic() + CACHE_SECONDS
    while True:
        try:
            return fetch(path)
        except (NotADirectoryError, IsADirectoryError):
            return None
        except FileNotFoundError:
            if not _is_listed(path) or path.is_symlink():
                return None
            if time.monotonic() > deadline:
                raise
        time.sleep(0.05)


def _is_listed(path: Path) -> bool:
    try:
        return path.name in names_in(path.parent)
    except PermissionError:  # a folder may be entered and not listed
        return False


def make_folder(folder: Path) -> None:
    """With those above it. Each is asked for without looking first, since a look-up may be cached."""
    try:
        os.mkdir(folder)
    except FileExistsError:
        pass
    except FileNotFoundError:
        make_folder(folder.parent)
        with suppress(FileExistsError):
            os.mkdir(folder)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_file(path: Path, data: bytes, durable: bool) -> None:
    with path.open("wb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def sweep(store: Path, prefix: str = "") -> None:
    """Remove unfinished files. With no prefix, no other run may be at work."""
    for name in names_in(store / PARTIAL):
        if name.startswith(prefix) and name.endswith(".partial"):
            (store / PARTIAL / name).unlink(missing_ok=True)


def _rename(partial: Path, target: Path) -> None:
    """Another host may have made the file and the target's folder, while a cache here says that they are absent."""
    try:
        partial.replace(target)
    except FileNotFoundError:
        make_folder(target.parent)
        if not _patiently(lambda own: own.replace(target), partial):
            raise RuntimeError(f"{partial} was removed before it took its name; run the same command again") from None


class Writer:
    """Changes one store's files. `confirm` raises if this run has lost its right to."""

    def __init__(self, store: Path, confirm: Callable[[], None]) -> None:
        self.store, self.confirm = store, confirm
        self._unsettled: set[str] = set()  # folders whose entries may not be on disk yet, as with those above them
        make_folder(store / PARTIAL)

    def write(self, files: Files, durable: bool = True) -> None:
        """Write all the files, and then give each its name in turn. A durable one is on disk before it has its name."""
        unwritten = {key: own for key, own in files.items() if isinstance(own, bytes)}
        partials = {
            key: (own if isinstance(own, Staged) else Staged(f"{uuid.uuid4().hex}.partial")).path(self.store)
            for key, own in files.items()
        }

        def prepare(key: str) -> None:
            write_file(partials[key], unwritten[key], durable)
            make_folder((self.store / key).parent)

        try:
            if len(unwritten) < SYNCED_TOGETHER:
                list(map(prepare, unwritten))
            else:
                with ThreadPoolExecutor(SYNCED_TOGETHER) as threads:
                    list(threads.map(prepare, unwritten))
            self.confirm()
            for key in files:
                _rename(partials[key], self.store / key)
                del partials[key]
                if durable:
                    self._unsettled.add(os.path.dirname(key))
        finally:
            for partial in partials.values():
                partial.unlink(missing_ok=True)

    def commit(self, key: str, data: bytes) -> None:
        """Write a file, and see its name to the disk too. A journaling file system takes earlier names with it."""
        self.write({key: data})
        sync((self.store / key).parent)

    def settle_renames(self) -> None:
        """See all names to the disk of a journaling file system, through the folder from which they all came."""
        if self._unsettled:
            with suppress(FileNotFoundError):  # `confirm` reports a store that is gone
                sync(self.store / PARTIAL)

    def settle(self) -> None:
        """See the names of all durable files to the disk, on any file system."""
        for folder in {above for own in self._unsettled for above in (Path(own), *Path(own).parents)}:
            with suppress(FileNotFoundError):  # it has been removed since
                sync(self.store / folder)
        self._unsettled.clear()

    def remove(self, key: str) -> None:
        """Remove a file, and those of its folders that this leaves empty."""
        self.confirm()
        with suppress(FileNotFoundError, NotADirectoryError):
            (self.store / key).unlink()
        for folder in Path(key).parents[:-1]:
            try:
                (self.store / folder).rmdir()
            except FileNotFoundError:
                continue
            except OSError:  # it holds more
                return
