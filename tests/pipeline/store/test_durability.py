"""Interruptions, kills, full disks and failed values."""

import errno
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

import finitepool
from finitepool._compute import plan as _plan
from finitepool._store import disk
from finitepool_kernels import jobs
from pipeline.studies import assert_same, command, fail_at, read, save, study, unbroken


def test_ctrl_c_keeps_what_arrived_and_the_next_run_does_the_rest(store, tmp_path, monkeypatch):
    file = save(study(), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(_plan, "SHORTEST", 0)
        fail_at(patch, jobs, "solve", 3, KeyboardInterrupt())
        assert command("run", file, "-o", store) == 1
    half, data = finitepool.status(store), read(store)
    assert half.done and half.pending and not data.complete
    assert (data.pmf.isnull() == (data.pmf_status == 0)).all()
    assert (data.pmf.isnull().any("present") == data.pmf.isnull().all("present")).all()
    assert finitepool.verify(store) == []
    assert finitepool.run(file, store).computed == half.pending
    assert_same(store, unbroken(file, tmp_path))


def test_an_interrupted_run_syncs_the_names_that_it_gave(store, monkeypatch):
    events, sync, rename = [], disk.sync, disk._rename
    monkeypatch.setattr(disk, "sync", lambda path: events.append(path) or sync(path))
    monkeypatch.setattr(disk, "_rename", lambda partial, target: events.append(target) or rename(partial, target))
    monkeypatch.setattr(_plan, "SHORTEST", 0)
    fail_at(monkeypatch, jobs, "solve", 3, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        finitepool.run(study(), store, workers=1)
    assert events[-2].is_relative_to(store / "progress/pmf_check") and events[-1] == store / disk.PARTIAL


@pytest.mark.parametrize("grown", [False, True])
def test_a_full_disk_at_any_write_loses_nothing(grown, tmp_path, monkeypatch):
    first, table = study("pgf", {"z": [0.5]}), study("pgf")
    expected = unbroken(table, tmp_path)
    for call in count(0, 2):
        store, done = tmp_path / f"{call}.zarr", 0
        if grown:
            done = finitepool.run(first, store).done
        with monkeypatch.context() as patch, suppress(OSError):
            fail_at(patch, disk, "write_file", call, OSError(errno.ENOSPC, "No space left on device"))
            finitepool.run(table, store)
            break
        assert not grown or finitepool.status(store).done >= done
        assert finitepool.run(table, store).complete and not finitepool.verify(store)
        assert_same(store, expected)
        assert not list(store.rglob("*.partial"))
    assert call > 20


def test_one_failing_cell_is_isolated_explained_and_retried(store, tmp_path, monkeypatch, capsys):
    file, solve = save(study("pgf"), tmp_path), jobs.solve

    def failing(job, *more):
        if (2, 3) in job.cells and 1 in job.grid["gamma"] and 0.5 in job.grid["z"]:
            raise ArithmeticError("no luck")
        return solve(job, *more)

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "solve", failing)
        assert command("run", file, "-o", store) == 3
    assert command("status", store) == 0
    assert "pgf at k=2 m=3 gamma=1 z=0.5: ArithmeticError: no luck" in capsys.readouterr().out
    data = read(store)
    assert int(data.pgf.isnull().sum()) == int((data.pgf_status == 1).sum()) == 1
    report = finitepool.run(file, store)
    assert (report.computed, report.complete, report.failures) == (1, True, {})


def states_after_a_kill(store, run, monkeypatch):
    """A copy of the store from before each change of a file's name."""
    copies = []

    def copying(original):
        def change(*args, **kwargs):
            copies.append(store.with_name(f"killed-{len(copies)}.zarr"))
            shutil.copytree(store, copies[-1], ignore=shutil.ignore_patterns("*.claim"))
            return original(*args, **kwargs)

        return change

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        run()
    return copies


def test_a_kill_at_any_step_of_making_a_store_is_made_good(store, monkeypatch):
    table = study("done_t", {"k": 1, "m": 1, "t": 0, "gamma": None, "z": None})
    copies = states_after_a_kill(store, lambda: finitepool.run(table, store), monkeypatch)
    for copy in copies:
        assert finitepool.run(table, copy).complete and not finitepool.verify(copy)
        assert finitepool.open(copy).exact("done_t", k=1, m=1, t=0) == 0
        assert not list(copy.rglob("*.partial"))
    assert len(copies) > 20


def test_a_kill_at_any_step_of_growth_leaves_the_old_store_or_the_new(store, tmp_path, monkeypatch):
    table = study("pgf count_mean", {"gamma": [0.25, 0.5, 1]})
    done = finitepool.run(study("pgf"), store).done
    copies = states_after_a_kill(store, lambda: finitepool.run(table, store), monkeypatch)
    truth = read(store, "decimal")
    for copy in copies[::2]:
        assert finitepool.status(copy).done >= done and not finitepool.verify(copy)
        assert read(copy, "decimal").pgf.sel(gamma=[0.5, 1]).equals(truth.pgf.sel(gamma=[0.5, 1]))
        assert finitepool.run(table, copy).complete and not finitepool.verify(copy)
        assert finitepool.open(copy).decimals.equals(truth)
        assert not any(file.stat().st_size for file in copy.glob("pgf/c/*/*/*/*"))
    assert len(copies) > 40


def test_growth_that_was_killed_and_is_not_asked_for_again_leaves_nothing(store, monkeypatch):
    finitepool.run(study("pgf"), store)
    copies = states_after_a_kill(store, lambda: finitepool.run(study("pgf pmf"), store), monkeypatch)
    copy = next(copy for copy in copies if (copy / "present/c/0").exists())
    assert finitepool.run(study("pgf"), copy).computed == 0
    assert not (copy / "present").exists() and not finitepool.verify(copy)
