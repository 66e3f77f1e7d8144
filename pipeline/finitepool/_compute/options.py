"""How and where a run computes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from finitepool._compute.batch.settings import ClusterSettings, check_cluster, read_cluster
from finitepool._compute.dashboard import Dashboard
from finitepool._compute.plan import Plan
from finitepool._compute.workers import InProcess, Workers, cores
from finitepool._store.layout import Layout
from finitepool._store.shard import Shard
from finitepool._study.file.build import check_study
from finitepool._study.study import Study
from finitepool_kernels import ENGINES, InputError, Spec, shown, to_integer

if TYPE_CHECKING:
    from finitepool._compute.scheduler import TheirScheduler

START_SECONDS = 3.0  # that it takes to start and stop a local cluster
MAX_WORKERS = 1024


@dataclass(frozen=True)
class RunOptions:
    engine: str
    processes: int  # the most on this machine
    scheduler: TheirScheduler | None = None
    cluster: ClusterSettings | None = None
    shard: Shard | None = None
    dashboard: Dashboard | None = None

    @classmethod
    def read(
        cls,
        workers: object,
        engine: object,
        scheduler: object = None,
        cluster: Mapping[str, object] | None = None,
        shard: object = None,
        dashboard: object = None,
    ) -> RunOptions:
        """`cluster` is the study's table. Asking for workers, a scheduler or a shard sets it aside."""
        if cluster:
            check_cluster(cluster)
        if scheduler is not None and not isinstance(dashboard, bool | None):
            raise InputError(f"dashboard is {shown(dashboard)}, but your scheduler has its own; give no address")
        uses_cluster = workers is None and scheduler is None and shard is None
        return cls(
            scheduler=None if scheduler is None else _read_scheduler(scheduler),
            processes=cores() if workers is None else to_integer(workers, "workers", 1, MAX_WORKERS),
            engine=Spec({"engine": engine}, "").choice("engine", ENGINES),
            shard=None if shard is None else Shard.read(shard),
            cluster=read_cluster(cluster) if cluster and uses_cluster else None,
            dashboard=Dashboard.read(dashboard),
        )

    def check(self, study: Study) -> None:
        if study.accuracy.certify:
            check_study(replace(study, accuracy=replace(study.accuracy, engine=self.engine)))
        Layout(study)

    def workers_for(self, plan: Plan) -> int:
        """How many will share the work. A scheduler's are not known before it is asked."""
        if self.cluster:
            return self.cluster.jobs * self.cluster.processes
        if self.scheduler:
            return 1
        seconds_saved = plan.seconds - plan.seconds_on(self.processes)
        return self.processes if seconds_saved > START_SECONDS else 1

    def start_workers(self, plan: Plan) -> AbstractContextManager[Workers]:
        return self.start(self.workers_for(plan))

    def start(self, count: int) -> AbstractContextManager[Workers]:
        """`count` is for local ones. Each kind is imported when it is chosen, since dask is slow to import."""
        if self.scheduler:
            from finitepool._compute.scheduler import workers_at

            return workers_at(self.scheduler, links_dashboard=bool(self.dashboard))
        if self.cluster:
            from finitepool._compute.batch.cluster import batch_workers

            return batch_workers(self.cluster, self.dashboard)
        if self.dashboard:
            from finitepool._compute.local import local_cluster

            return local_cluster(count, self.dashboard)
        if count > 1:
            from finitepool._compute.local import local_workers

            return local_workers(count)
        return nullcontext(InProcess())


def _read_scheduler(scheduler: object) -> TheirScheduler:
    if not isinstance(scheduler, str):
        from finitepool._compute.scheduler import read_client_or_cluster

        return read_client_or_cluster(scheduler)
    if not re.fullmatch(r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", scheduler):
        raise InputError(f"scheduler is {shown(scheduler)}; it must be an address such as tcp://127.0.0.1:8786")
    return scheduler
