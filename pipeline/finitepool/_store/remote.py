"""A store that is not a folder: a zip file, or a URL that fsspec can read. It is only read, and never listed."""

from __future__ import annotations

import io
import os
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from http import HTTPStatus
from pathlib import Path
from typing import IO, TypeAlias

from finitepool_kernels import InputError

URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")  # with any of fsspec's layers before it, as in simplecache::s3://
ZIP_URL = re.compile(r"\.zip($|\?)", re.IGNORECASE)
GROUP_FILE = "zarr.json"
NO_SUCH_FILE = "no-such-file"  # in any store
LONGEST_CONNECTING, LONGEST_SILENCE = 30, 300  # seconds, for a web server
StorageOptions: TypeAlias = Mapping[str, object]  # for fsspec


class UrlFiles:
    """What is at a URL, and below it."""

    def __init__(self, url: str, options: StorageOptions) -> None:
        import fsspec  # slow to import

        self.url = url
        self.refused: set[str] = set()  # the keys that were read as absent, but may be forbidden
        try:
            self.system, self.root = fsspec.core.url_to_fs(url, **_without_deadline(url, options))
        except ImportError as error:
            raise InputError(f"{url} cannot be opened: {error}; the `remote` extra has what HTTP needs") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"{url} cannot be opened ({error}); check the URL and storage_options") from None

    def read(self, key: str) -> bytes | None:
        """A host that hides its listings refuses an absent file too. Whoever needs to know which looks in `refused`."""
        try:
            data = bytes(self.system.cat_file(self._path(key)))
        except FileNotFoundError:
            data = None
        except Exception as error:  # each protocol has its own, and no other may pass for an absent file
            if _is_refusal(error) and key not in ("", GROUP_FILE) and self._refuses_absent_files:
                self.refused.add(key)
                return None
            remedy = "; check the URL, and your access to it" if _is_refusal(error) else ""
            cause = f"{type(error).__name__}: {error}"
            raise OSError(f"{self.url}: {key or 'it'} cannot be read ({cause}){remedy}") from error
        self.refused.discard(key)
        return data

    @cached_property
    def _refuses_absent_files(self) -> bool:
        try:
            self.system.cat_file(self._path(NO_SUCH_FILE))
        except FileNotFoundError:
            return False
        except Exception as error:
            if _is_refusal(error):
                return True
            raise OSError(f"{self.url} cannot be read ({type(error).__name__}: {error})") from error
        return False

    def stamp(self, key: str) -> object:
        """Its size, and whatever the server says of its age and version."""
        self.system.invalidate_cache()
        try:
            return self.system.info(self._path(key))
        except OSError:
            return None

    def seekable(self) -> IO[bytes]:
        """The URL itself as a file. It is fetched whole if the server gives no parts."""
        try:
            file: IO[bytes] = self.system.open(self.root)
            file.seek(-1, os.SEEK_END)
            file.read(1)
            return file
        except (OSError, ValueError):
            data = self.read("")
        if data is None:
            raise InputError(f"{self.url} does not exist; check the URL")
        return io.BytesIO(data)

    def _path(self, key: str) -> str:
        return f"{self.root.rstrip('/')}/{key}" if key else str(self.root)


def _is_refusal(error: Exception) -> bool:
    return isinstance(error, PermissionError) or getattr(error, "status", None) == HTTPStatus.FORBIDDEN


def _without_deadline(url: str, options: StorageOptions) -> StorageOptions:
    """aiohttp would give up a transfer after five minutes, however well it went. Only silence is a fault."""
    theirs = options.get("client_kwargs") or {}
    if not url.startswith(("http://", "https://")) or not isinstance(theirs, Mapping):
        return options
    from aiohttp import ClientTimeout

    patience = ClientTimeout(total=None, sock_connect=LONGEST_CONNECTING, sock_read=LONGEST_SILENCE)
    return {**options, "client_kwargs": {"timeout": patience, **theirs}}


class ZippedFiles:
    """The store may be the whole archive, or the one store in its folders."""

    def __init__(self, name: str, source: Path | UrlFiles) -> None:
        self._arguments = name, source
        try:
            self.archive = zipfile.ZipFile(source if isinstance(source, Path) else source.seekable())
        except zipfile.BadZipFile:
            raise InputError(f"{name} is not a whole zip file; copy it again") from None
        paths = (path.rpartition("/") for path in self.archive.namelist())
        groups = {folder + slash for folder, slash, own in paths if own == GROUP_FILE}
        tops = sorted(group for group in groups if f"{group}decimal/" in groups)
        if len(tops) > 1:
            raise InputError(f"{name} holds {len(tops)} stores; name one, as in zip://{tops[0]}::{name}")
        self.folder = tops[0] if tops else ""

    def __reduce__(self) -> tuple[object, ...]:
        return ZippedFiles, self._arguments

    def read(self, key: str) -> bytes | None:
        """A damaged member reads as empty, which no check lets through."""
        try:
            return self.archive.read(self.folder + key)
        except KeyError:
            return None
        except (zipfile.BadZipFile, zlib.error, EOFError):
            return b""

    def stamp(self, key: str) -> object:
        """An archive stays as it was opened."""
        return None


@dataclass(frozen=True)
class RemotePath:
    """As much of `Path` as a reader needs."""

    files: UrlFiles | ZippedFiles
    origin: str  # as the user named it
    key: str = ""

    def __truediv__(self, name: str) -> RemotePath:
        return replace(self, key=f"{self.key}/{name}" if self.key else name)

    def __str__(self) -> str:
        return f"{self.origin}/{self.key}" if self.key else self.origin

    def read(self) -> bytes | None:
        return self.files.read(self.key)

    def stamp(self) -> object:
        return self.files.stamp(self.key)

    def was_refused(self) -> bool:
        """Whether it was last read as absent from a host that says the same of a forbidden file."""
        return isinstance(self.files, UrlFiles) and self.key in self.files.refused

    def is_dir(self) -> bool:
        """Whether it is a zarr group."""
        return (self / GROUP_FILE).read() is not None

    def absolute(self) -> RemotePath:
        return self


Location: TypeAlias = Path | RemotePath


def location_of(store: str | os.PathLike[str], options: StorageOptions | None = None) -> Location:
    name = os.fspath(store)
    if URL.match(name):
        files = UrlFiles(name, options or {})
        is_zip = ZIP_URL.search(name) and not name.startswith("zip://")
        return RemotePath(ZippedFiles(name, files) if is_zip else files, name)
    if options:
        raise InputError(f"storage_options are for a URL, and {name} is a path; leave them out")
    path = Path(name)
    return RemotePath(ZippedFiles(name, path.absolute()), name) if is_zip_file(path) else path


def is_zip_file(path: Path) -> bool:
    return os.path.isfile(path) and (path.suffix.lower() == ".zip" or zipfile.is_zipfile(path))


def folder_of(store: str | os.PathLike[str]) -> Path:
    """For the commands that write to a store, or examine all its files."""
    name = os.fspath(store)
    if URL.match(name) or is_zip_file(Path(name)):
        raise InputError(f"{name} is a zip file or a URL, whose values can only be read; this needs a store's folder")
    return Path(name)
