"""Users' files: reading them however they were saved, and never overwriting one unasked."""

from __future__ import annotations

import codecs
import os
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from finitepool_kernels import InputError

MARKS = {  # the mark of UTF-32 starts with that of UTF-16, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SNIFFED_BYTES = 200
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "mac-roman", "cp932", "gb18030", "cp949", "cp950"),
)


def folded(name: str) -> str:
    """A name with its letter case, spacing and Unicode form levelled, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. The caller puts the file's name before any message."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        raise InputError(f"it cannot be read ({cause}); name a readable file") from None
    if len(data) > limit:
        raise InputError(f"it is larger than {limit // 10**6} MB, which is the limit; check that it is the right file")
    return data


def decode(data: bytes, expected: str | None = None) -> str:
    """The text of a file, with Unix line ends.

    A legacy code page is not marked in the file. All agree on digits, so the choice can only change names: take the
    first in which the `expected` name appears, else the Western one.
    """
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is not text, or is damaged {encoding.upper()}; save it again as UTF-8") from None
        text = _decode_legacy(data, expected)
    if "\0" in text:
        raise InputError("it is not a text file; save it as UTF-8 text")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _unicode_encoding(data: bytes) -> str | None:
    """That which a mark names; or UTF-16, in which every other byte of Latin text is 0."""
    for mark, name in MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:SNIFFED_BYTES]
    if head.count(0) <= len(head) // 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _decode_legacy(data: bytes, expected: str | None) -> str:
    if expected:
        for page in (*CODE_PAGES, "utf-8"):
            if folded(expected) in folded(text := data.decode(page, errors="replace")):
                return text
    return data.decode(CODE_PAGES[0], errors="replace")


def check_output(path: Path, force: bool) -> None:
    """Refuse, before any work is done, a path that `writing` should not replace."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a file to write")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} exists already; choose another name, or add --force to replace it")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not an ordinary file; name a file to write")
    if not os.path.isdir(path.parent):
        raise InputError(f"the folder {path.parent} does not exist; create it, or choose another")


@contextmanager
def writing(path: Path, force: bool) -> Iterator[Path]:
    """A scratch file that becomes `path` once it is whole, so that a failure leaves what was there."""
    check_output(path, force)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); choose another place") from None
    try:
        yield scratch
        check_output(path, force)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
