"""What a worker is asked to do, and what it gives back. This imports neither dask nor the study's reader."""

from __future__ import annotations

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import finitepool_kernels
from finitepool._compute.blas import one_blas_thread
from finitepool._compute.solved import NewChunk, Solved
from finitepool._store.disk import Staged
from finitepool._store.encoder import EncodedChunk
from finitepool._store.logs import LogStaging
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
    chunks: list[EncodedChunk | None]  # for each of its new chunks; None if a call failed to give its part


class WithNodes(NamedTuple):
    """How far a worker came unaided, and the blocks of nodes that it computed on the way."""

    outcome: Outcome
    blocks: dict[str, str] | Staged
    computed: int  # blocks


Outcome: TypeAlias = "Solved | Needs | NewNodes | Best | Failure | Overrun | Outcomes | WithNodes"


@dataclass(frozen=True)
class Solve:
    job: Job
    nodes: Mapping[str, str]
    memo: object
    stored: frozenset[str]  # the keys in the cell's log, on a task's first call

    def make(self) -> Solved | Needs:
        found = jobs.solve(self.job, self.nodes, self.memo, self.stored)
        return found if isinstance(found, Needs) else Solved.of(self.job, found)


@dataclass(frozen=True)
class ComputeNodes:
    job: Job
    keys: tuple[str, ...]

    def make(self) -> NewNodes:
        return NewNodes(jobs.compute_nodes(self.job, self.keys))


@dataclass(frozen=True)
class SolveUnaided:
    """A short inverted task, whose worker computes the nodes too. If that takes long, it says what it needs."""

    job: Job
    patience: float  # seconds
    log: LogStaging | None

    def make(self) -> WithNodes:
        nodes: dict[str, str] = {}
        outcome = self._solve(nodes)
        staged = self.log.stage(nodes) if self.log and nodes and isinstance(outcome, Solved) else None
        return WithNodes(outcome, staged or nodes, len(nodes))

    def _solve(self, nodes: dict[str, str]) -> Outcome:
        deadline, memo = time.monotonic() + self.patience, None
        while isinstance(outcome := perform(Solve(self.job, nodes, memo, frozenset())), Needs):
            for keys in lacking(outcome, nodes):
                if time.monotonic() > deadline:
                    return outcome
                if not isinstance(found := perform(ComputeNodes(self.job, keys)), NewNodes):
                    return found
                nodes |= found.blocks
            memo = outcome.memo
        return outcome


def lacking(needs: Needs, nodes: Mapping[str, str]) -> list[tuple[str, ...]]:
    """The batches that are still to be computed."""
    batches = (tuple(key for key in batch if key not in nodes) for batch in needs.batches)
    return [keys for keys in batches if keys]


TaskCall: TypeAlias = Solve | ComputeNodes | SolveUnaided


@dataclass(frozen=True)
class Bundle:
    """Calls that travel as one, since the scheduler takes as long over any call; and the chunks that they fill."""

    calls: tuple[TaskCall, ...]
    chunks: Sequence[NewChunk] = ()

    def make(self) -> Outcomes:
        each = [perform(call) for call in self.calls]
        solved = {place: own for place, own in enumerate(each) if isinstance(own, Solved)}
        return Outcomes(
            each, [own.encode(solved) if own.parts.keys() <= solved.keys() else None for own in self.chunks]
        )


@dataclass(frozen=True)
class FindBook:
    job: Job  # with one cell
    costs: Costs

    def make(self) -> Best:
        from finitepool_kernels import books  # slow to import

        return books.best_book(books.Problem(self.job.model, self.job.accuracy, self.job.cells[0], self.costs))


Call: TypeAlias = TaskCall | Bundle | FindBook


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
    models = [_dumped(own.job.model) for own in parts]
    return finitepool_kernels.__version__, pickle.dumps((models, _with_models(call, [None] * len(parts))))


def perform_packed(version: str, packed: bytes) -> Outcome:
    check_version(version)
    models, call = pickle.loads(packed)
    return perform(_with_models(call, [_loaded(model) for model in models]))


def _with_models(call: Any, models: Sequence[Model | None]) -> Any:
    if isinstance(call, Bundle):
        return replace(
            call, calls=tuple(_with_models(own, [model]) for own, model in zip(call.calls, models, strict=True))
        )
    return replace(call, job=replace(call.job, model=models[0]))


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
