"""show, plot, export and open on real stores, and the atlas."""

import csv
import os
import pickle
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest
import xarray as xr

import finitepool
from finitepool._cli import main
from finitepool._study.file import load_study
from pipeline.studies import save, study

ATLAS = Path(__file__).parents[3] / "data/atlas"
UNIT = "=$\\min$"  # a formula to a spreadsheet, and mathematics to matplotlib


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "out.zarr"
    table = {
        "quantities": ["pmf_t", "done_t", "wait_mean", "wait_cdf", "wait_tail_asymptote"],
        "time_unit": UNIT,
        "time_digits": 3,
        "service": {"distribution": "lomax", "shape": 4, "scale": 1},
        "arrivals": {"process": "poisson", "rate": 1},
        "grid": {"k": 2, "m": [0, 2], "t": [0, 1.5, 2], "x": [1.5, 2]},
    }
    finitepool.run(table, path, workers=1)
    return str(path)


def test_show_prints_only_correct_digits(store, capsys):
    assert main(["show", store, "wait_mean", "m=0", "--digits", "12"]) == 0
    assert capsys.readouterr().out.split()[-1] == "0.333333333333"
    assert main(["show", store, "done_t", "m=0", "t=2", "--digits", "12"]) == 0
    assert len(capsys.readouterr().out.split()[-1].partition("±")[0]) <= len("0.1234")


def test_a_selection_that_the_store_lacks_is_named(store, capsys):
    assert main(["show", store, "m=7"]) == 2
    assert "7" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["queue", "heatmap", "wait", "closing", "tail"])
def test_each_picture_is_drawn_with_the_unit_as_plain_text(store, kind, tmp_path):
    assert main(["plot", store, kind, "-o", str(tmp_path / "out.svg")]) == 0
    assert UNIT in (tmp_path / "out.svg").read_text(encoding="utf-8")


def test_csv_has_every_digit_and_no_formula(store, tmp_path):
    file = tmp_path / "out.csv"
    assert main(["export", store, "wait_mean", "m=0", "-o", str(file)]) == 0
    rows = list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))
    assert [(row["customer"], row["value"], row["unit"]) for row in rows] == [
        ("1", "0", f"'{UNIT}"),
        ("2", "0." + "3" * 32, f"'{UNIT}"),
    ]
    assert main(["export", store, "-o", str(file)]) == 2  # it exists


def test_netcdf_holds_the_floats_and_the_decimals(store, tmp_path):
    assert main(["export", store, "-o", str(tmp_path / "out.nc")]) == 0
    for group in (None, "decimal"):
        with xr.open_dataset(tmp_path / "out.nc", group=group, engine="h5netcdf") as written:
            assert written.pmf_t.values.tolist() == xr.open_zarr(store, group=group).pmf_t.values.tolist()


def test_a_selection_gives_mpmath_numbers(store):
    first, second, absent, _ = finitepool.open(store).exact("wait_mean", k=2, m=0).values
    with mpmath.workdps(50):
        assert first == 0 and mpmath.isnan(absent)
        assert 0 < abs(second - mpmath.mpf(1) / 3) <= second.error < 1e-31


def test_the_datasets_are_those_of_plain_xarray(store):
    results = pickle.loads(pickle.dumps(finitepool.open(store)))
    selection = {"m": -1, "t": [2, 0, 0], "present": slice(None, None, -2), "customer": [3, 1], "x": slice(0)}
    for ours, group in ((results.floats, None), (results.decimals, "decimal")):
        plain = xr.open_zarr(store, group=group).load()
        xr.testing.assert_identical(ours.isel(selection).load(), plain.isel(selection))
        xr.testing.assert_identical(ours.chunk().compute(), plain)
        assert ours.pmf_t.dtype == plain.pmf_t.dtype


def python(code, *words, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, words)], env=os.environ | variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("ascii")


def test_a_small_run_and_its_tables_need_no_heavy_import_no_locks_and_no_greek(tmp_path):
    barred = ["zarr", "xarray", "dask", "distributed", "fcntl"]
    code = f"""
import sys
sys.modules.update(dict.fromkeys({barred}))
from finitepool._cli import main
study, store = sys.argv[1:]
commands = [["run", study, "-o", store], *([name, store] for name in ("status", "verify", "export", "show"))]
sys.exit(max(map(main, commands)))
"""
    file = save(study("pgf", time_unit="分"), tmp_path)
    printed = python(code, file, tmp_path / "out.zarr", PYTHONIOENCODING="ascii")
    assert "T ~ Exp(gamma)" in printed and "(1/\\u5206)" in printed


def test_the_kept_part_of_the_atlas_is_recomputed_digit_for_digit(tmp_path):
    kept, fresh = ATLAS / "independent_light.zarr", tmp_path / "fresh.zarr"
    assert finitepool.run(kept.with_suffix(".toml"), fresh, workers=1).complete
    assert xr.open_zarr(fresh, group="decimal").load().equals(xr.open_zarr(kept, group="decimal").load())
    assert finitepool.verify(kept) == []
    assert sum(file.stat().st_size for file in ATLAS.rglob("*") if file.is_file()) < 2_000_000


def test_the_atlas_covers_each_pattern_with_each_kind_of_service():
    studies = [load_study(path) for path in ATLAS.glob("*.toml")]
    assert len({(own.identity["arrivals.process"], own.identity["service.distribution"]) for own in studies}) == 9
    assert all(own.accuracy.certify and own.accuracy.digits == 50 for own in studies)
