"""Local workers, schedulers and shards. Everything listens on loopback."""

import asyncio
import subprocess
import sys
import time
from itertools import count

import dask
import psutil
import pytest
from distributed import Client, LocalCluster, Nanny

import finitepool
from finitepool._compute import local, messages, on_dask
from finitepool._compute import options as _options
from finitepool._compute.dashboard import ANY_LOOPBACK_PORT, LOOPBACK
from finitepool._compute.driver import Driver
from finitepool_kernels import jobs
from pipeline.studies import HANG, assert_same, command, remarks, save, study

TABLE = study("pgf pmf wait_mean count_mean_t", {"t": [1, 3]}, time_digits=4)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("parallel") / "expected.zarr"
    finitepool.run(TABLE, path, workers=1)
    return path


def test_a_local_cluster_listens_on_loopback_alone_and_stops(store, expected, monkeypatch):
    run, listening = Driver.run, []

    def watched(driver, tasks):
        run(driver, tasks)
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            listening.extend((process, own.laddr.ip) for own in process.net_connections() if own.status == "LISTEN")

    monkeypatch.setattr(_options, "START_SECONDS", -1)
    monkeypatch.setattr(Driver, "run", watched)
    finitepool.run(TABLE, store, workers=2)
    assert {address for _, address in listening} == {"127.0.0.1"}
    workers = {process for process, _ in listening} - {psutil.Process()}
    assert len(workers) == 2 and not psutil.wait_procs(workers, timeout=HANG)[1]
    assert_same(store, expected)


@pytest.mark.parametrize(("deaths", "code"), [(1, 0), (100, 1)])
def test_workers_that_die_while_starting(deaths, code, store, tmp_path, monkeypatch, capsys):
    instantiate, starts = Nanny.instantiate, count()

    async def dying(nanny):
        if next(starts) < deaths:
            raise OSError("out of memory")
        return await instantiate(nanny)

    monkeypatch.setattr(_options, "START_SECONDS", -1)
    monkeypatch.setattr(Nanny, "instantiate", dying)
    assert command("run", save(TABLE, tmp_path), "-o", store, "--workers", "2") == code
    assert ("could not be started (out of memory); try fewer" in capsys.readouterr().err) == bool(code)
    assert finitepool.status(store).complete != bool(code)


def test_a_tiny_study_starts_no_cluster(store, monkeypatch):
    monkeypatch.delattr(local, "local_cluster")
    assert finitepool.run(study(), store, workers=2).complete


@pytest.mark.parametrize("table", [study("pgf", {"gamma": 1}), study("done_t", {"k": 1, "m": 1, "t": 0})])
def test_one_long_call_starts_no_cluster(table, store, monkeypatch):
    monkeypatch.delattr(local, "local_cluster")
    monkeypatch.setattr(jobs, "cost", lambda job: 100.0)
    assert finitepool.run(table, store, workers=2).complete


@pytest.mark.parametrize("moment", ["_start_fork_server", "_start_cluster"])
def test_ctrl_c_while_workers_start_prints_one_line_and_leaves_no_process(moment, store, tmp_path):
    """A terminal sends the signal to the whole group of processes."""
    program = f"""
import os, signal, sys, time
from finitepool._cli import main
from finitepool._compute import local, options

def interrupted(*arguments, start=local.{moment}):
    started = start(*arguments)
    time.sleep(0.2)
    os.killpg(0, signal.SIGINT)
    return started

signal.signal(signal.SIGINT, signal.default_int_handler)
options.START_SECONDS, local.{moment} = -1, interrupted
sys.exit(main(sys.argv[1:]))
"""
    words = [sys.executable, "-c", program, "run", save(TABLE, tmp_path), "-o", store, "--workers", "2"]
    # The pipes close only when every process that has them has ended.
    done = subprocess.run(words, capture_output=True, text=True, timeout=HANG, start_new_session=True)
    assert done.returncode == 1
    [said] = remarks(done.stderr)
    assert said.startswith("finitepool: interrupted")


def test_ctrl_c_during_the_first_imports_prints_one_line():
    program = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "mpmath" and signal.raise_signal(signal.SIGINT))
