"""What a worker is asked to do, and what it gives back. This imports neither dask nor the study's reader."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import finitepool_kernels
from finitepool._compute.blas import one_blas_thread
from finitepool._compute.solved import Solved
from finitepool._store.encoder import ChunkEncoder
from finitepool_kernels import Job, Model, jobs
from finitepool_kernels.jobs import Needs

if TYPE_CHECKING:
    from finitepool_kernels.books import Best, Costs

MOST_NAMED = 3  # of the quantities of one call


class NewNodes(NamedTuple):
    blocks: dict[str, str]


class Failure(NamedTuple):
    reason: str


@dataclass(frozen=True)
class Overrun:
    """A call was given up, since no worker lives long enough to finish it."""


class Outcomes(NamedTuple):
    """Those of a bundle's calls."""

    each: list[Outcome]


Outcome: TypeAlias = "Solved | Needs | NewNodes | Best | Failure | Overrun | Outcomes"


@dataclass(frozen=True)
class Solve:
    job: Job
    nodes: Mapping[str, str]
    memo: object
    stored: frozenset[str]  # the keys in the cell's log, on a task's first call
    encoders: tuple[ChunkEncoder, ...] = ()  # of the chunks that it fills

    def make(self) -> Solved | Needs:
        found = jobs.solve(self.job, self.nodes, self.memo, self.stored)
        return found if isinstance(found, Needs) else Solved.of(self.job, found, self.encoders)


@dataclass(frozen=True)
class ComputeNodes:
    job: Job
    keys: tuple[str, ...]

    def make(self) -> NewNodes:
        return NewNodes(jobs.compute_nodes(self.job, self.keys))


@dataclass(frozen=True)
class Bundle:
    """Two or more short calls that travel as one, since the scheduler takes about as long over any call."""

    calls: tuple[Solve | ComputeNodes, ...]

    def make(self) -> Outcomes:
        return Outcomes([perform(call) for call in self.calls])


@dataclass(frozen=True)
class FindBook:
    job: Job  # with one cell
    costs: Costs

    def make(self) -> Best:
        from finitepool_kernels import books  # slow to import

        return books.best_book(books.Problem(self.job.model, self.job.accuracy, self.job.cells[0], self.costs))


Call: TypeAlias = Solve | ComputeNodes | Bundle | FindBook


class WrongVersion(RuntimeError):
    pass


def name_of(call: Call) -> str:
    """What it computes, as dask's dashboard shows it."""
    if isinstance(call, Bundle):
        return name_of(call.calls[0])
    names = call.job.quantities
    name = "+".join([*names[:MOST_NAMED], "more"] if len(names) > MOST_NAMED else names)
    return f"{name}-nodes" if isinstance(call, ComputeNodes) else name


def perform(call: Call) -> Outcome:
    try:
        with one_blas_thread():
            return call.make()
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def pack(call: Call) -> tuple[str, bytes]:
    """The arguments of `perform_packed`. They are bytes, so that a worker checks its version before it reads them."""
    parts = call.calls if isinstance(call, Bundle) else (call,)
    without_models = (replace(own, job=replace(own.job, model=None)) for own in parts)  # type: ignore[arg-type]
    models = (_dumped(own.job.model) for own in parts)
    return finitepool_kernels.__version__, pickle.dumps(
        list(zip(models, map(pickle.dumps, without_models), strict=True))
    )


def perform_packed(version: str, packed: bytes) -> Outcome:
    check_version(version)
    parts = []
    for model, without_model in pickle.loads(packed):
        call = pickle.loads(without_model)
        parts.append(replace(call, job=replace(call.job, model=_loaded(model))))
    return perform(parts[0] if len(parts) == 1 else Bundle(tuple(parts)))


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
    loaded: Model = pickle.loads(model)
    return loaded
