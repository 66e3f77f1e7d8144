"""`Queue.floats`."""

import numpy as np
import pytest
import xarray as xr

import finitepool
from finitepool import AccuracyWarning, InputError, Queue
from pipeline.studies import study

TABLE = study("pgf wait_mean factorial_moment closing_mean", {"k": 2, "m": 3, "order": [1, 2]}, time_unit="hours")
QUEUE = Queue(service=TABLE["service"], arrivals=TABLE["arrivals"], k=2, m=3, time_unit="hours")


def test_they_are_labelled_as_in_a_store():
    stored, floats = finitepool.compute(TABLE).sel(k=2, m=3, drop=True), QUEUE.floats
    xr.testing.assert_identical(floats.pgf([1, "1/2"], 0.25), stored.pgf.sel(gamma=[1, 0.5], z=0.25))
    xr.testing.assert_identical(floats.wait_mean(), stored.wait_mean)
    xr.testing.assert_identical(floats.closing_mean(), stored.closing_mean)
    moments = floats.factorial_moment([0.5, 1], [1, 2])
    xr.testing.assert_identical(moments, stored.factorial_moment)
    assert (moments.dtype, moments.order.dtype) == (float, np.int64)
    assert QUEUE.closing_mean().error < 1e-28


def test_complex_values_and_coordinates():
    floats = QUEUE.floats.pgf([1, 1 + 2j], 0.5)
    assert floats.gamma.values.tolist() == [1, 1 + 2j]
    assert floats.values.tolist() == [complex(value) for value in QUEUE.pgf([1, 1 + 2j], 0.5)]


def test_a_coordinate_beyond_floats_is_refused():
    with pytest.raises(InputError, match="gamma holds a value above 1e308"):
        QUEUE.floats.count_mean("1e400")


def test_a_short_value_warns_at_the_callers_line():
    rough = Queue(service=TABLE["service"], arrivals=TABLE["arrivals"], m=1, time_digits=60, max_nodes=64)
    with pytest.warns(AccuracyWarning) as said:
        rough.floats.done_t(3)
    assert said[0].filename == __file__
