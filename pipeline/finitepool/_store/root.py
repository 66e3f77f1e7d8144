"""Finding a store's manifest in its root zarr.json, or in the copy of that, and the study that it describes."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from finitepool._store import claims, disk, metadata
from finitepool._store.manifest import FORMAT_VERSION, SAMPLE_FOLDER, SEALED, Json, Manifest, sample_file
from finitepool._store.remote import Location, RemotePath
from finitepool._study.file import restore_study
from finitepool._study.spelt import Spelt, parse_all, spell_all
from finitepool._study.study import Study
from finitepool_kernels import InputError, __version__, shown

ROOT = "zarr.json"
PROGRESS = "progress"
COPY = f"{PROGRESS}/root.json"  # `Dataset.to_zarr` replaces the root's attributes
JOURNAL = f"{PROGRESS}/reshaping.json"  # it exists while a store is made or grown
ENGINE_MARK = "engine."  # an empty file in `progress` for each engine, since shards may race for the root
IN_AN_EMPTY_FOLDER = {"lost+found", ".snapshot", ".DS_Store", ".gitkeep"}


class DamagedStore(RuntimeError):
    """A part of a store cannot be trusted."""


def find_manifest(store: Path) -> Manifest | None:
    """None if the path is free for a store: absent, empty, or holding only the start of one."""
    _undo_old_swap(store)
    try:
        # In this order, since another run may be making the store, and writes the root last.
        names = set(disk.names_in(store)) - IN_AN_EMPTY_FOLDER
        records = {f"{PROGRESS}/{name}" for name in disk.names_in(store / PROGRESS)} if PROGRESS in names else set()
        root, copy = read_document(store / ROOT), read_document(store / COPY)
    except PermissionError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}); ask its owner for access") from None
    if manifest := _newest(store, root, copy):
        return manifest
    if not store.is_file() and (not names or (names == {PROGRESS} and not records)):
        return None
    is_begun = JOURNAL in records or (names <= {PROGRESS, SAMPLE_FOLDER} and claims.FOLDER in records)
    if is_begun and ROOT not in names and COPY not in records:
        return None
    if records & {claims.FOLDER, COPY, f"{PROGRESS}/run.lock"} or "format_version" in _attributes(root):
        raise DamagedStore(
            f"{store}: the attributes in {ROOT} are missing or do not match their digest, and {COPY} has no sound "
            "copy; restore one of them from a backup, or run the study into a new store"
        )
    raise InputError(f"{store} holds something that is not a finitepool store; name another path")


def read_manifest(store: Location) -> Manifest:
    if isinstance(store, RemotePath):
        return _remote_manifest(store)
    if manifest := find_manifest(store):
        return manifest
    state = "holds no store yet" if store.exists() else "does not exist"
    raise InputError(f"{store} {state}; `finitepool run` makes a store")


def _remote_manifest(store: RemotePath) -> Manifest:
    root, copy = read_document(store / ROOT), read_document(store / COPY)
    if manifest := _newest(store, root, copy):
        return manifest
    if copy or "format_version" in _attributes(root):
        raise DamagedStore(f"{store}: the attributes in {ROOT} do not match their digest; copy the store again")
    raise InputError(f"no finitepool store can be read at {store}; it must hold the store's {ROOT} and folders")


def read_document(path: Location) -> Json:
    """Empty if the file is absent, or is not a JSON table."""
    try:
        document = json.loads(disk.read(path) or b"{}")
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) and isinstance(document.get("attributes", {}), dict) else {}


def manifest_in(document: Json) -> Manifest | None:
    try:
        return Manifest.parse(document)
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def stored_study(store: Location, manifest: Manifest, at_hand: Collection[Sequence[Fraction]] = ()) -> Study:
    """The study that a store holds, with all the grid values and quantities that it has gained.

    One of the samples `at_hand` stands in for a damaged file that held the same.
    """
    texts = json.loads(manifest.attributes["samples"])
    texts |= {key: _sample_text(store, entry, at_hand) for key, entry in manifest.sample_files.items()}
    samples = {key: Spelt(text) for key, text in texts.items()}
    horizon = parse_all(manifest.attributes["horizon"])
    latest = restore_study(manifest.attributes["study"], samples, manifest.exact_grid())
    return replace(
        latest,
        swept=tuple(dim for dim in manifest.dims if dim in latest.swept),  # its text may have them in another order
        quantities=manifest.quantities,
        accuracy=manifest.accuracy,
        horizon=(horizon[0], horizon[1]) if horizon else None,
        time_unit=manifest.time_unit,
        clock=manifest.clock,
    )


def find_study(store: Path) -> Study | None:
    """None if there is none that can be read. What is wrong with the store is left for the run to say, or to mend."""
    with suppress(InputError, DamagedStore):
        if manifest := find_manifest(store):
            return stored_study(store, manifest)
    return None


def is_untidy(store: Path) -> bool:
    """Whether a run is reshaping the store, or was killed while it did."""
    return Path(JOURNAL).name in disk.names_in(store / PROGRESS)


def write_root(writer: disk.Writer, manifest: Manifest) -> Json:
    """Make this the store's manifest, and give the root as written."""
    root = metadata.root_document(manifest, read_document(writer.store / ROOT))
    writer.commit(ROOT, json.dumps(root).encode())
    return root


def mark_engines(writer: disk.Writer, engines: Iterable[str]) -> None:
    for engine in engines:
        with suppress(FileExistsError):
            (writer.store / PROGRESS / f"{ENGINE_MARK}{engine}").touch(exist_ok=False)


def marked_engines(store: Path) -> set[str]:
    return {name.removeprefix(ENGINE_MARK) for name in disk.names_in(store / PROGRESS) if name.startswith(ENGINE_MARK)}


def _newest(store: Location, root: Json, copy: Json) -> Manifest | None:
    """`Dataset.to_zarr` may also put back the attributes of a Dataset that was opened before the store grew."""
    own, spare = manifest_in(root), manifest_in(copy)
    found = _attributes(root).get("format_version", FORMAT_VERSION)
    if found not in tuple(SEALED):
        raise InputError(
            f"{store} has format_version {shown(found)}, and finitepool {__version__} reads versions up to "
            f"{FORMAT_VERSION}; upgrade finitepool"
        )
    if spare and (own is None or spare.lineage.revision > own.lineage.revision):
        return spare.marked(complete=0)
    return own


def _attributes(document: Json) -> Json:
    return dict(document.get("attributes", {}))


def _sample_text(store: Location, entry: str, at_hand: Iterable[Sequence[Fraction]]) -> str:
    stored = (disk.read(store / SAMPLE_FOLDER / Path(entry).name) or b"").decode(errors="replace")
    for text in chain([stored], map(spell_all, at_hand)):
        if sample_file(text) == entry:
            return text
    raise DamagedStore(f"{store}: the sample in {entry} is missing or damaged; run the study again to put it back")


def _undo_old_swap(store: Path) -> None:
    """Release 0.1.0 grew a store by two renames, and a kill between them left it under another name."""
    if not os.path.lexists(store):
        with suppress(OSError):
            store.with_name(f".{store.name}.previous").rename(store)
