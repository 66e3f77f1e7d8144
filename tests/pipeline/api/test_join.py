"""The full digits of stores with different grids."""

import mpmath
import numpy as np
import pytest

import finitepool
from finitepool import InputError
from pipeline.studies import study


@pytest.fixture
def stores(tmp_path):
    def stores(*tables):
        paths = [tmp_path / f"{i}.zarr" for i in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            finitepool.run(table, path, workers=1)
        return paths

    return stores


def texts(array):
    return array.copy(data=np.vectorize(str, otypes=[object])(array.values))


@pytest.mark.parametrize("name", ["pgf", "pmf", "wait_mean", "departure_pmf", "table_w"])
def test_it_is_the_store_of_the_union_where_either_has_the_cell(name, stores):
    swept = {"service.mean": [1, 2], "arrivals.rate": [3]}
    reordered = {"arrivals.rate": [3, 4], "service.mean": [2]}
    small, large, whole = stores(
        study(name, {"k": [0, 1], "m": [1], "gamma": [1]} | swept),
        study(name, {"k": [1], "m": [2, 3], "gamma": [1, 2]} | reordered),
        study(name, {"k": [0, 1], "m": [1, 2, 3], "gamma": [1, 2], "service.mean": [1, 2], "arrivals.rate": [3, 4]}),
    )
    joined, truth = finitepool.join([small, finitepool.open(large)], name), finitepool.open(whole).exact(name)
    in_small = (truth.arrivals_rate == 3) & (truth.coords.get("gamma", 1) == 1)
    in_large = (truth.service_mean == 2) & (truth.coords.get("k", 1) == 1)
    if "m" in truth.dims:
        in_small, in_large = in_small & (truth.m == 1), in_large & (truth.m > 1)
    assert texts(joined).identical(texts(truth).where(in_small | in_large, "nan"))


def test_a_selection_takes_the_finer_value_and_a_zero_past_a_stores_axis(stores):
    paths = stores(
        study("pmf", {"k": 1, "m": [0, 1]}, digits=10),
        study("pmf", {"k": 1, "m": [1, 5]}, digits=50),
        study("pgf"),
    )
    for order in (paths, paths[::-1]):
        value = finitepool.join(order, "pmf", k=1, m=1, gamma=1, present=0)
        assert value == finitepool.open(paths[1]).exact("pmf", k=1, m=1, gamma=1, present=0) and value.error < 1e-50
    far = finitepool.join(paths, "pmf", k=1, gamma=1, present=6, m=[5, 0])
    assert far.dims == ("m",) and far[0].item() > 0 and (far[1].item(), far[1].item().error) == (0, 0)


def test_a_place_that_no_store_has_is_nan(stores):
    paths = stores(study("count_mean", {"k": 0, "gamma": 1}), study("count_mean", {"k": 1, "gamma": 2}))
    assert mpmath.isnan(finitepool.join(paths, "count_mean", k=0, m=1, gamma=2))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (study(arrivals={"process": "poisson", "rate": 2}), r"arrivals.rate: 1 in .*0.zarr, 2 in .*1.zarr"),
        (study(grid={"gamma": 1 / 3}), "the same float label"),
        (study(time_unit="hours"), "differ in time_unit"),
    ],
)
def test_values_that_do_not_belong_together_are_refused(other, message, stores):
    with pytest.raises(InputError, match=message):
        finitepool.join(stores(study(grid={"gamma": "1/3"}), other), "pgf")


def test_bad_arguments(stores):
    [path] = stores(study())
    for given, name, message in [(path, "pgf", "a list of stores"), ([], "pgf", "empty"), ([path], "pfg", "has 'pfg'")]:
        with pytest.raises(InputError, match=message):
            finitepool.join(given, name)


def test_twin_coordinates_are_reported_by_a_join_a_dry_run_and_growth(stores, caplog):
    spaced = study("count_mean", {"gamma": np.linspace(0, 1, 11)[1:]})
    paths = stores(study("count_mean", {"gamma": [0.3, 0.7, 0.8000001]}), spaced)
    finitepool.join(paths, "count_mean")
    finitepool.run(spaced, paths[0], dry_run=True)
    finitepool.run(spaced, paths[0])
    notice = "gamma = 0.30000000000000004 stands beside 0.3 as a separate value (one of 2 such pairs)"
    assert caplog.text.count(notice) == 3
    finitepool.run(study("count_mean", {"gamma": [0.3, 2]}), paths[0])
    assert caplog.text.count("stands beside") == 3
