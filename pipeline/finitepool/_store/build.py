"""Making a store, and making it anew in another shape. Both happen beside it, and end in a rename."""

from __future__ import annotations

import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from finitepool._store import disk
from finitepool._store.growth import outdated
from finitepool._store.layout import Layout
from finitepool._store.manifest import describe, update_attributes
from finitepool._store.store import Store, array_paths
from finitepool._store.values import BLANK, Status
from finitepool._study.text import unit_of
from finitepool_kernels import DIMENSIONS, QUANTITIES

SIZE_NAMES = {"k": "customers present at time 0", "m": "customers who arrive later"}


def create(path: Path, layout: Layout) -> None:
    """Of runs that start together, one makes the store and the others find it made."""
    with _draft(path, layout) as draft:
        try:
            draft.rename(path)
        except OSError:
            if not (path / "zarr.json").exists():
                raise
    disk.sync(path.parent)


def rebuild(old: Store, layout: Layout) -> None:
    """Carry every sound value and node into a store of this layout. The caller holds the run lock alone."""
    with _draft(old.path, layout) as draft:
        new = Store(draft, layout)
        _carry_over(old, new)
        update_attributes(draft, engine=old.attributes["engine"])
        shutil.rmtree(disk.previous(old.path), ignore_errors=True)
        old.path.rename(disk.previous(old.path))
        try:
            draft.rename(old.path)
        finally:
            if not old.path.exists():
                disk.previous(old.path).rename(old.path)
        disk.sync(old.path.parent)
        shutil.rmtree(disk.previous(old.path), ignore_errors=True)


def sweep(path: Path) -> None:
    """Remove what killed runs left behind. The caller holds the run lock alone."""
    for partial in path.rglob("*.partial"):
        partial.unlink()
    shutil.rmtree(disk.previous(path), ignore_errors=True)
    for draft in (other for other in path.parent.iterdir() if other.name.startswith(f".{path.name}.draft-")):
        with suppress(OSError):  # a draft that was half removed, or written to after its removal, has lost its lock
            (draft / disk.RUN_LOCK).parent.mkdir()
        if lock := disk.lock_run(draft, shared=False):
            with lock:
                shutil.rmtree(draft, ignore_errors=True)


def _carry_over(old: Store, new: Store) -> None:
    places = {dim: {value: i for i, value in enumerate(axis)} for dim, axis in new.layout.axes.items()}
    for tile in old.layout.tiles():
        for name in tile.group.quantities:
            values = old.load(tile, name).values
            values.assign(values.status == Status.FAILED, BLANK)
            values.status[outdated(old.layout.study, new.layout.study, name, values)] = Status.STALE
            spans = zip(old.layout.dims[name], old.layout.spans(tile, name), strict=True)
            if values.status.any():
                new.put(name, [[places[dim][old.layout.axes[dim][i]] for i in span] for dim, span in spans], values)
                new.flush_if_due()
    for name in old.nodes.names():
        new.nodes.add(name, old.nodes.read(name))
        new.nodes.flush()
    new.flush()


@contextmanager
def _draft(path: Path, layout: Layout) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.draft-{uuid.uuid4().hex}")
    try:
        (draft / disk.RUN_LOCK).parent.mkdir(parents=True)
        with disk.lock_run(draft, shared=True) or nullcontext():  # so that `sweep` leaves it alone
            _lay_out(draft, layout)
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _lay_out(path: Path, layout: Layout) -> None:
    unit = layout.study.time_unit
    root = zarr.create_group(disk.SyncedStore(path), zarr_format=3, attributes=describe(layout.study))
    for group in ("decimal", "progress", "nodes"):
        root.create_group(group)

    def add(key: str, dims: tuple[str, ...], long_name: str, power: int = 0, more: Any = None, **array: Any) -> Any:
        attributes = {"long_name": long_name} | ({"units": unit_of(unit, power)} if unit and power else {})
        codecs = [ZstdCodec(level=3), Crc32cCodec()]
        return root.create_array(
            key, dimension_names=dims, attributes=attributes | (more or {}), compressors=codecs, **array
        )

    for dim in layout.axes:
        values, known = layout.coordinate(dim), DIMENSIONS.get(dim)
        long_name = known.description if known else SIZE_NAMES.get(dim, f"model parameter {dim}")
        for key in (dim, f"decimal/{dim}"):
            fill, chunks = np.nan if values.dtype == float else -1, (max(1, len(values)),)
            add(key, (dim,), long_name, known.unit_power if known else 0, data=values, fill_value=fill, chunks=chunks)
    flags = {"flag_values": list(map(int, Status)), "flag_meanings": " ".join(s.name.lower() for s in Status)}
    for name, dims in layout.dims.items():
        quantity = QUANTITIES[name]
        shape: dict[str, Any] = {"shape": layout.shape(name), "chunks": layout.chunks(name)}
        text, error, floats, status, check = array_paths(name)
        add(text, dims, quantity.description, quantity.unit_power, dtype=str, fill_value="nan", **shape)
        add(floats, dims, quantity.description, quantity.unit_power, dtype=float, fill_value=np.nan, **shape)
        add(error, dims, f"log10 of the error of decimal/{name}", dtype=float, fill_value=np.nan, **shape)
        add(status, dims, f"state of each value of {name}", more=flags, dtype="uint8", fill_value=0, **shape)
        add(check, dims, f"checksum of each value of {name}", dtype="uint32", fill_value=0, **shape)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part|Object at run.lock")
        zarr.consolidate_metadata(root.store)
