"""Clock times in a study: what they mean, and how a store keeps them."""

from datetime import time
from fractions import Fraction as F

import numpy as np
import pytest
import xarray

import finitepool
from finitepool import InputError
from finitepool._store.root import read_manifest
from finitepool._study.clock import Clock
from finitepool._study.file import load_study


def study(t, **settings):
    return {
        "quantities": ["count_mean_t"],
        "time_unit": "minutes",
        "opening": "08:00",
        "service": {"distribution": "exponential", "mean": 10},
        "arrivals": {"process": "poisson", "rate": 0.1},
        "grid": {"k": 1, "m": 2, "t": t},
    } | settings


@pytest.mark.parametrize(
    ("opening", "unit", "text", "offset", "label"),
    [
        ("08:00", "minutes", "08:00", 0, "08:00"),
        ("8 AM", "minutes", "2:30 p.m.", 390, "14:30"),
        (time(8), "hours", "8:20", F(1, 3), "08:20"),
        ("12:00 am", "min", "12:10pm", 730, "12:10"),
        ("08:00", "Seconds", "08:00:10.5", F(21, 2), "08:00:10.5"),
        ("08:00", "minutes", time(8, 1, 30), F(3, 2), "08:01:30"),
        ("22:00", "minutes", "01:30", 210, "01:30+1"),
        ("08:00", "hours", "24:00", 16, "00:00+1"),
        ("08:00", "hours", "07:30+1", F(47, 2), "07:30+1"),
        ("08:00", "days", "08:00 +2", 2, "08:00+2"),
    ],
)
def test_a_clock_time_is_an_exact_offset_whose_label_reads_back(opening, unit, text, offset, label):
    clock = Clock.read(opening, unit)
    assert clock.offset(text, "t") == offset == clock.offset(label, "t")
    assert clock.label(offset) == clock.label(float(offset)) == label


def test_ranges_lists_and_nodes_take_clock_times_beside_numbers(tmp_path):
    (tmp_path / "study.toml").write_text(
        'quantities = "count_mean_t"\ntime_unit = "minutes"\nopening = 08:00:00\n'
        '[service]\ndistribution = "exponential"\nmean = 10\n[arrivals]\nprocess = "poisson"\nrate = 1\n'
        '[grid]\nk = 0\nm = 2\nT = { start = "08:30", stop = 09:00:00, step = 15 }\n'
        '[nodes]\nearliest = "08:05"\nhorizon = "12 pm"'
    )
    loaded = load_study(tmp_path / "study.toml")
    assert (loaded.grid["t"], loaded.horizon) == ((30, 45, 60), (5, 240))
    assert load_study(study(["09:00", 5, time(8, 30)])).grid["t"] == (5, 30, 60)


@pytest.mark.parametrize(
    ("t", "settings", "message"),
    [
        (["08:30", "07:30"], {}, r"grid.t\[1\] is '07:30', which is before the opening at 08:00.*\"07:30\+1\""),
        ("1:30", {}, "before the opening"),
        ("7:30", {"opening": "18:00"}, "before the opening"),
        ("08:61", {}, "grid.t is '08:61'; it must be a number, or a time of day"),
        ("14:00 am", {}, "it must be a number, or a time of day"),
        ("08:30", {"opening": None}, "no opening time is named"),
        ({"start": 0, "stop": "09:00", "step": "00:15"}, {}, "grid.t.step is '00:15'; it is no time of day"),
        (1, {"opening": 8}, "opening is 8; it must be a time of day"),
        (1, {"opening": "25:00"}, "opening is '25:00'"),
        (1, {"time_unit": None}, "time_unit is missing; set it to seconds"),
        (1, {"time_unit": "slots"}, "time_unit is 'slots'"),
    ],
)
def test_a_slip_is_refused(t, settings, message):
    with pytest.raises(InputError, match=message):
        load_study(study(t, **settings))


