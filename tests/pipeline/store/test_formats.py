"""Stores of every release open and grow, and other libraries read what we write."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import finitepool
from finitepool._store.chunks import FLOAT, TEXT, Chunking
from finitepool._store.metadata import StoredArray
from pipeline.studies import command, read, study

FIXTURES = Path(__file__).parent
WAITS = {"gamma": None, "z": None}


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_opens_whole_and_grows(version, store):
    fixture = FIXTURES / f"version_{version}.zarr"
    shutil.copytree(fixture, store)
    assert read(store).format_version == version
    assert finitepool.verify(store, recompute=5) == []
    assert finitepool.status(store).complete
    assert float(finitepool.open(store).exact("pgf", k=1, m=0, gamma=1, z=0.5)) == 0.75
    assert finitepool.open(store).decimals.load().identical(read(store, "decimal"))
    report = finitepool.invert(store, 1.9)
    assert report.complete and report.nodes_reused and not report.nodes_computed
    xr.testing.assert_equal(read(store, "decimal").drop_sel(t=1.9), read(fixture, "decimal"))
    assert read(store).format_version == 2 and not finitepool.verify(store)


def test_a_run_leaves_a_version_1_store_in_its_format_but_safer(store, tmp_path):
    shutil.copytree(FIXTURES / "version_1.zarr", store)
    (tmp_path / "study.toml").write_text(read(store).study, encoding="utf-8")
    assert finitepool.run(tmp_path / "study.toml", store).computed == 0
    assert read(store).format_version == 1
    read(store).to_netcdf(tmp_path / "out.nc", engine="h5netcdf")
    (store / "zarr.json").unlink()
    assert not finitepool.verify(store, repair=True)
    assert read(store).identical(read(FIXTURES / "version_1.zarr"))


def test_a_store_that_an_old_release_left_between_two_renames_is_put_back(store):
    shutil.copytree(FIXTURES / "version_1.zarr", store.with_name(f".{store.name}.previous"))
    assert finitepool.status(store).complete


def test_a_newer_format_is_refused_by_name(store, capsys):
    shutil.copytree(FIXTURES / "version_2.zarr", store)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = 3
    (store / "zarr.json").write_text(json.dumps(root))
    assert [command(name, store) for name in ("status", "show", "verify")] == [2, 2, 2]
    assert "format_version 3" in capsys.readouterr().err


@pytest.mark.parametrize("generation", [0, 1, 2, 31])
@pytest.mark.parametrize(("shape", "steps"), [((), ()), ((5,), (2,)), ((3, 4, 5), (2, 4, 3))])
@pytest.mark.parametrize("element", [TEXT, FLOAT])
def test_zarr_and_we_read_each_others_chunks(element, shape, steps, generation, tmp_path):
    chunking = Chunking(tuple("abc"[: len(shape)]), shape, steps, generation)
    (tmp_path / "x").mkdir()
    (tmp_path / "x/zarr.json").write_text(json.dumps(StoredArray(chunking, element, {}).document()))
    numbers = np.random.default_rng(0).random(shape)
    entries = np.array(numbers.astype(str) if element is TEXT else numbers, element.dtype)
    array = zarr.open_array(tmp_path / "x")
    array[...] = entries
    for chunk in chunking.chunks():
        file = tmp_path / chunking.key("x", chunk)
        part = chunking.decode(element, file.read_bytes(), chunk)
        assert np.array_equal(part, entries[np.ix_(*chunking.spans(chunk))])
        file.write_bytes(chunking.encode(element, part))
    assert np.asarray(array[...]).tolist() == entries.tolist()


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_plain_xarray_writes_a_store_as_netcdf(engine, store, tmp_path):
    finitepool.run(study("pgf wait_mean", time_unit="minutes"), store)
    xr.open_zarr(store).to_netcdf(tmp_path / "out.nc", engine=engine)
    with xr.open_dataset(tmp_path / "out.nc", engine=engine) as written:
        assert written.equals(read(store)) and written.study == read(store).study


@pytest.mark.parametrize("unit", ["minutes", "minutes since opening", "days since 2020-01-01"])
def test_no_label_turns_numbers_into_dates(unit, store, capsys):
    finitepool.run(study("wait_mean done_t", WAITS | {"t": 0}, time_unit=unit), store)
    for data in (read(store), finitepool.open(store).floats):
        assert data.wait_mean.dtype == data.t.dtype == float
        assert unit in data.wait_mean.attrs.values()
    assert read(store, "decimal").t.dtype == float
    assert command("show", store) == 0
    assert f"wait_mean ({unit})" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["run#2", "run?2", "run::2", "run%32", "run[2]"])
def test_a_path_is_never_taken_for_an_address(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for path, k in (("run", 5), (name, 7)):
        finitepool.run(study("wait_mean", WAITS | {"k": k}), path)
    assert command("export", name, "m=1", "customer=1") == 0
    assert "wait_mean,7,1,1," in capsys.readouterr().out
    assert finitepool.open(name).floats.k.item() == 7
