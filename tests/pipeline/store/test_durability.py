"""Interruptions, failures, growth and damage."""

import errno
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import finitepool
from finitepool._compute import plan as _plan
from finitepool._store import disk
from finitepool_kernels import jobs
from pipeline.studies import assert_same, command, read, save, snapshot, study


def unbroken(table, tmp_path):
    finitepool.run(table, tmp_path / "unbroken.zarr", workers=1)
    return tmp_path / "unbroken.zarr"


def fail_at(monkeypatch, owner, name, call, error):
    calls, original = count(), getattr(owner, name)

    def failing(*args):
        if next(calls) >= call:
            raise error
        return original(*args)

    monkeypatch.setattr(owner, name, failing)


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


@pytest.mark.parametrize("grown", [False, True])
def test_a_full_disk_at_any_write_loses_nothing(grown, tmp_path, monkeypatch):
    first, table = study("pgf", {"z": [0.5]}), study("pgf")
    expected = unbroken(table, tmp_path)
    for call in count(0, 3):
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
    assert call > 20 and not list(tmp_path.glob(".*"))


def test_a_draft_that_lost_its_lock_is_swept(store):
    draft = store.with_name(f".{store.name}.draft-0")
    draft.mkdir()
    (draft / "zarr.json").write_text("{}")
    assert finitepool.run(study(), store).complete and not draft.exists()


def test_a_kill_between_the_two_renames_of_growth_is_undone(store):
    finitepool.run(study(), store)
    store.rename(disk.previous(store))
    assert finitepool.run(study(), store).computed == 0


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


def test_growth_computes_only_what_is_new(store, tmp_path, solved, small_tiles):
    done = finitepool.run(study(), store).done
    solved.clear()
    finitepool.run(study(grid={"z": [0.3]}), store)
    assert {(job.quantities, *map(float, job.grid["z"])) for job in solved} == {(("pgf",), 0.3)}
    larger = study("pgf pmf wait_mean", {"m": [1, 2, 3, 5], "z": [0.25, 0.3, 0.5]})
    report = finitepool.run(larger, store)
    assert report.computed == report.done - done - 8
    assert_same(store, unbroken(larger, tmp_path))
    assert finitepool.run(study(), store).computed == 0 and not finitepool.verify(store)


def test_more_digits_keep_the_old_values_until_the_new_ones_come(store, tmp_path, monkeypatch):
    finitepool.run(study(), store)
    before = read(store).pgf
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_at(patch, jobs, "solve", 0, KeyboardInterrupt())
        finitepool.run(study(digits=50), store)
    assert read(store).pgf.equals(before) and finitepool.status(store).done == 0
    finitepool.run(study(digits=50), store)
    assert_same(store, unbroken(study(digits=50), tmp_path))


def test_another_model_or_sample_is_refused_with_the_difference(store, tmp_path, capsys):
    (tmp_path / "times.csv").write_text("time\n1\n2\n")
    table = study(service={"distribution": "empirical", "file": "times.csv"})
    assert command("run", save(table, tmp_path), "-o", store) == 0
    before = snapshot(store)
    assert command("run", save(table | {"arrivals": {"process": "poisson", "rate": 2}}, tmp_path), "-o", store) == 2
    assert "arrivals.rate: 1 in the store, 2 in the study" in capsys.readouterr().err
    (tmp_path / "times.csv").write_text("time\n1\n2\n4\n")
    assert command("run", save(table, tmp_path), "-o", store) == 2
    assert "service.values: 2 times" in capsys.readouterr().err
    assert snapshot(store) == before


def test_a_second_plain_run_is_turned_away(store, tmp_path, capsys):
    finitepool.run(study(), store)
    with disk.lock_run(store, shared=False):
        assert command("run", save(study(digits=40), tmp_path), "-o", store) == 1
    assert "in use by another run" in capsys.readouterr().err
    assert finitepool.status(store).complete


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)


def misplace(path):
    other = next(file for file in path.parents[2].rglob("*") if file.is_file() and file != path)
    shutil.copy(other, path)


DAMAGES = {"flip": flip, "cut": lambda path: path.write_bytes(path.read_bytes()[:-3]), "lose": Path.unlink}
CHUNK = "c/0/0/0/0"


@pytest.mark.parametrize(
    ("damage", "file"),
    [(damage, f"{array}/{CHUNK}") for damage in DAMAGES.values() for array in ("pgf", "decimal/pgf", "pmf_log10_error")]
    + [(misplace, f"{array}/{CHUNK}") for array in ("pgf", "decimal/pgf", "progress/pgf_check")]
    + [
        (Path.unlink, file)
        for file in (f"pgf_status/{CHUNK}", f"progress/pmf_check/{CHUNK}", "gamma/c/0", "pgf/zarr.json")
    ]
    + [(flip, "decimal/z/c/0")],
)
def test_verify_finds_damage_and_repair_undoes_it(damage, file, store, tmp_path, small_tiles):
    finitepool.run(study(grid={"m": [1, 2, 3, 4]}), store)
    shutil.copytree(store, tmp_path / "sound.zarr")
    damage(store / file)
    assert [command("verify", store, *flags) for flags in ([], ["--repair"], [])] == [1, 0, 0]
    assert_same(store, tmp_path / "sound.zarr")


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_nodes_are_found_and_never_used(damage, store, tmp_path):
    table = study("done_t", {"k": 1, "m": 1, "t": [2]}, time_digits=4)
    finitepool.run(table, store)
    DAMAGES[damage](next(store.glob("nodes/*.log")))
    assert command("verify", store) == 1
    assert finitepool.invert(store, 1.5).nodes_computed
    assert command("verify", store, "--repair") == 0
    assert_same(store, unbroken(table | {"grid": table["grid"] | {"t": [1.5, 2]}}, tmp_path))


def test_a_changed_study_in_the_attributes_fails_verify(store):
    finitepool.run(study(), store)
    (store / "zarr.json").write_text((store / "zarr.json").read_text().replace("2.5", "2.7"))
    assert command("verify", store) == 1


def test_recomputing_finds_a_wrong_digit_that_was_stored_soundly(store, monkeypatch):
    solve = jobs.solve

    def wrong(job, *more):
        found = solve(job, *more)
        own = found["pmf"][0][0, 0]
        found["pmf"][0][0, 0] = own._replace(text=own.text[:28] + str(9 - int(own.text[28])) + own.text[29:])
        return found

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "solve", wrong)
        finitepool.run(study(), store)
    assert finitepool.verify(store) == []
    [fault] = finitepool.verify(store, recompute=1000)
    assert fault.startswith("pmf at k=0 m=1 gamma=0.5 present=0 is ")
    assert np.isfinite(read(store).pmf).all()