def test_a_store_keeps_its_clock_and_moves_it_only_with_every_time(tmp_path, caplog):
    store = tmp_path / "s.zarr"

    def run(t, **settings):
        finitepool.run(study(t, **settings), store, workers=1)
        manifest = read_manifest(store)
        return manifest.clock and [manifest.clock.label(time) for time in manifest.exact_grid()["t"]]

    assert run(30, opening=None) is None
    assert run("09:00") == ["08:30", "09:00"]
    assert run(15, opening=None, time_unit=None) == ["08:15", "08:30", "09:00"]
    finitepool.invert(store, ["9:30 am", 15], workers=1)
    for change in ({"opening": "08:30"}, {"time_unit": "hours"}, {"time_unit": "slots", "opening": None}):
        with pytest.raises(InputError, match='counts its times in minutes from opening = "08:00"'):
            run(30, **change)
    assert run([15, 30, 60, 90], opening="09:00") == ["09:15", "09:30", "10:00", "10:30"]
    assert "the opening was 08:00, and is now 09:00" in caplog.text


def test_a_queue_takes_clock_times():
    model = {key: study(0)[key] for key in ("service", "arrivals", "time_unit")}
    queue = finitepool.Queue(**model, k=1, m=0, opening=time(8))
    for t in (["08:10", 20], np.array(["08:10", "8:20 am"])):
        assert queue.count_mean_t(t).astype(float) == pytest.approx(np.exp([-1, -2]))
    assert float(queue.done_t(time(8, 10))) == pytest.approx(1 - np.exp(-1))
    with pytest.raises(InputError, match="t is '08:10', but no opening time is named"):
        finitepool.Queue(**model, m=1).done_t("08:10")


def book(grid, **arrivals):
    service = {"distribution": "deterministic", "mean": 10}
    changes = {"quantities": ["closing_mean"], "service": service, "arrivals": {"process": "appointments", **arrivals}}
    return study(0, **changes, grid={"k": 0, "m": 2, **grid})


def test_a_book_is_swept_by_the_clock_and_grows(tmp_path):
    first = {"start": "08:30", "stop": "09:00", "step": 30}
    finitepool.run(book({"arrivals": {"first": first, "every": [5, 15], "show": 1}}), tmp_path / "s.zarr", workers=1)
    grid = {"arrivals.first": ["08:30", 60], "arrivals.every": [5, 15], "arrivals.show": 0.5}
    finitepool.run(book(grid), tmp_path / "s.zarr", workers=1)
    closing = xarray.open_zarr(tmp_path / "s.zarr").closing_mean.squeeze()
    at_nine = closing.sel(arrivals_first=60).transpose("arrivals_show", "arrivals_every")
    assert at_nine.values == pytest.approx(np.array([[(70 + 75 + 80) / 4, (70 + 85 + 85) / 4], [80, 85]]))


def test_clock_times_and_their_offsets_are_one_model():
    by_clock, by_number = (load_study(book({}, times=times)) for times in (["08:30", "9am"], [30, 60]))
    assert by_clock.identity == by_number.identity
    window = {"process": "window", "edges": ["08:00", "08:30"], "shares": [1]}
    queue = finitepool.Queue(service=book({})["service"], arrivals=window, m=1, time_unit="min", opening="08:00")
    assert float(queue.done_t("08:25")) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("grid", "arrivals", "message"),
    [
        ({}, {"times": ["09:00", "08:30"]}, r"arrivals.times\[1\] is 30, and follows 60"),
        ({}, {"times": ["07:55", "08:30"]}, r"arrivals.times\[0\] is '07:55', which is before the opening"),
        ({}, {"every": "00:15"}, "arrivals.every is '00:15'; it is no time of day"),
        ({"m": [1, 3]}, {"times": ["08:00", "08:30"]}, "has 2 times, but m reaches 3"),
        ({"arrivals.show": [0.5, 1.5]}, {"every": 5}, r"at arrivals.show = 1.5 in the grid"),
        ({"arrivals.times.0": ["08:00", "09:00"]}, {"times": [0, "08:30"]}, "in order of time"),
    ],
)
def test_a_bad_book_is_refused_before_it_runs(grid, arrivals, message):
    with pytest.raises(InputError, match=message):
        load_study(book(grid, **arrivals))
