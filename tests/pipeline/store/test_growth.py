"""A store that gains values, quantities, digits or a label."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import finitepool
from finitepool_kernels import jobs
from finitepool_kernels.numbers.results import Result
from pipeline.studies import assert_same, command, fail_at, read, save, snapshot, study, unbroken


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


def test_swept_parameters_may_come_in_another_order(store, tmp_path):
    service, sweeps = {"distribution": "gamma"}, {"service.shape": [1, 2], "service.mean": [3, 4]}
    finitepool.run(study("pgf", sweeps | {"z": 0.5}, service=service), store)
    reordered = study("pgf", dict(reversed(sweeps.items())), service=service)
    assert [finitepool.run(reordered, store).computed for _ in range(2)] == [32, 0]
    assert not finitepool.verify(store, recompute=10)
    assert_same(store, unbroken(study("pgf", sweeps, service=service), tmp_path))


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


def test_growth_and_repair_keep_the_folder_and_all_that_the_user_put_there(store):
    finitepool.run(study(), store)
    store.chmod(0o2750)
    names = ["notes.txt", ".git/HEAD", "draft.partial", "pgf/notes.txt", "pgf/c/0/0/notes.txt", "nodes/my.log"]
    for name in names:
        (store / name).parent.mkdir(exist_ok=True)
        (store / name).write_text(name)
    before = store.stat()
    for gamma in (2, 3, 4):
        assert finitepool.run(study(grid={"gamma": gamma}), store).complete
    (store / "k/c/0").unlink()
    assert finitepool.verify(store) and not finitepool.verify(store, repair=True)
    assert [(store / name).read_text() for name in names] == names
    assert (store.stat().st_ino, store.stat().st_mode) == (before.st_ino, before.st_mode)
    assert list(store.parent.iterdir()) == [store]


def test_a_file_in_the_way_of_a_new_array_is_named_and_left(store, tmp_path, capsys):
    finitepool.run(study("pgf"), store)
    (store / "pmf").write_text("mine")
    before = snapshot(store)
    assert command("run", save(study(), tmp_path), "-o", store) == 2
    assert "pmf is not part of the store" in capsys.readouterr().err
    assert snapshot(store) == before


def test_the_working_folder_may_be_a_fresh_mount_point_and_the_store(store, tmp_path, monkeypatch):
    (store / "lost+found").mkdir(parents=True)
    monkeypatch.chdir(store)
    for gamma in (0.5, 1):
        assert command("run", save(study(grid={"gamma": gamma}), tmp_path), "-o", ".") == 0
    assert command("show", ".") == 0
    assert Path("lost+found").is_dir() and Path.cwd().samefile(store)
    assert_same(store, unbroken(study(), tmp_path))


def test_a_backup_of_hard_links_outlives_growth(store, tmp_path):
    finitepool.run(study(), store)
    backup = shutil.copytree(store, tmp_path / "backup.zarr", copy_function=os.link)
    before = snapshot(backup)
    finitepool.run(study(grid={"gamma": 2}), store)
    assert snapshot(backup) == before


def test_an_open_store_follows_growth_and_its_old_datasets_say_so(store, small_tiles, encoding_kernels):
    service = {"distribution": "exponential", "rate": 1}
    grid = {"k": 1, "m": 1, "z": list(range(1, 13))}
    finitepool.run(study("pgf", grid | {"gamma": [2, 3, 4]}, service=service), store)
    results = finitepool.open(store)
    earlier = results["pgf"]
    assert results.exact("pgf", k=1, m=1, gamma=3, z=5) == 1_01_01_03_05
    finitepool.run(study("pgf", grid | {"gamma": 1}, service=service), store)
    for gamma in (1, 3):
        expected = 1_01_01_00_05 + 100 * gamma
        assert results.exact("pgf", k=1, m=1, gamma=gamma, z=5) == expected
        assert results["pgf"].sel(gamma=gamma, z=5).item() == expected
    with pytest.raises(RuntimeError, match="open it again"):
        earlier.sel(gamma=3).load()


def test_a_dataset_of_a_store_that_was_replaced_says_so(store):
    finitepool.run(study(), store)
    results = finitepool.open(store)
    earlier, loaded = results.decimals, results.floats.load()
    shutil.rmtree(store)
    assert results["pgf"].equals(loaded.pgf)
    finitepool.run(study(arrivals={"process": "poisson", "rate": 2}), store)
    with pytest.raises(RuntimeError, match="open it again"):
        earlier.load()


def test_plain_xarray_that_was_opened_before_growth_is_right_or_fails(store, small_tiles, encoding_kernels):
    service = {"distribution": "exponential", "rate": 1}
    grid = {"k": 1, "m": 1, "z": list(range(1, 13)), "alpha": 1}
    finitepool.run(study("pgf wait_lst", grid | {"gamma": [8, 9]}, service=service), store)
    waits, opened = read(store).wait_lst, []
    for gamma in range(7, 2, -1):  # the chunks keep their shape, and each value moves
        opened += [xr.open_zarr(store, group=group, chunks=None) for group in (None, "decimal")]
        finitepool.run(study("pgf", grid | {"gamma": gamma, "alpha": None}, service=service), store)
        for data in opened:
            with pytest.raises((ValueError, RuntimeError)):
                data.pgf.sel(gamma=8).load()
    assert opened[0].wait_lst.equals(waits)


def test_a_wrong_label_is_corrected_without_computing(store, tmp_path, capsys):
    table = study("wait_mean", {"gamma": None, "z": None})
    finitepool.run(table | {"time_unit": "minutse"}, store)
    assert command("run", save(table | {"time_unit": "minutes"}, tmp_path), "-o", store) == 0
    said = capsys.readouterr().err
    assert "computed 0 " in said and "time_unit was 'minutse', and is now 'minutes'" in said
    finitepool.run(study("wait_mean", {"m": 4, "gamma": None, "z": None}), store)
    assert read(store).wait_mean.units == read(store, "decimal").wait_mean.units == "minutes"
    assert read(store).complete and not finitepool.verify(store)


@pytest.fixture
def inverting(monkeypatch):
    """Kernels whose value at t is 0.5, to t digits or to those asked for; at t = 1 it is proved."""

    def solve(job, *more, **keywords):
        errors = [-max(int(t), job.accuracy.time_digits or default[0]) for t in job.grid["t"]]
        results = np.empty(len(errors), object)
        for i, (t, error) in enumerate(zip(job.grid["t"], errors, strict=True)):
            results[i] = Result("0.5", error, t == 1, False)
        return {"done_t": [results]}

    default = [3]
    monkeypatch.setattr(jobs, "solve", solve)
    monkeypatch.setattr(jobs, "time_digits", lambda model, accuracy, cells: accuracy.time_digits or default[0])
    return default


def at_times(**changes):
    return study("done_t", {"k": 1, "m": 1, "t": [1, 5, 7, 12], "gamma": None, "z": None}, **changes)


def test_values_are_held_to_the_digits_asked_for_and_not_to_a_default_that_has_risen(store, inverting):
    finitepool.run(at_times(), store)
    inverting[0] = 9
    computed = [finitepool.run(at_times(time_digits=digits), store).computed for digits in (None, 6, 6, 4, 8, 10, 10)]
    assert computed == [0, 2, 0, 0, 1, 3, 0]
    assert read(store).done_t_log10_error.values.ravel().tolist() == [-10, -10, -10, -12]


def test_leaving_out_time_digits_asks_for_the_default(store, inverting):
    inverting[0] = 9
    finitepool.run(at_times(time_digits=2), store)
    assert [finitepool.run(at_times(), store).computed for _ in range(2)] == [3, 0]


def test_turning_certify_on_outdates_the_unproved_inverted_values_once(store, inverting):
    finitepool.run(at_times(), store)
    assert [finitepool.run(at_times(certify=True), store).computed for _ in range(2)] == [3, 0]
