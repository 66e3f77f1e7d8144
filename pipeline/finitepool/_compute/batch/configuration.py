"""What the user has set in dask's and dask-jobqueue's configuration, as opposed to those libraries' defaults."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from unittest import mock

import dask

from finitepool._compute.batch.systems import BatchSystem

# On import it would take over Ctrl-C, to exit with code 0; and outside the main thread it would fail.
with mock.patch("signal.signal"):
    import dask_jobqueue

if TYPE_CHECKING:
    from dask_jobqueue.core import Job


def job_class(system: BatchSystem) -> type[Job]:
    found: type[Job] = getattr(dask_jobqueue, system.cluster_class).job_cls
    return found


def configured(key: str) -> Any:
    """The user's value, from a file, the environment or `dask.config.set`; None if there is none."""
    value = dask.config.get(key, None)
    is_written = dask.config.get(key, None, config=dask.config.collect()) is not None
    default = dask.config.get(key, None, config=dask.config.merge(*dask.config.defaults))
    return value if is_written or value != default else None


def lsf_memory_unit() -> str:
    """The site's, as a letter. dask-jobqueue says "kb" where it finds none; we then take the usual megabytes."""
    unit = configured("jobqueue.lsf.lsf-units") or dask_jobqueue.lsf.lsf_detect_units().replace("kb", "mb")
    return str(unit)[0].upper()


def unless_configured(settings: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in settings.items() if configured(key) is None}
