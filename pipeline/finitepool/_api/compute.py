"""A study's values in memory, with no store to name."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from finitepool._api.run import PathLike, run
from finitepool._compute.messages import counted
from finitepool._compute.report import Report
from finitepool._numbers import AccuracyWarning
from finitepool._reports import datasets
from finitepool._reports.reader import Reader

if TYPE_CHECKING:
    from finitepool._compute.scheduler import TheirScheduler

CALLER = 3  # frames from `_warn` up to the user's line


def compute(
    study: PathLike | Mapping[str, Any],
    *,
    workers: int | None = None,
    engine: str = "auto",
    scheduler: TheirScheduler | None = None,
    cluster: Mapping[str, Any] | None = None,
    dashboard: bool | int | str = False,
    progress: bool = False,
) -> xr.Dataset:
    """The floats, errors and states of a study, as a loaded Dataset. The options are those of `run`.

    Nothing is left on disk, so use `run` for work that should outlast an interruption, or for more digits than a
    float holds. A value that fails is NaN, with a `RuntimeWarning`, and one that falls short gives an
    `AccuracyWarning`.
    """
    with tempfile.TemporaryDirectory(prefix="finitepool-") as scratch:
        store = Path(scratch, "study.zarr")
        report = run(
            study,
            store,
            workers=workers,
            engine=engine,
            scheduler=scheduler,
            cluster=cluster,
            dashboard=dashboard,
            progress=progress,
        )
        data = datasets.floats(Reader(store)).load().drop_encoding()
    _warn(report)
    return data


def _warn(report: Report) -> None:
    for name, own in report.quantities.items():
        if own.short:
            message = (
                f"{name}: {counted(own.short, 'value')} fell short of the digits asked for; "
                f"see {name}_log10_error, then ask for fewer digits or raise max_nodes"
            )
            warnings.warn(message, AccuracyWarning, CALLER)
    if report.failed:
        first = "".join(f"; first {where}: {reason}" for where, reason in list(report.failures.items())[:1])
        warnings.warn(f"NaN stands for {counted(report.failed, 'value')} that failed{first}", RuntimeWarning, CALLER)
