"""From a study to a store."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import finitepool
from finitepool_kernels.quantities import QUANTITIES
from pipeline.studies import assert_same, command, read, save, snapshot, study


def test_each_value_lands_at_its_own_coordinates(store, small_tiles, encoding_kernels):
    service = {"distribution": "exponential"}
    grid = {"k": [0, 1, 2], "m": [1, 2, 4], "gamma": [1, 2, 3], "z": [5, 6], "alpha": [7, 8], "service.rate": [3, 4]}
    for part in ({"gamma": [2], "z": [6], "m": [2], "service.rate": [4]}, {}):
        finitepool.run(study("joint_lst pmf wait_lst", grid | part, service=service), store, workers=1)
    data = read(store)
    for name in ("joint_lst", "pmf", "wait_lst"):
        expected = 0
        for dim in ("service_rate", "k", "m", *QUANTITIES[name].dims):
            expected = 100 * expected + data[dim]
        if name == "pmf":
            expected = expected.where(data.present <= data.k + data.m, 0)
        if name == "wait_lst":
            expected = expected.where(data.customer <= data.k + data.m)
        xr.testing.assert_equal(data[name], expected.transpose(*data[name].dims))


def test_every_quantity_is_stored_as_the_api_gives_it(store):
    point = {"gamma": 0.5, "z": 0.5, "alpha": 1, "order": 2, "t": 1.5, "x": 0, "level": 0.9, "p": 0.1, "r": 0.2}
    names = [name for name in QUANTITIES if name != "wait_tail_asymptote"]
    table = study(
        " ".join(names), {"k": 1, "m": 2} | point, service={"distribution": "exponential", "mean": 1}, time_digits=4
    )
    assert finitepool.run(table, store, workers=1).complete
    queue = finitepool.Queue(service=table["service"], arrivals=table["arrivals"], k=1, m=2, time_digits=4)
    data, text = read(store), read(store, "decimal")
    for name in names:
        expected = getattr(queue, name)(**{dim: point[dim] for dim in QUANTITIES[name].dims if dim in point})
        assert data[name].values.ravel().tolist() == list(map(float, np.ravel(expected)))
        assert (text[name].astype(float) == data[name]).all() and data[name].long_name
    assert (data.format_version, data.complete, data.engine) == (2, 1, "flint, float")
    assert finitepool.verify(store, recompute=15) == []


def test_random_pools_leave_no_dimension(store):
    pools = {"k": {"distribution": "poisson", "mean": 0.1}, "m": {"distribution": "binomial", "show": 0.5}}
    grid = {"k": None, "m": None, "z": None, "pool.m.booked": [1, 3]}
    finitepool.run(study("pmf count_mean", grid, pool=pools, digits=10), store, workers=1)
    assert read(store).pmf.dims == ("pool_m_booked", "gamma", "present")
    assert abs(read(store).pmf.sum("present", skipna=False) - 1).max() < 1e-10


def test_a_study_of_one_number_has_no_dimension_at_all(store):
    pools = dict.fromkeys("km", {"distribution": "listed", "probabilities": [0, 1]})  # noqa: RUF024
    assert (
        finitepool.run(study("done_t", dict.fromkeys(("k", "m", "z", "gamma")) | {"t": 0}, pool=pools), store).done == 1
    )
    assert read(store).done_t.values.tolist() == [0]


def test_one_job_serves_all_z_and_all_cells(store, solved):
    finitepool.run(study("pgf", {"gamma": 1}), store, workers=1)
    assert [(len(job.cells), len(job.grid["z"])) for job in solved] == [(4, 2)]


def test_engines_and_proof_are_recorded(store, tmp_path):
    finitepool.run(study(), store, engine="mpmath")
    finitepool.run(study(certify=True), tmp_path / "proved.zarr")
    xr.testing.assert_equal(read(store, "decimal"), read(tmp_path / "proved.zarr", "decimal"))
    assert read(store).engine == "mpmath"
    assert (read(store).pgf_status == 3).all() and (read(tmp_path / "proved.zarr").pgf_status == 4).all()


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (study(grid={"m": 10**9}), [], "grid.m is 1000000000"),
        (study(grid={"gamma": [0]}), [], "grid.gamma is 0"),
        (study("departure_transition", {"m": 5000}), [], "departure_transition would have"),
        (study(), ["--workers", "0"], "workers is '0'"),
        (study(), ["--engine", "flnt"], "did you mean flint"),
        (study(), ["--shard", "5/4"], "shard is '5/4'"),
        (study(), ["--scheduler", "no such"], "scheduler is 'no such'"),
        (study(), ["--cluster", "slurm,queue=a;b"], "cluster.queue is 'a;b'"),
        (study(cluster={"system": "slurm", "job": 2}), [], "did you mean jobs"),
        (study(certify=True), ["--engine", "mpmath"], "ball arithmetic"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(table, flags, message, store, tmp_path, capsys):
    file = save(table, tmp_path)
    before = snapshot(tmp_path)
    assert command("run", file, "-o", store, *flags) == 2
    assert message in capsys.readouterr().err
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("output", ["study.toml", ".", "missing/out.zarr"])
def test_an_output_that_holds_something_else_is_left_alone(output, tmp_path):
    file = save(study(), tmp_path)
    before = snapshot(tmp_path)
    assert command("run", file, "-o", tmp_path / output) == 2
    assert snapshot(tmp_path) == before


def test_a_dry_run_counts_and_writes_nothing(store, tmp_path, capsys):
    assert command("run", save(study("pgf"), tmp_path), "-o", store, "--dry-run") == 0
    printed = capsys.readouterr().out
    assert "cells: 16 " in printed and "tasks: 1," in printed and "MB" in printed
    assert not store.exists()


def test_a_dry_run_names_the_method_of_each_quantity(store, tmp_path, capsys):
    constant = {"distribution": "deterministic", "mean": 1}
    table = study("wait_mean done_t", {"k": 1, "m": 2, "t": [0, 1.5]}, service=constant)
    assert command("run", save(table, tmp_path), "-o", store, "--dry-run") == 0
    assert "wait_mean: by transforms\ndone_t: by closed form and lattice\n" in capsys.readouterr().out


def test_a_dry_run_says_what_will_fall_short_or_fail(store, tmp_path, capsys):
    rush = {"process": "window", "edges": [0, "1e-6", 1], "shares": [1, 1]}
    towering = {"distribution": "gamma", "shape": 0.1, "mean": 1}
    table = study("count_mean_t", {"k": 1, "m": 1, "t": 2}, service=towering, arrivals=rush)
    assert command("run", save(table, tmp_path), "-o", store, "--dry-run") == 0
    assert "some values will fail: the time to follow" in capsys.readouterr().err


def test_a_value_short_of_its_digits_exits_3_and_is_kept(store, tmp_path, capsys):
    uniform = {"distribution": "uniform", "low": 1, "high": 3}
    table = study("done_t", {"k": 1, "m": 0, "t": 1}, service=uniform, time_digits=8, max_nodes=128)
    assert command("run", save(table, tmp_path), "-o", store) == 3
    assert "1 short" in capsys.readouterr().err
    assert 1e-8 < read(store).done_t.item() < 10 ** read(store).done_t_log10_error.item()


def test_invert_uses_stored_nodes_and_needs_no_other_file(store, tmp_path, capsys):
    (tmp_path / "times.csv").write_text("time\n1\n2\n1.9317453\n")
    table = study("done_t", {"k": 0, "m": 2, "t": None}, service={"distribution": "empirical", "file": "times.csv"})
    file = save(table | {"nodes": {"horizon": 16, "earliest": 9}}, tmp_path)
    assert finitepool.run(file, store, workers=1).nodes_computed
    assert not finitepool.run(file, store, workers=1).nodes_computed
    finitepool.run(save(table | {"grid": {"k": 0, "m": 2, "t": [10.1, 15, 40]}}, tmp_path), tmp_path / "direct.zarr")
    for name in (file, tmp_path / "times.csv"):
        Path(name).unlink()
    assert command("invert", store, "--t", "10.1,15") == 0
    assert "the stored nodes sufficed" in capsys.readouterr().err
    assert command("invert", store, "--t", "40") == 0
    assert "new blocks" in capsys.readouterr().err
    assert_same(store, tmp_path / "direct.zarr")


def test_a_sample_on_a_lattice_needs_no_nodes_for_later_times(store, capsys):
    service = {"distribution": "empirical", "values": [1, 2, 2]}
    table = study("done_t", {"k": 2, "m": 0, "t": None}, service=service, nodes={"horizon": 4, "earliest": 3})
    assert finitepool.run(table, store, workers=1).complete
    assert command("invert", store, "--t", "3") == 0
    assert "needed no nodes" in capsys.readouterr().err
    assert (read(store, "decimal").done_t.item(), read(store).engine) == ("0.5555555556", "float")


def test_waits_fan_out_and_keep_their_nodes(store):
    table = study("wait_cdf", {"k": 1, "m": 3, "x": [1.5]})
    assert finitepool.run(table, store, workers=1).nodes_computed > 1
    grown = finitepool.run(study("wait_cdf", {"k": 1, "m": 3, "x": [1.75]}), store, workers=1)
    assert grown.computed == 4 and grown.nodes_reused and not grown.nodes_computed


def test_times_added_by_invert_survive_the_original_study(store):
    table = study("count_mean_t", {"k": 1, "m": 1, "t": [2]}, time_digits=4)
    finitepool.run(table, store)
    finitepool.invert(store, Fraction(3, 2))
    assert finitepool.run(table, store).computed == 0
    assert read(store).t.values.tolist() == [1.5, 2]
