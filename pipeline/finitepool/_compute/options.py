"""How and where a run computes."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from finitepool._compute.batch import Batch, batch_cluster, read_batch
from finitepool._compute.plan import Shard
from finitepool._compute.workers import InProcess, Workers, cores, joined, local_cluster
from finitepool._store.layout import Layout
from finitepool._study.file.build import check_study
from finitepool._study.study import Study
from finitepool_kernels import ENGINES, InputError, Spec, shown, to_integer

TINY = 4.0  # estimated seconds of work below which a cluster is not worth starting
MAX_WORKERS = 1024


@dataclass(frozen=True)
class RunOptions:
    """How and where to compute."""

    engine: str
    workers: int
    scheduler: str | None = None
    batch: Batch | None = None
    shard: Shard | None = None

    @classmethod
    def read(
        cls, workers: Any, engine: Any, scheduler: Any = None, cluster: Any = None, shard: Any = None
    ) -> RunOptions:
        """`cluster` is the study's table. Asking for workers, a scheduler or a shard sets it aside."""
        batch = read_batch(cluster) if cluster else None
        if scheduler is not None and not re.fullmatch(r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", str(scheduler)):
            raise InputError(f"scheduler is {shown(scheduler)}; it must be an address such as tcp://127.0.0.1:8786")
        if workers is not None or scheduler is not None or shard is not None:
            batch = None
        count = cores() if workers is None else to_integer(workers, "workers", 1, MAX_WORKERS)
        engine = Spec({"engine": engine}, "").choice("engine", ENGINES)
        return cls(engine, batch.jobs * batch.cores if batch else count, scheduler, batch, _read_shard(shard))

    def check(self, study: Study) -> None:
        if study.accuracy.certify:
            check_study(replace(study, accuracy=replace(study.accuracy, engine=self.engine)))
        Layout(study)

    def start_workers(self, seconds: float) -> AbstractContextManager[Workers]:
        if self.scheduler:
            return joined(self.scheduler)
        if self.batch:
            return batch_cluster(self.batch)
        return local_cluster(self.workers) if self.workers > 1 and seconds > TINY else nullcontext(InProcess())


def _read_shard(shard: Any) -> Shard | None:
    if shard is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,7})/([1-9]\d{0,6})", str(shard))) or int(found[1]) > int(found[2]):
        raise InputError(f"shard is {shown(shard)}; write I/N, with I from 1 to N (or from 0 to N - 1), such as 3/10")
    return Shard(int(found[1]), int(found[2]))
