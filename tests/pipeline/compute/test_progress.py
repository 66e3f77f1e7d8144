"""What a long run says before it starts, and while it works."""

import re
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import finitepool
from finitepool._compute import messages, progress
from finitepool_kernels import jobs
from pipeline.studies import command, save, study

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
        assert all(shown.acquire(timeout=60) for _ in range(3))
        return solve(*arguments)

    monkeypatch.setattr(progress.LogLines, "pause", lambda lines, elapsed: 0.01)
    monkeypatch.setattr(progress.LogLines, "show", lambda *arguments: (show(*arguments), shown.release()))
    monkeypatch.setattr(jobs, "solve", slow)
    assert command("run", save(ONE_VALUE, tmp_path), "-o", store) == 0
    *lines, _, _ = capsys.readouterr().err.split("\n")
    assert len(lines) >= 3 and all(re.fullmatch(r"[\d.]+% done; [\d:]+ so far(, about [\w ]+)?", own) for own in lines)


def test_progress_moves_during_a_call_and_never_falls_or_ends_early(clock):
    meter, shares = progress.Progress(total=100), []
    meter.expect(50, busy=1)
    for clock.now in (10, 20, 1000):
        shares.append(meter.share())
    meter.finish(10)
    shares.append(meter.share())
    meter.finish(200)
    assert [*shares, meter.share()] == [0.1, 0.2, 0.45, 0.45, 0.99]


def test_a_wait_for_workers_counts_neither_as_progress_nor_towards_the_time_left(clock):
    meter = progress.Progress(total=100)
    meter.expect(50, busy=0)
    clock.now = 600
    assert (meter.share(), meter.times()) == (0, "0:10:00 so far")
    meter.expect(50, busy=2)
    clock.now = 610
    assert (meter.share(), meter.times()) == (0.2, "0:10:10 so far, about 40 seconds left")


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
