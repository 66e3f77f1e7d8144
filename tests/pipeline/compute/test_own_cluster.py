"""A caller's own dask cluster, and the dashboard of ours. Everything listens on loopback."""

import asyncio
import socket
import time
from itertools import count

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import finitepool
from finitepool import InputError
from finitepool._compute import on_dask, scheduler
from finitepool._compute.dashboard import ANY_LOOPBACK_PORT, LOOPBACK, Dashboard
from finitepool._compute.driver import Driver
from pipeline.studies import command, dashboard_page, save, study

TABLE = study("pgf pmf done_t", {"k": 1, "t": 3}, time_digits=4)


@pytest.fixture
def cluster():
    """Its workers are threads of this process."""
    options = {"host": LOOPBACK, "dashboard_address": ANY_LOOPBACK_PORT, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=2, processes=False, protocol="tcp", **options) as cluster:
        yield cluster


def test_a_client_or_a_cluster_does_the_work_under_telling_names_and_stays_open(cluster, caplog):
    truth = finitepool.compute(TABLE, workers=1)
    with Client(cluster, set_as_default=False) as client:
        for given in (client, cluster):
            xr.testing.assert_identical(finitepool.compute(TABLE, scheduler=given, dashboard=True), truth)
            assert client.submit(abs, -1).result() == 1
        assert caplog.text.count(f"dashboard: {client.dashboard_link}") == 2
    assert set(cluster.scheduler.task_prefixes) == {"pgf+pmf", "done_t", "done_t-nodes", "abs"}


def test_a_slow_result_is_fetched_once_while_the_cluster_is_watched(cluster, store, monkeypatch):
    handlers, fetched, watches = cluster.scheduler.handlers, [], []

    async def slowly(keys, gather=handlers["gather"], **options):
        fetched.extend(keys)
        begun = len(watches)
        while len(watches) < begun + 3 and len(fetched) == 1:
            await asyncio.sleep(0.01)
        return await gather(keys, **options)

    handlers["gather"] = slowly
    monkeypatch.setattr(on_dask, "WATCH_SECONDS", 0.01)
    monkeypatch.setattr(scheduler.BorrowedWorkers, "watch", lambda workers: watches.append(workers) or [])
    assert finitepool.run(study("pgf", {"k": 1, "m": 1, "gamma": 1}), store, scheduler=cluster).complete
    assert len(fetched) == 1 and len(watches) > 3


def test_a_result_that_is_lost_with_its_worker_is_computed_again(cluster, store, solved):
    handlers, fetches = cluster.scheduler.handlers, count()

    async def losing(keys, gather=handlers["gather"], **options):
        if not next(fetches):
            [holder] = cluster.scheduler.tasks[keys[0]].who_has
            await cluster.scheduler.remove_worker(holder.address, stimulus_id="killed")
        return await gather(keys, **options)

    handlers["gather"] = losing
    assert finitepool.run(study("pgf", {"k": 1, "m": 1, "gamma": 1}), store, scheduler=cluster).complete
    assert len(solved) == 2


def test_a_connection_that_breaks_during_a_fetch_stops_the_run(cluster, store):
    cluster.scheduler.handlers["gather"] = lambda comm, **request: comm.abort()
    with pytest.raises(RuntimeError, match="connection to the scheduler was lost"):
        finitepool.run(TABLE, store, scheduler=cluster)


def test_an_interrupted_run_takes_its_calls_back(cluster, store, monkeypatch):
    def interrupted(workers):
        while not cluster.scheduler.tasks:
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setattr(on_dask.OnDask, "collect", interrupted)
    with Client(cluster, set_as_default=False) as client:
        with pytest.raises(KeyboardInterrupt) as kept_as_by_a_notebook:
            finitepool.run(TABLE, store, scheduler=client)
        assert kept_as_by_a_notebook.tb and not client.futures and client.status == "running"


def test_what_is_no_running_scheduler_is_refused_before_anything_is_written(cluster, store):
    closed = Client(cluster, set_as_default=False)
    closed.close()
    refused = {
        "status is 'closed'": {"scheduler": closed},
        "scheduler is 8786; it must be an address": {"scheduler": 8786},
        "pass it as scheduler=": {"cluster": cluster},
        "your scheduler has its own": {"scheduler": cluster, "dashboard": 8787},
        "dashboard is 70000": {"dashboard": 70000},
        "dashboard is 'yes'": {"dashboard": "yes"},
    }
    for message, options in refused.items():
        with pytest.raises(InputError, match=message):
            finitepool.run(TABLE, store, **options)
    assert not store.exists()


def test_a_dashboard_is_on_loopback_unless_a_host_is_named():
    assert {Dashboard.read(given) for given in (True, 8787, "8787", ":8787")} == {Dashboard("127.0.0.1", 8787)}
    assert Dashboard.read("login1:9000") == Dashboard("login1", 9000)


def test_the_dashboard_is_served_at_the_link_even_if_its_port_is_taken(store, tmp_path, monkeypatch, caplog, recwarn):
    run, pages, addresses = Driver.run, [], set()

    def watched(driver, tasks):
        run(driver, tasks)
        pages.append(dashboard_page(caplog.text))
        addresses.update(own.laddr.ip for own in psutil.Process().net_connections() if own.status == "LISTEN")

    monkeypatch.setattr(Driver, "run", watched)
    with socket.create_server((LOOPBACK, 0)) as taken:
        assert command("run", save(TABLE, tmp_path), "-o", store, "--dashboard", taken.getsockname()[1]) == 0
    assert "Bokeh.embed" in pages[0] and addresses == {LOOPBACK}
    assert not [warning for warning in recwarn if "in use" in str(warning.message)]
