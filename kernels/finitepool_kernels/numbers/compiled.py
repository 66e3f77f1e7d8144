"""Hot loops as machine code, by numba, which is imported only when one of them is first called.

A function under `@compiled` may call others, and those under `@intrinsic`, by their plain global names. It is compiled
once for each machine and each list of argument types, and then kept on disk. Floats follow IEEE's rules in the order
written, so every processor gives the same bits. Indices are not checked, and a division by 0 does not raise.
A kernel takes numbers, arrays and tuples of them, and no text.
"""

from __future__ import annotations

import hashlib
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

LOG = logging.getLogger("finitepool.compiling")
_THREADS = threading.RLock()
_under_way: list[object] = []  # the outermost compilation of this process, while it lasts


def compiled(function: Function) -> Function:
    return cast(Function, _Kernel(function))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """As `numba.extending.intrinsic`. The definition imports what it needs of numba in its own body."""
    return _Intrinsic(definition)


class _Deferred:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(cast(Any, self), function)

    def sources(self, seen: set[_Deferred]) -> Iterator[str]:
        """Its text, and that of each function and constant that is built into it."""
        seen.add(self)
        with suppress(OSError):
            yield inspect.getsource(self.function)
        for name in self.function.__code__.co_names:
            used = self.function.__globals__.get(name)
            if isinstance(used, _Deferred) and used not in seen:
                yield from used.sources(seen)
            elif isinstance(used, int | float):
                yield repr(used)


class _Intrinsic(_Deferred):
    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.function.__name__} can be called only from a compiled function")

    def sources(self, seen: set[_Deferred]) -> Iterator[str]:
        """Plain functions beside it may write its instructions, so its whole file counts."""
        yield from super().sources(seen)
        with suppress(OSError):
            yield Path(self.function.__code__.co_filename).read_text("utf-8")

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic as define

        defined = define(self.function)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(defined)


class _Kernel(_Deferred):
    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes it for, where another kernel names it."""
        return self.dispatcher._numba_type_

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        # numba names its files after the function, and would miss a change to anything in another file.
        digest = hashlib.sha256("".join(self.sources(set())).encode()).hexdigest()
        self.function.__qualname__ = f"{self.function.__name__}_{digest[:12]}"
        dispatcher: Any = numba.njit(error_model="numpy", nogil=True)(self.function)
        if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT leaves it in Python
            with _THREADS:
                _keep_on_disk(dispatcher)
            _load_lightly(dispatcher._cache)
            dispatcher.compile = _in_turn(dispatcher.compile, dispatcher.stats.cache_path)
        return dispatcher


def _keep_on_disk(dispatcher: Any) -> None:
    """numba tries NUMBA_CACHE_DIR, the source's folder and the user's cache. Failing those, take a temporary one."""
    from numba import config

    try:
        dispatcher.enable_caching()
    except RuntimeError:
        before = config.CACHE_DIR  # type: ignore[attr-defined]
        with suppress(OSError, RuntimeError):
            config.CACHE_DIR = str(_private_folder())  # type: ignore[attr-defined]
            dispatcher.enable_caching()
        config.CACHE_DIR = before  # type: ignore[attr-defined]


def _load_lightly(kept: Any) -> None:
    """Before it loads a function, numba imports all that it would need to compile one, which doubles the start-up.

    Machine code needs only numba's allocator, unless it hashes text. If numba's inside changes, it keeps its own way.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with kept._guard_against_spurious_io_errors():
            return kept._load_overload(signature, context)

    if hasattr(kept, "_load_overload") and hasattr(kept, "_guard_against_spurious_io_errors"):
        kept.load_overload = load_overload


def _private_folder() -> Path:
    """What is kept there gets run, so nobody else may write to it."""
    folder = Path(tempfile.gettempdir()) / f"finitepool-compiled-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def _in_turn(load_or_compile: Callable[[Any], Any], folder: str | None) -> Callable[[Any], Any]:
    """One process compiles, while the others wait, and then load its work."""

    def in_turn(signature: Any) -> Any:
        from numba.core import compiler_lock, event

        with compiler_lock.global_compiler_lock:
            if _under_way:
                return load_or_compile(signature)
            _under_way.append(signature)
            try:
                with _locked(folder), event.install_listener("numba:compile", _announcer()):
                    return load_or_compile(signature)
            finally:
                _under_way.clear()

    return in_turn


@contextmanager
def _locked(folder: str | None) -> Iterator[None]:
    """Where no lock can be had, each process may compile for itself."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl  # which not every system has

            if folder:
                fcntl.lockf(stack.enter_context(open(Path(folder) / "compiling.lock", "a")), fcntl.LOCK_EX)
        yield


@cache
def _announcer() -> Any:
    from numba.core.event import Listener

    class Announcer(Listener):
        has_spoken = False

        def on_start(self, event: object) -> None:
            if not self.has_spoken:
                LOG.warning("Compiling for this machine. That takes some seconds, and is kept for later runs.")
            self.has_spoken = True

        def on_end(self, event: object) -> None:
            pass

    return Announcer()
