"""BLAS keeps to one thread while we compute, and the caller's settings are left alone."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import finitepool
from finitepool._compute import blas, calls, local
from finitepool_kernels import jobs
from pipeline.studies import HANG, study

TABLE = study("pgf", {"k": 1, "m": 1})
QUEUE = finitepool.Queue(service=TABLE["service"], arrivals=TABLE["arrivals"], m=1)
THEIRS = 3


def limits():
    return {library["num_threads"] for library in threadpool_info()}


@pytest.fixture
def seen(monkeypatch):
    """The limits at each call to the kernels, from a caller who has chosen others."""
    import scipy.linalg  # noqa: F401

    found = []
    for name in ("solve", "answer", "recompute"):
        door = getattr(jobs, name)
        monkeypatch.setattr(jobs, name, lambda *arguments, door=door: found.append(limits()) or door(*arguments))
    with threadpool_limits(THEIRS):
        if limits() != {THEIRS}:
            pytest.skip("this BLAS has no limit that can be set")
        yield found


WAYS = {
    "run": lambda store: finitepool.run(TABLE, store, workers=1),
    "shard": lambda store: finitepool.run(TABLE, store, shard="1/1"),
    "compute": lambda store: finitepool.compute(TABLE),
    "queue": lambda store: QUEUE.pgf(1, 0.5),
    "worker": lambda store: calls.perform_packed(*calls.pack(a_call())),
    "verify": lambda store: (finitepool.run(study("wait_mean"), store), finitepool.verify(store, recompute=1)),
}


def a_call():
    job = jobs.Job(QUEUE._model, QUEUE._accuracy, ("wait_mean",), (QUEUE._cell,), {})
    return calls.Solve(job, {}, None, frozenset())


@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_computes_on_one_thread(way, store, seen):
    WAYS[way](store)
    assert seen and all(own == {1} for own in seen) and limits() == {THEIRS}


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_leaves_the_limits_as_they_were(error, seen, monkeypatch):
    def failing(job):
        raise error

    monkeypatch.setattr(jobs, "answer", failing)
    with pytest.raises(error):
        QUEUE.pgf(1, 0.5)
    assert limits() == {THEIRS}


def test_the_first_thread_in_may_be_the_first_out(seen):
    turns = [blas.one_blas_thread() for _ in range(2)]
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(turns[0].__enter__).result()
        second.submit(turns[1].__enter__).result()
        first.submit(turns[0].__exit__, None, None, None).result()
        assert second.submit(limits).result() == {1}
        second.submit(turns[1].__exit__, None, None, None).result()
        assert limits() == {THEIRS}


def test_a_limit_for_each_thread_is_put_back_by_that_thread(monkeypatch):
    class EachThreadsOwn(threading.local):
        num_threads = THEIRS

        def set_num_threads(self, threads):
            self.num_threads = threads

        def info(self, debugging_info):
            return {"thread_limit_scope": "current_thread"}

    def visit():
        with blas.one_blas_thread():
            during = library.num_threads
        return during, library.num_threads

    library = EachThreadsOwn()
    monkeypatch.setattr(blas, "_libraries", lambda modules: [library])
    with blas.one_blas_thread(), ThreadPoolExecutor(1) as other:
        assert (other.submit(visit).result(), library.num_threads) == ((1, THEIRS), 1)
    assert library.num_threads == THEIRS


def test_a_library_that_loads_in_mid_call_and_local_workers_keep_to_one_thread():
    program = """
import json, os
from threadpoolctl import threadpool_info
from finitepool._compute import blas, local
import numpy

def limits():
    import scipy.linalg
    return sorted({library["num_threads"] for library in threadpool_info()})

before, environment = [library["num_threads"] for library in threadpool_info()], dict(os.environ)
with blas.one_blas_thread():
    during = limits()
with local.local_cluster(1) as workers:
    on_a_worker = workers.client.submit(limits).result()
changed = [name for name, _ in os.environ.items() ^ environment.items() if "DASK" not in name]
print(json.dumps([before, during, on_a_worker, limits(), changed]))
"""
    environment = {name: value for name, value in os.environ.items() if name not in local.THREAD_LIMITS}
    environment["OPENBLAS_NUM_THREADS"] = "2"
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, timeout=HANG)
    assert not done.returncode, done.stderr
    before, during, on_a_worker, after, changed = json.loads(done.stdout)
    if not before:
        pytest.skip("this BLAS has no limit that can be set")
    assert (during, on_a_worker, after, changed) == ([1], [1], before, [])
