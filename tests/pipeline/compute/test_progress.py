"""What a long run says before it starts, and while it works."""

import re
import subprocess
import sys
import threading
import warnings
from types import SimpleNamespace

import pytest

import finitepool
from finitepool._compute import forecast, messages, progress
from finitepool_kernels import jobs
from pipeline.studies import HANG, command, save, study

DAY = 86_400
ONE_VALUE = study("count_mean", {"k": 1, "m": 2, "gamma": 1, "z": None})


@pytest.fixture
def dear(monkeypatch):
    monkeypatch.setattr(jobs, "cost", lambda job: 244.0 * DAY)
    monkeypatch.setattr(jobs, "memory", lambda job: 1.05e9)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    for module in (progress, messages):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_dry_run_and_the_first_line_give_the_time_and_memory(store, tmp_path, dear, capsys):
    words = ["run", save(ONE_VALUE, tmp_path), "-o", store, "--workers", "8"]
    assert command(*words, "--dry-run") == 0
    assert "time: about 244 days on 1 worker\nmemory: about 1.2 GB for each worker\n" in capsys.readouterr().out
    assert command(*words) == 0
    first = capsys.readouterr().err.splitlines()[0]
    assert first == "1 cell to compute; expect about 244 days on 1 worker, and about 1.2 GB of memory for each"


def test_a_really_dear_study_is_forecast_as_such(store):
    table = study("pmf_t", {"k": 0, "m": 20_000, "t": [1000, 10_000], "z": None, "gamma": None}, time_digits=30)
    assert finitepool.run(table, store, workers=2, dry_run=True).seconds > DAY


def test_a_program_is_warned_of_a_very_long_run_and_of_too_little_memory(store, tmp_path, monkeypatch, caplog):
    finitepool.run(ONE_VALUE, store)
    assert not caplog.text
    monkeypatch.setattr(jobs, "memory", lambda job: 1e15)
    finitepool.run(ONE_VALUE, tmp_path / "large.zarr")
    assert "each has only" in caplog.text
    monkeypatch.setattr(jobs, "memory", lambda job: 0)
    monkeypatch.setattr(jobs, "cost", lambda job: 3.0 * DAY)
    finitepool.run(ONE_VALUE, tmp_path / "long.zarr")
    assert "expect about 3 days" in caplog.text


def test_a_log_gets_whole_lines_during_one_long_call(store, tmp_path, monkeypatch, capsys):
    shown, show, solve = threading.Semaphore(0), progress.LogLines.show, jobs.solve

    def slow(*arguments):
        assert all(shown.acquire(timeout=HANG) for _ in range(3))
        return solve(*arguments)

    monkeypatch.setattr(progress.LogLines, "pause", lambda lines, elapsed: 0.01)
    monkeypatch.setattr(progress.LogLines, "show", lambda *arguments: (show(*arguments), shown.release()))
    monkeypatch.setattr(jobs, "solve", slow)
    assert command("run", save(ONE_VALUE, tmp_path), "-o", store) == 0
    *lines, _, _ = capsys.readouterr().err.split("\n")
    assert all(re.fullmatch(r"0.0% done; [\d:]+ so far, cannot tell how long is left", own) for own in lines[:3])
    assert len(lines) >= 3


def test_progress_counts_only_work_that_has_come_back_and_never_ends_early(clock):
    meter = progress.Progress(total=100)
    meter.expect(100, busy=1)
    clock.now = 1000
    assert (meter.share(), meter.times()) == (0, "0:16:40 so far, cannot tell how long is left")
    meter.finish(10)
    assert meter.share() == 0.1
    meter.finish(90)
    assert meter.share() == 0.99


def test_the_time_left_follows_the_pace_so_far_until_a_call_is_overdue(clock):
    meter, said = progress.Progress(total=100), []
    meter.expect(20, busy=0)
    clock.now = 600  # a wait for workers has no part in the pace
    meter.expect(20, busy=2)
    clock.now = 620
    meter.finish(20)
    for clock.now in (620, 650, 700):
        said.append(meter.times().partition(", ")[2])
    assert said == ["about 80 seconds left", "about 50 seconds left", "cannot tell how long is left"]
    assert meter.share() == 0.2


def test_further_nodes_are_further_work(store, monkeypatch):
    """Each fan would otherwise bring the share nearer to the end, with most of the work still to come."""
    fans, shares, finish, solve = [2, 100], [], progress.Progress.finish, jobs.solve

    def asking(job, *more):
        return (
            jobs.Needs([(f"{size}.{i}",) for i in range(size)], None) if fans and (size := fans.pop(0)) else solve(job)
        )

    monkeypatch.setattr(jobs, "solve", asking)
    monkeypatch.setattr(jobs, "compute_nodes", lambda job, keys: dict.fromkeys(keys, ""))
    monkeypatch.setattr(progress.Progress, "finish", lambda own, done: (finish(own, done), shares.append(own.share())))
    assert finitepool.run(study("done_t", {"k": 1, "m": 1, "t": 0}), store, workers=1).complete
    assert shares[2:102] == pytest.approx([done / 102 for done in range(3, 103)], abs=0.015)


def test_a_forecast_counts_only_workers_that_can_help(store, monkeypatch):
    monkeypatch.setattr(jobs, "cost", lambda job: 800.0)
    table = study("done_t", {"k": 0, "m": 5, "t": 1})
    window = table | {"arrivals": {"process": "window", "edges": [0, 1], "shares": [1]}}
    lattice = table | {"service": {"distribution": "deterministic", "mean": 1}}
    for own, cores, seconds in [(table, 8, 100), (table, 2, 400), (window, 8, 800), (lattice, 8, 800)]:
        monkeypatch.setattr(forecast, "cores", lambda cores=cores: cores)
        assert finitepool.run(own, store, workers=8, dry_run=True).seconds == seconds


def test_a_queue_warns_at_the_callers_line_before_a_long_question(monkeypatch):
    queue = finitepool.Queue(service=ONE_VALUE["service"], arrivals=ONE_VALUE["arrivals"], m=2)
    monkeypatch.setattr(jobs, "cost", lambda job: 180.0)
    with pytest.warns(RuntimeWarning, match="count_mean is expected to take about 3 minutes") as caught:
        queue.floats.count_mean(1)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        with monkeypatch.context() as patch, pytest.raises(RuntimeWarning):
            patch.delattr(jobs, "answer")
            queue.count_mean(1)
        monkeypatch.setattr(jobs, "cost", lambda job: 59.0)
        assert queue.count_mean(1) > 0


def test_a_holdup_is_reported_ever_more_seldom_but_never_forgotten(clock, caplog):
    holdup, times = messages.Holdup(), []
    for clock.now in range(2000):
        holdup.lasts("waiting")
        times += [clock.now] * (len(caplog.records) - len(times))
    assert times == [5, 20, 80, 320, 920, 1520]


def test_a_small_run_imports_no_dask(store, tmp_path):
    program = "import sys; from finitepool._cli import main; main(sys.argv[1:]); print(*sys.modules)"
    file = save(ONE_VALUE | {"cluster": {"system": "slurm"}}, tmp_path)
    words = [sys.executable, "-c", program, "run", file, "-o", store, "--workers", "2"]
    modules = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    assert "finitepool._compute.driver" in modules and not {"dask", "distributed"} & set(modules)
