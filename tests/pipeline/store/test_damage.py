"""Damage is found, is never read as a value, and is repaired."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import finitepool
from finitepool._store import manifest
from finitepool_kernels import jobs
from pipeline.studies import assert_same, command, read, save, study, unbroken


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
        for file in (f"pgf_status/{CHUNK}", f"progress/pmf_check/{CHUNK}", "gamma/c/0", "pgf/zarr.json", "zarr.json")
    ]
    + [
        (flip, "decimal/z/c/0"),
        (DAMAGES["cut"], "progress/root.json"),
        (shutil.rmtree, "progress"),
        (shutil.rmtree, "nodes"),
    ],
)
def test_verify_finds_damage_and_repair_undoes_it(damage, file, store, tmp_path, small_tiles):
    finitepool.run(study(grid={"m": [1, 2, 3, 4]}), store)
    shutil.copytree(store, tmp_path / "sound.zarr")
    damage(store / file)
    assert [command("verify", store, *flags) for flags in ([], ["--repair"], [])] == [1, 0, 0]
    assert_same(store, tmp_path / "sound.zarr")


def test_a_copy_without_logs_or_empty_folders_is_sound_and_grows(store, tmp_path):
    """As git leaves it, where *.log is ignored."""
    table, clone = study("done_t", {"k": 1, "m": 1, "t": [2]}, time_digits=4), tmp_path / "clone.zarr"
    assert finitepool.run(table, store).nodes_computed
    for file in store.rglob("*"):
        if file.is_file() and file.suffix != ".log":
            (copy := clone / file.relative_to(store)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)
    assert finitepool.verify(clone) == []
    assert finitepool.invert(clone, 1.5).nodes_computed and finitepool.verify(clone) == []
    finitepool.invert(store, 1.5)
    assert_same(clone, store)


@pytest.mark.parametrize("damage", ["flip", "cut"])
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


@pytest.mark.parametrize(
    ("damage", "file"),
    [
        (Path.unlink, f"decimal/pgf/{CHUNK}"),
        (Path.unlink, f"pgf_status/{CHUNK}"),
        (Path.unlink, f"progress/pgf_check/{CHUNK}"),
        (flip, f"pgf_log10_error/{CHUNK}"),
        (misplace, f"pgf/{CHUNK}"),
        (misplace, f"decimal/pgf/{CHUNK}"),
        (shutil.rmtree, "progress"),
    ],
)
def test_no_reader_passes_over_damage(damage, file, store, tmp_path, small_tiles, capsys):
    finitepool.run(study(grid={"m": [1, 2, 3, 4]}), store)
    damage(store / file)
    outputs = [tmp_path / name for name in ("out.png", "out.csv", "out.nc")]
    for words in (["show"], ["export"], ["plot", "-o", outputs[0]], *(["export", "-o", own] for own in outputs[1:])):
        assert command(words[0], store, "pgf", "gamma=0.5", *words[1:]) == 1
        assert "verify --repair" in capsys.readouterr().err
    assert not any(output.exists() for output in outputs)
    with pytest.raises(RuntimeError, match="is damaged"):
        finitepool.open(store).exact("pgf", k=0, m=1, gamma=0.5, z=0.5)
    with pytest.raises(RuntimeError, match="is damaged"):
        finitepool.open(store).floats.load()


def test_an_unfinished_store_shows_pending_values_but_not_a_missing_chunk(store, capsys):
    finitepool.run(study("pgf"), store, shard="1/2")
    assert command("show", store) == 0
    assert "pending" in capsys.readouterr().out
    (store / "decimal/pgf" / CHUNK).unlink()
    assert command("show", store) == 1


def test_readers_do_not_depend_on_a_damaged_coordinate(store, capsys):
    finitepool.run(study("pgf"), store)
    assert command("export", store) == 0
    sound = capsys.readouterr().out
    shutil.copy(store / "z/c/0", store / "gamma/c/0")
    assert command("export", store) == 0
    assert capsys.readouterr().out == sound


def test_a_run_fills_a_store_that_lost_its_progress_folder(store, tmp_path):
    finitepool.run(study(), store)
    shutil.rmtree(store / "progress")
    assert finitepool.run(study(), store).complete and not finitepool.verify(store)
    assert_same(store, unbroken(study(), tmp_path))


def test_an_unreadable_store_is_not_called_damaged(store, monkeypatch, capsys):
    def refuse(path):
        raise PermissionError(13, "Permission denied", str(path))

    finitepool.run(study(), store)
    monkeypatch.setattr(Path, "read_bytes", refuse)
    assert [command(name, store) for name in ("show", "status", "verify")] == [2, 2, 2]
    assert capsys.readouterr().err.count("zarr.json cannot be read (Permission denied)") == 3


def append(data, store):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data.to_zarr(store, mode="a")


def test_root_attributes_that_xarray_replaced_come_back_beside_the_users_own(store, caplog):
    finitepool.run(study(), store)
    before = read(store)
    append(xr.Dataset({"by_k": ("k", [1.0, 2.0]), "by_z": ("z", [3.0, 4.0])}, attrs={"note": "mine"}), store)
    assert "study" not in read(store).attrs
    assert finitepool.open(store).exact("pgf", k=0, m=1, gamma=1, z=0.5) == pytest.approx(before.pgf[0, 0, 1, 1].item())
    assert finitepool.verify(store) == ["zarr.json has lost its attributes, or is damaged"]
    assert finitepool.run(study(), store).computed == 0 and not finitepool.verify(store)
    assert read(store).attrs == before.attrs | {"note": "mine"}

    finitepool.run(study(grid={"z": 0.75}), store)
    assert read(store).by_k.values.tolist() == [1, 2] and read(store).note == "mine"
    assert "by_z" not in read(store) and (store / "by_z/c/0").stat().st_size
    assert "by_z no longer fits" in caplog.text


def test_attributes_from_before_growth_do_not_take_the_store_back(store, tmp_path):
    finitepool.run(study(grid={"z": 0.5}), store)
    old = read(store).attrs
    finitepool.run(study(), store)
    append(xr.Dataset(attrs=old), store)
    assert finitepool.status(store).complete and not finitepool.verify(store, repair=True)
    assert_same(store, unbroken(study(), tmp_path))


def test_a_long_sample_is_kept_apart_and_only_computing_needs_it(store, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(manifest, "LONGEST_SAMPLE", 4)
    (tmp_path / "times.csv").write_text("time\n1\n2\n4\n")
    file = save(study("pgf", service={"distribution": "empirical", "file": "times.csv"}), tmp_path)
    finitepool.run(file, store)
    [kept] = store.glob("samples/*.txt")
    assert kept.read_text() == "1 2 4" and kept.name in read(store).samples
    kept.write_text("1 2 5")
    assert [command(name, store) for name in ("show", "verify")] == [0, 1]
    assert "run the study again" in capsys.readouterr().err
    assert finitepool.run(file, store).computed == 0 and not finitepool.verify(store, recompute=2)
