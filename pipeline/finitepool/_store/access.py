"""Getting a store ready for a run: made or grown as need be, and locked."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from finitepool._store import build, disk
from finitepool._store.audit import structural_faults
from finitepool._store.growth import merge
from finitepool._store.layout import Layout
from finitepool._store.manifest import read_manifest
from finitepool._store.store import Store
from finitepool._study.study import Study
from finitepool_kernels import InputError

PATIENCE = 3600  # seconds for which a shard waits while another grows the store


def is_vacant(path: Path) -> bool:
    if not path.parent.is_dir():
        raise InputError(f"the output is {path}, but the folder {path.parent} does not exist; make it first")
    disk.recover(path)
    return not disk.previous(path).exists() and (not path.exists() or (path.is_dir() and not any(path.iterdir())))


def wanted(path: Path, study: Study) -> Study:
    """What the store will hold after a run of this study."""
    try:
        return study if is_vacant(path) else merge(read_manifest(path)[0], study)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


@contextmanager
def open_for_run(
    path: Path, study: Study, shared: bool, check: Callable[[Study], None], repair: bool = False
) -> Iterator[Store]:
    """Shards hold the run lock together, and any other run holds it alone. So does whoever reshapes the store."""
    if is_vacant(path):
        check(study)
        build.create(path, Layout(study))
    alone, deadline = not shared, time.monotonic() + (PATIENCE if shared else 1)
    while True:
        if not disk.previous(path).exists():
            check(wanted(path, study))
        if lock := disk.lock_run(path, shared=not alone):
            with lock:
                store = Store(path)
                target = merge(store.layout.study, study)
                is_ready = target is store.layout.study and not repair and not structural_faults(store)
                if alone:
                    build.sweep(path)
                if is_ready and alone != shared:
                    yield store
                    return
                if alone and not is_ready:
                    build.rebuild(store, Layout(target))
                    repair, deadline = False, max(deadline, time.monotonic() + 1)
                alone = not (shared and alone)
        elif time.monotonic() > deadline:
            raise RuntimeError(f"{path} is in use by another run; wait for it to end, or use --shard to share the work")
        else:
            disk.recover(path)
            alone = not shared  # a shard looks again: another may have grown the store meanwhile
            time.sleep(0.05)
