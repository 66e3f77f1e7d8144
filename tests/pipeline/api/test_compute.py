"""A study as a Dataset, with no store to name."""

import tempfile

import numpy as np
import pytest
import xarray as xr

import finitepool
from finitepool_kernels import jobs
from pipeline.studies import read, study, unbroken


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def test_it_is_the_store_of_a_run_in_memory(scratch, tmp_path):
    table = study("pgf pmf wait_mean", time_unit="minutes")
    data = finitepool.compute(table)
    assert not list(scratch.iterdir())
    xr.testing.assert_identical(data, read(unbroken(table, tmp_path)))
    assert all(type(own.data) is np.ndarray for own in data.values())
    data.to_netcdf(tmp_path / "out.nc", engine="h5netcdf")


def test_an_interruption_leaves_nothing(scratch, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(jobs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        finitepool.compute(study())
    assert not list(scratch.iterdir())


def test_failed_and_short_values_warn_at_the_callers_line(monkeypatch):
    def solve(job, *more, solve=jobs.solve):
        if 1 in job.grid["gamma"]:
            raise ArithmeticError("no luck")
        answers = solve(job, *more)
        for results in answers["count_mean"]:
            results[0] = results[0]._replace(short=True)
        return answers

    monkeypatch.setattr(jobs, "solve", solve)
    with pytest.warns() as said:
        data = finitepool.compute(study("count_mean", {"k": 1, "m": 1, "z": None}))
    assert [(own.category, own.filename) for own in said] == [
        (finitepool.AccuracyWarning, __file__),
        (RuntimeWarning, __file__),
    ]
    assert "gamma=1: ArithmeticError: no luck" in str(said[1].message)
    assert data.count_mean.isnull().values.ravel().tolist() == [False, True]
