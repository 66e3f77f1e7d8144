"""Keeping BLAS to one thread while the kernels compute. More gain them nothing, and spin on cores that are not ours."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

Limits = dict[LibController, int]  # the threads that each library had

_LOCK = threading.RLock()
_callers: set[object] = set()  # those that are computing now
_shared: Limits = {}  # of the libraries that have one limit for the whole process; the last caller puts them back


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads may enter and leave in any order. Once all have left, every limit is as it was."""
    caller = object()
    own: Limits = {}
    try:
        with _LOCK:
            _callers.add(caller)
            _load_scipys_blas()
            for library in _libraries(len(sys.modules)):
                if (threads := library.num_threads or 1) > 1:
                    (own if _has_a_limit_for_each_thread(library) else _shared)[library] = threads
                    _set_limit(library, 1)
        yield
    finally:
        with _LOCK:
            _callers.discard(caller)
            _restore(own)
            if not _callers:
                _restore(_shared)


@cache
def _load_scipys_blas() -> None:
    """The kernels import scipy in mid-call, too late for a limit. Its BLAS alone loads far faster than it does."""
    scipy = find_spec("scipy")
    folders = (scipy and scipy.submodule_search_locations) or ()
    linked = PathFinder.find_spec("cython_blas", [str(Path(folder, "linalg")) for folder in folders])
    if linked and linked.origin:
        with suppress(OSError):  # the next call finds it, once scipy has loaded it
            ctypes.CDLL(linked.origin)


@lru_cache(maxsize=1)
def _libraries(modules_imported: int) -> list[LibController]:
    """The search takes milliseconds, so it is repeated only after an import."""
    return list(ThreadpoolController().lib_controllers)


@lru_cache(maxsize=16)
def _has_a_limit_for_each_thread(library: LibController) -> bool:
    return bool(library.info(debugging_info=True)["thread_limit_scope"] == "current_thread")


def _restore(limits: Limits) -> None:
    while limits:
        _set_limit(*limits.popitem())


def _set_limit(library: LibController, threads: int) -> None:
    """threadpoolctl would heed only the thread that first set OpenBLAS's limit, and ignore the others in silence."""
    OpenBLASController.clear_controlling_thread(force=True)
    library.set_num_threads(threads)
    OpenBLASController.clear_controlling_thread()
