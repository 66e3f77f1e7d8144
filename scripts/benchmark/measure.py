"""Timing the command and the API."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import xarray as xr

from finitepool._study.file.document import write_toml


class Timed(NamedTuple):
    seconds: float
    result: Any
    megabytes: float = 0  # the peak of the resident memory of the command and its workers together


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Timed:
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return Timed(time.perf_counter() - start, result)


def command(study: dict[str, Any], *flags: str, workers: int = 1) -> Timed:
    """A whole `finitepool run`, from a cold start to a closed store. The result is the store's decimals."""
    with tempfile.TemporaryDirectory() as scratch:
        file, store, peak = Path(scratch, "study.toml"), Path(scratch, "out.zarr"), 0
        file.write_text(write_toml(study))
        words = [sys.executable, "-m", "finitepool", "run", file, "-o", store, "--workers", str(workers), *flags]
        start, process = time.perf_counter(), subprocess.Popen(list(map(os.fspath, words)), stderr=subprocess.DEVNULL)
        while True:
            try:
                code, seconds = process.wait(timeout=0.5), time.perf_counter() - start
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, _resident(process.pid))
        if code:
            raise RuntimeError(f"finitepool run exited with {code}")
        return Timed(seconds, xr.open_zarr(store, group="decimal").load(), peak / 1e6)


def _resident(pid: int) -> int:
    try:
        parent = psutil.Process(pid)
        return sum(process.memory_info().rss for process in (parent, *parent.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0
