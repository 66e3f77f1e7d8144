"""What a worker runs. It imports the kernels and nothing heavier."""

from __future__ import annotations

import pickle
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import finitepool_kernels
from finitepool_kernels import Job, Model, jobs


class Failure(NamedTuple):
    reason: str


class WrongVersion(RuntimeError):
    pass


def pack(function: str, job: Job, *arguments: Any) -> tuple[str, bytes, bytes]:
    """The arguments of `perform`. They travel as bytes, so that a worker checks its version before it reads them."""
    call = function, replace(job, model=None), arguments  # type: ignore[arg-type]
    return finitepool_kernels.__version__, _dumped(job.model), pickle.dumps(call)


def perform(version: str, model: bytes, call: bytes) -> Any:
    check_version(version)
    function, job, arguments = pickle.loads(call)
    try:
        return getattr(jobs, function)(replace(job, model=_loaded(model)), *arguments)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def check_version(version: str) -> None:
    if version != finitepool_kernels.__version__:
        raise WrongVersion(
            f"a worker has finitepool {finitepool_kernels.__version__}, but this run has {version}; "
            "install the same version on every worker"
        )


@lru_cache(maxsize=4)
def _dumped(model: Model) -> bytes:
    return pickle.dumps(model)


@lru_cache(maxsize=4)
def _loaded(model: bytes) -> Model:
    """One object for all of a model's tasks: a large sample is slow to read, and to compare in the kernels' caches."""
    return pickle.loads(model)  # type: ignore[no-any-return]