from finitepool._cli import main
sys.exit(main(["--version"]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=HANG)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "interrupted" in done.stderr


def test_a_script_needs_no_main_guard(store, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import finitepool\nfrom finitepool._compute import options\noptions.START_SECONDS = -1\nprint('once')\n"
        f"print(finitepool.run({TABLE!r}, {str(store)!r}, workers=2).complete)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=HANG)
    assert (done.stdout.split(), done.stderr) == (["once", "True"], "")


@pytest.fixture
def client():
    with (
        dask.config.set({"distributed.scheduler.worker-ttl": None}),
        LocalCluster(n_workers=1, threads_per_worker=1, host=LOOPBACK, dashboard_address=ANY_LOOPBACK_PORT) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_worker_goes_on_telling_its_scheduler_that_it_lives_during_a_long_task(store, tmp_path, expected, client):
    handlers, heard, beats = client.cluster.scheduler.handlers, tmp_path / "heard", count(1)

    def listen(heartbeat=handlers["heartbeat_worker"], **news):
        if news["executing"] and next(beats) == 3:
            heard.touch()
        return heartbeat(**news)

    def slow_down():
        from kernels.asking import ask

        def solve(*arguments, solve=jobs.solve):
            jobs.solve = solve
            while not heard.exists():
                ask("pgf", 5, 200, grid={"gamma": [1], "z": [0.5]})
            return solve(*arguments)

        jobs.solve = solve

    handlers["heartbeat_worker"] = listen
    client.run(slow_down)
    workers = set(client.nthreads())
    assert finitepool.run(TABLE, store, scheduler=client.scheduler.address).complete
    assert set(client.nthreads()) == workers
    assert_same(store, expected)


def test_large_nodes_travel_whole_and_without_a_warning(store, client, recwarn):
    def make_large():
        def solve(job, nodes, memo, stored, solve=jobs.solve):
            if memo is None:
                return jobs.Needs([(key,) for key in "abcd"], "asked")
            assert nodes == compute_nodes(job, "abcd")
            return solve(job)

        def compute_nodes(job, keys):
            return {key: key * 3_000_000 for key in keys}

        jobs.solve, jobs.compute_nodes = solve, compute_nodes

    client.run(make_large)
    report = finitepool.run(study("done_t", {"k": 1, "m": 1, "t": 0}), store, scheduler=client.scheduler.address)
    assert (report.complete, report.nodes_computed) == (True, 4)
    assert not [warning for warning in recwarn if "large" in str(warning.message)]


def test_a_worker_of_another_version_is_refused(store, tmp_path, client, capsys):
    def age():
        import finitepool_kernels

        finitepool_kernels.__version__ = "0.0.1"

    client.run(age)
    assert command("run", save(TABLE, tmp_path), "-o", store, "--scheduler", client.scheduler.address) == 1
    assert "a worker has finitepool 0.0.1" in capsys.readouterr().err
    assert finitepool.status(store).done == 0


def test_paused_workers_are_reported_and_then_stop_the_run(store, tmp_path, client, monkeypatch, capsys):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9

    client.run(pause)
    while client.sync(client.scheduler.ncores_running):
        time.sleep(0.05)
    monkeypatch.setattr(messages, "PATIENCE", 0)
    monkeypatch.setattr(on_dask, "LONGEST_PAUSE", 0.5)
    assert command("run", save(TABLE, tmp_path), "-o", store, "--scheduler", client.scheduler.address) == 1
    said = capsys.readouterr().err
    assert "paused for lack of memory (for" in said and "a larger --memory-limit" in said


def test_a_scheduler_that_falls_silent_stops_the_run(store, client, monkeypatch):
    submit = on_dask.OnDask.submit

    async def silent(**arguments):
        await asyncio.Event().wait()

    def submit_and_lose(workers, *call):
        client.cluster.scheduler.handlers["identity"] = silent
        submit(workers, *call)

    monkeypatch.setattr(on_dask.OnDask, "submit", submit_and_lose)
    monkeypatch.setattr(on_dask, "LONGEST_ANSWER", 0.1)
    with pytest.raises(RuntimeError, match="connection to the scheduler was lost"):
        finitepool.run(TABLE, store, scheduler=client.scheduler.address)


def test_shards_in_any_order_share_the_work_and_may_repeat(store, expected):
    reports = [finitepool.run(TABLE, store, workers=1, shard=f"{i}/3") for i in (2, 2, 0, 1, 3)]
    assert [report.complete for report in reports] == [False, False, False, True, True]
    assert [bool(report.computed) for report in reports] == [True, False, True, True, False]
    assert sum(report.computed for report in reports) == reports[-1].done
    assert_same(store, expected)


@pytest.mark.parametrize("grown", [False, True])
def test_shards_may_start_together(grown, store, tmp_path, expected):
    if grown:
        finitepool.run(study("pgf"), store)
    words = [sys.executable, "-m", "finitepool", "run", save(TABLE, tmp_path), "-o", store, "--workers", "1", "--shard"]
    shards = [subprocess.Popen([*words, f"{i}/3"], stderr=subprocess.PIPE, text=True) for i in (1, 2, 3, 1)]
    messages = [shard.communicate(timeout=HANG)[1] for shard in shards]
    assert [shard.returncode for shard in shards] == [0] * 4, messages
    assert_same(store, expected)
    assert finitepool.open(store).floats.complete and not finitepool.verify(store)
