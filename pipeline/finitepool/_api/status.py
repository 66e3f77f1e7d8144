"""What state a store is in."""

from __future__ import annotations

import os

from finitepool._compute.report import Report, report_on
from finitepool._store.remote import folder_of
from finitepool._store.root import read_manifest
from finitepool._store.store import Store


def status(store: str | os.PathLike[str]) -> Report:
    """Count a store's done, pending, failed and short cells. A run may be writing to it."""
    path = folder_of(store)
    while True:
        opened = Store.open(path)
        report = report_on(opened)
        if read_manifest(path).digest == opened.manifest.digest:  # else it grew meanwhile, and its chunks moved
            return report
