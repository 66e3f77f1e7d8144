"""The search for damage in a store."""

from __future__ import annotations

import json

import numpy as np

from finitepool._store.manifest import read_root
from finitepool._store.store import Store, array_paths
from finitepool._store.values import Status


def structural_faults(store: Store) -> list[str]:
    """Damage to coordinates and metadata, which only a rebuild mends."""
    faults, layout = [], store.layout
    listed = read_root(store.path)["consolidated_metadata"]["metadata"]
    for key, copy in listed.items():
        try:
            own = json.loads((store.path / key / "zarr.json").read_bytes())
        except (OSError, ValueError):
            own = None
        if not isinstance(own, dict) or _plain(own) != _plain(copy):
            faults.append(f"{key}/zarr.json is missing, or differs from its copy at the root")
    for dim in layout.axes:
        for key in (dim, f"decimal/{dim}"):
            try:
                is_sound = np.array_equal(store.array(key)[:], layout.coordinate(dim))
            except (ValueError, RuntimeError, IndexError, TypeError, KeyError):
                is_sound = False
            if not is_sound:
                faults.append(f"the coordinate {key} is damaged")
    return faults + [f"{path} is missing" for name in layout.dims for path in array_paths(name) if path not in listed]


def _plain(metadata: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in metadata.items() if key != "consolidated_metadata"}


def faults(store: Store) -> list[str]:
    found = structural_faults(store) + [f"{name} is damaged or missing" for name in store.nodes.damaged()]
    for tile in store.layout.tiles():
        for name in tile.group.quantities:
            values, damaged, unreadable = store.load(tile, name)
            lost = int((values.status == Status.PENDING).sum()) if store.attributes["complete"] else damaged
            found += [f"the chunk {key} cannot be read" for key in unreadable]
            if lost and not unreadable:
                found.append(f"{name}: {lost:,} values in chunk {store.chunk_key(tile, name)} are lost or misplaced")
    return found
