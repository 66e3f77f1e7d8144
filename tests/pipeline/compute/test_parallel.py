"""Workers, schedulers, shards and batch systems. Everything listens on loopback."""

import subprocess
import sys
import time
from itertools import count

import dask
import dask_jobqueue
import psutil
import pytest
from distributed import Client, LocalCluster, Nanny

import finitepool
from finitepool._compute import options as _options
from finitepool._compute import plan as _plan
from finitepool._compute import workers as _workers
from finitepool._compute.batch import SYSTEMS, read_batch
from finitepool._compute.driver import Driver
from pipeline.studies import assert_same, command, save, study

TABLE = study("pgf pmf wait_mean count_mean_t", {"t": [1, 3]}, time_digits=4)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("parallel") / "expected.zarr"
    finitepool.run(TABLE, path, workers=1)
    return path


def test_a_local_cluster_listens_on_loopback_alone_and_stops(store, expected, monkeypatch):
    run, listening = Driver.run, []

    def watched(driver, tasks):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            listening.extend((process, own.laddr.ip) for own in process.net_connections() if own.status == "LISTEN")
        run(driver, tasks)

    monkeypatch.setattr(_options, "TINY", 0)
    monkeypatch.setattr(Driver, "run", watched)
    finitepool.run(TABLE, store, workers=2)
    assert {address for _, address in listening} == {"127.0.0.1"}
    workers = {process for process, _ in listening} - {psutil.Process()}
    assert len(workers) == 2 and not psutil.wait_procs(workers, timeout=10)[1]
    assert_same(store, expected)


@pytest.mark.parametrize(("deaths", "code"), [(1, 0), (100, 1)])
def test_workers_that_die_while_starting(deaths, code, store, tmp_path, monkeypatch, capsys):
    instantiate, starts = Nanny.instantiate, count()

    async def dying(nanny):
        if next(starts) < deaths:
            raise OSError("out of memory")
        return await instantiate(nanny)

    monkeypatch.setattr(_options, "TINY", 0)
    monkeypatch.setattr(Nanny, "instantiate", dying)
    assert command("run", save(study(), tmp_path), "-o", store, "--workers", "2") == code
    assert ("could not be started (out of memory); try fewer" in capsys.readouterr().err) == bool(code)
    assert finitepool.status(store).complete != bool(code)


def test_a_tiny_study_starts_no_cluster(store, monkeypatch):
    monkeypatch.delattr(_options, "local_cluster")
    assert finitepool.run(study(), store, workers=2).complete


def test_a_script_needs_no_main_guard(store, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import finitepool, finitepool._compute.options\nfinitepool._compute.options.TINY = 0\nprint('once')\n"
        f"print(finitepool.run({study()!r}, {str(store)!r}, workers=2).complete)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout.split(), done.stderr) == (["once", "True"], "")


@pytest.fixture
def client():
    with (
        dask.config.set({"distributed.scheduler.worker-ttl": "2s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, **_workers.LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_task_longer_than_the_schedulers_patience_survives(store, expected, client):
    def slow_down():
        from finitepool_kernels import jobs
        from kernels.asking import ask

        def solve(*arguments, solve=jobs.solve):
            jobs.solve, until = solve, time.monotonic() + 5
            while time.monotonic() < until:
                ask("pgf", 5, 200, grid={"gamma": [1], "z": [0.5]})
            return solve(*arguments)

        jobs.solve = solve

    client.run(slow_down)
    workers = set(client.nthreads())
    assert finitepool.run(TABLE, store, scheduler=client.scheduler.address).complete
    assert set(client.nthreads()) == workers
    assert_same(store, expected)


def test_a_worker_of_another_version_is_refused(store, tmp_path, client, capsys):
    def age():
        import finitepool_kernels

        finitepool_kernels.__version__ = "0.0.1"

    client.run(age)
    assert command("run", save(TABLE, tmp_path), "-o", store, "--scheduler", client.scheduler.address) == 1
    assert "a worker has finitepool 0.0.1" in capsys.readouterr().err
    assert finitepool.status(store).done == 0


def test_calls_in_flight_are_bounded_longest_first_and_one_curve_fills_the_pool(store, tmp_path, monkeypatch):
    class Watched(_workers.InProcess):
        capacity = 5

        def submit(self, tag, arguments):
            waiting.append((tag, arguments))
            seen.append((len(waiting), tag[0].task.seconds))

        def collect(self):
            self.call = waiting.pop(0)
            return super().collect()

    waiting, seen = [], []
    monkeypatch.setattr(_options, "InProcess", Watched)
    monkeypatch.setattr(_plan, "SHORTEST", 0)
    finitepool.run(study("pmf", {"m": [1, 5, 20], "gamma": [1, 2, 3]}), store, workers=1)
    depths, seconds = zip(*seen, strict=True)
    assert max(depths) == 5 < len(seen) and list(seconds) == sorted(seconds, reverse=True)
    seen.clear()
    finitepool.run(study("done_t", {"k": 1, "m": 2, "t": [2]}), tmp_path / "curve.zarr", workers=1)
    assert max(seen)[0] == 5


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
    messages = [shard.communicate(timeout=200)[1] for shard in shards]
    assert [shard.returncode for shard in shards] == [0] * 4, messages
    assert_same(store, expected)
    assert finitepool.open(store).floats.complete and not finitepool.verify(store)


@pytest.mark.parametrize("system", SYSTEMS)
def test_job_scripts_hold_the_settings_and_retire_workers_in_time(system):
    table = {
        "system": system,
        "cores": 4,
        "walltime": "02:00:00",
        "queue": "long",
        "account": "lab",
        "host": "127.0.0.1",
    }
    options = read_batch(table).options()
    name = options.pop("job_name")
    del options["scheduler_options"]
    job = getattr(dask_jobqueue, SYSTEMS[system]).job_cls("tcp://127.0.0.1:1", name=name, **options)
    for part in ("long", "lab", "2:00", "--nthreads 1", "--nworkers 4", "--lifetime 6600s"):
        assert part in job.job_script()


@pytest.mark.parametrize(
    ("keys", "tls"),
    [
        ({}, True),
        ({"interface": "ib0"}, True),
        ({"host": "login1"}, True),
        ({"host": "127.0.0.1"}, None),
        ({"tls": False}, None),
    ],
)
def test_tls_is_the_default_beyond_loopback(keys, tls):
    assert read_batch({"system": "slurm", **keys}).options()["security"] is tls
