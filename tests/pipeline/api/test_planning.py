"""The planner's quantities, and arrivals by the clock, in a store."""

import numpy as np
import pytest
import xarray as xr

import finitepool

SERVICE = {"distribution": "gamma", "shape": 2.5, "mean": 1}
GAPS = {"process": "poisson", "rate": 1}
BOOK = {"process": "appointments", "every": 1, "show": 0.9}
WINDOW = {"process": "window", "edges": [0, 2, 4], "shares": [3, 1]}


def study(quantities, arrivals, grid, **more):
    return {"quantities": quantities, "service": SERVICE, "arrivals": arrivals, "grid": grid, **more}


def test_the_peak_is_1_past_a_cells_customers_and_an_empty_cell_has_no_overall_wait(tmp_path):
    asked = study(["peak_cdf", "overall_wait_mean", "closing_mean"], GAPS, {"k": 0, "m": [0, 1, 3]})
    assert finitepool.run(asked, tmp_path / "a.zarr").complete
    data = xr.open_zarr(tmp_path / "a.zarr").sel(k=0).load()
    assert data.peak_cdf.sel(m=1).values.tolist() == [0, 1, 1, 1]
    assert data.closing_mean.sel(m=0) == 0
    assert np.isnan(data.overall_wait_mean.sel(m=0)) and data.overall_wait_mean.sel(m=1) == 0
    assert finitepool.run(asked, tmp_path / "a.zarr").computed == 0
    assert finitepool.verify(tmp_path / "a.zarr", recompute=20) == []


def test_more_time_digits_renew_a_tiny_tail(tmp_path):
    asked = study(["wait_tail"], GAPS, {"k": 2, "m": 0, "x": 20})
    finitepool.run(asked | {"time_digits": 3}, tmp_path / "a.zarr")
    finitepool.run(asked | {"time_digits": 9}, tmp_path / "a.zarr")
    tail = finitepool.open(tmp_path / "a.zarr").exact("wait_tail", k=2, m=0, customer=2, x=20)
    assert 0 < tail.error < 1e-9 * tail < 1e-25


@pytest.mark.parametrize("arrivals", [BOOK, WINDOW], ids=["book", "window"])
def test_by_the_clock_a_mean_follows_time_digits_and_a_store_grows(arrivals, tmp_path):
    store, asked = tmp_path / "a.zarr", study(["wait_mean", "done_t"], arrivals, {"k": 1, "m": [2, 3], "t": 4})
    finitepool.run(asked | {"time_digits": 3}, store)
    assert finitepool.run(asked | {"time_digits": 3, "digits": 50}, store).computed == 0
    finitepool.run(asked | {"time_digits": 7}, store)
    assert finitepool.invert(store, 5).computed == 2
    results, queue = finitepool.open(store), finitepool.Queue(service=SERVICE, arrivals=arrivals, k=1, m=3)
    for name, at in [("wait_mean", {"customer": 4}), ("done_t", {"t": 5})]:
        stored, direct = results.exact(name, k=1, m=3, **at), getattr(queue, name)(**at)
        assert stored.error <= 1e-7 * max(1, stored) and abs(stored - direct) <= stored.error + direct.error
    assert results.floats.attrs["engine"] == "float"
    assert finitepool.verify(store, recompute=4) == []
