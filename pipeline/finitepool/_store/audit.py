"""The search for damage in a store."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from finitepool._store import disk, metadata, root
from finitepool._store.manifest import Json, Manifest, coordinate_element
from finitepool._store.store import Store
from finitepool._store.values import Status

ONLY_CHUNK = (0,)  # of a coordinate


def faults(store: Store) -> list[str]:
    damaged_logs = [f"{path} is damaged" for path in store.nodes.damaged()]
    return [*_structural_faults(store.path, store.manifest), *damaged_logs, *_lost_values(store)]


def is_root_sound(document: Json, manifest: Manifest) -> bool:
    own, listed = root.manifest_in(document), metadata.listing(document)
    if own is None or own.digest != manifest.digest:
        return False
    expected = metadata.documents(manifest, {})
    return all(metadata.essence(listed.get(path, {})) == metadata.essence(expected[path]) for path in expected)


def is_copy_sound(store: Path, manifest: Manifest) -> bool:
    copy = root.manifest_in(root.read_document(store / root.COPY))
    return copy is not None and copy.digest == manifest.digest


def unlike_their_copies(store: Path, document: Json, manifest: Manifest) -> dict[str, Json]:
    """For each of our groups and arrays whose zarr.json differs from its copy in a sound root, that copy."""
    listed = metadata.listing(document)
    copies = {path: _plain(listed[path]) for path in metadata.documents(manifest, {})}
    return {path: copy for path, copy in copies.items() if _plain(root.read_document(store / path / root.ROOT)) != copy}


def coordinate_files(manifest: Manifest, dims: Iterable[str]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for dim in dims:
        chunking = manifest.chunkings[dim]
        data = chunking.encode(coordinate_element(dim), manifest.coordinate(dim))
        for chunk in chunking.chunks():
            files |= {chunking.key(path, chunk): data for path in metadata.paths_of(dim, chunking)}
    return files


def damaged_dims(store: Path, manifest: Manifest) -> list[str]:
    damaged = []
    for dim in manifest.dims:
        chunking, expected = manifest.chunkings[dim], manifest.coordinate(dim)
        for path in metadata.paths_of(dim, chunking) if expected.size else ():
            data = disk.read(store / chunking.key(path, ONLY_CHUNK)) or b""
            found = chunking.decode(coordinate_element(dim), data, ONLY_CHUNK)
            if found is None or not np.array_equal(found, expected):
                damaged.append(dim)
    return list(dict.fromkeys(damaged))


def _structural_faults(store: Path, manifest: Manifest) -> Iterator[str]:
    """Damage to coordinates and metadata. Until growth has been tidied up, only the root need be new."""
    document = root.read_document(store / root.ROOT)
    if not is_root_sound(document, manifest):
        yield f"{root.ROOT} has lost its attributes, or is damaged"
    elif not root.is_untidy(store):
        for path in unlike_their_copies(store, document, manifest):
            yield f"{path}/{root.ROOT} is missing, or differs from its copy at the root"
        if manifest.attributes["format_version"] > 1 and not is_copy_sound(store, manifest):
            yield f"{root.COPY} is damaged or missing"
    for dim in damaged_dims(store, manifest):
        yield f"the coordinate {dim} is damaged"


def _lost_values(store: Store) -> Iterator[str]:
    for name in store.manifest.quantities:
        chunking = store.manifest.chunkings[name]
        for chunk in chunking.chunks():
            loaded = store.contents.load(name, chunk)
            if loaded and loaded.unreadable:
                yield from (f"the chunk {key} is missing or cannot be read" for key in loaded.unreadable)
                continue
            if not store.manifest.complete:
                lost = loaded.mismatched if loaded else 0
            elif loaded:
                lost = int((loaded.values.status == Status.PENDING).sum())
            else:
                lost = int(store.layout.within(name, chunking.spans(chunk)).sum())
            if lost:
                yield f"{lost:,} values in the chunk {chunking.key(name, chunk)} are lost or misplaced"


def _plain(document: Json) -> Json:
    return {key: value for key, value in document.items() if key != "consolidated_metadata"}
