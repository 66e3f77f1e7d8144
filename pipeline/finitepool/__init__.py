"""Time-dependent answers for a queue with a finite pool of customers.

`Queue` answers one question at once. `compute` gives a study as a Dataset. `run` computes one into a store,
and `open` reads that.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from finitepool._api.compute import compute
    from finitepool._api.join import join
    from finitepool._api.queue import Queue
    from finitepool._api.results import open
    from finitepool._api.run import invert, run
    from finitepool._api.status import status
    from finitepool._api.verify import verify
    from finitepool._numbers import AccuracyWarning
    from finitepool_kernels import ComputationError, InputError
    from finitepool_kernels import __version__ as __version__

__all__ = [
    "AccuracyWarning",
    "ComputationError",
    "InputError",
    "Queue",
    "compute",
    "invert",
    "join",
    "open",
    "run",
    "status",
    "verify",
]

# Loaded on first use: xarray, zarr and dask take seconds to import, which `Queue` and `--help` need not pay.
# The kernels wait too, so that the command is ready for Ctrl-C before they load.
_OF_THE_KERNELS = ("ComputationError", "InputError", "__version__")
_HOMES = {
    "AccuracyWarning": "_numbers",
    "Queue": "_api.queue",
    "compute": "_api.compute",
    "join": "_api.join",
    "open": "_api.results",
    "invert": "_api.run",
    "run": "_api.run",
    "status": "_api.status",
    "verify": "_api.verify",
}


def __getattr__(name: str) -> object:
    if name in _OF_THE_KERNELS:
        return getattr(importlib.import_module("finitepool_kernels"), name)
    if name not in _HOMES:
        raise AttributeError(f"module 'finitepool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"finitepool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
