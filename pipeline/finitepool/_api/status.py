"""What state a store is in."""

from __future__ import annotations

import os
from pathlib import Path

from finitepool._compute.report import Report, report_on
from finitepool._store.store import Store


def status(store: str | os.PathLike[str]) -> Report:
    """Count a store's done, pending, failed and short cells. A run may be writing to it."""
    return report_on(Store(Path(store)))
