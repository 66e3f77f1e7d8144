"""A station from the study to the store, its tables and its pictures."""

import math

import numpy as np
import pytest
from distributed import Client
from matplotlib.figure import Figure
from scipy import stats

import finitepool
from finitepool import InputError, Queue
from finitepool._study.file import load_study
from pipeline.studies import assert_same, command, read, unbroken

MODEL = {"service": {"distribution": "exponential", "mean": 10}, "arrivals": {"process": "poisson", "rate": 0.2}}
LOGNORMAL = {"distribution": "lognormal", "mean": 10, "sd": 8}
CLOCK = {"time_unit": "minutes", "opening": "08:00"}
PATIENCE = {"distribution": "exponential", "mean": 20}
LUNCH = {"shifts": [{"at": "08:20", "servers": 0}, {"at": "08:30", "servers": 2}], "room": 4, "patience": PATIENCE}


def study(quantities, grid, **changes):
    return {"quantities": quantities.split(), **MODEL, "grid": {"k": 3, "m": 0} | grid} | changes


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    quantities = "pmf_t count_mean_t queue_mean_t served_within utilisation_t turned_away_mean abandoned_mean"
    grid = {"k": 1, "m": 5, "station.servers": [1, 3], "t": [0, 10, 25, 40], "x": [0, 5]}
    return unbroken(study(quantities, grid, station=LUNCH, time_digits=4, **CLOCK), tmp_path_factory.mktemp("day"))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_sweep_that_starts_with_one_plain_server_grows_by_shards_and_times(store, tmp_path):
    def sweep(servers, t):
        return study("done_t closing_mean count_mean", {"station.servers": servers, "t": t, "gamma": 0.1})

    finitepool.run(sweep(1, 20), store, workers=1)
    computed = [finitepool.run(sweep([2, 3], 20), store, workers=1, shard=f"{i}/2").computed for i in (1, 2)]
    assert sum(computed) == 2 * 3
    assert finitepool.invert(store, 30, workers=1).computed == 3
    assert finitepool.verify(store, recompute=4) == []
    values = read(store).sel(k=3, m=0)
    np.testing.assert_allclose(values.closing_mean, [30, 20, 55 / 3], rtol=1e-9)
    ends = values.done_t.sel(t=30, station_servers=[1, 3])
    np.testing.assert_allclose(ends, [stats.gamma(3).cdf(3), (1 - math.exp(-3)) ** 3], atol=1e-9)
    assert values.count_mean.sel(station_servers=3).item() == 1.5


def test_dask_workers_get_the_station_and_the_fitted_law(store, tmp_path):
    table = study("closing_mean", {"station.servers": [1, 2], "m": 2}, service=LOGNORMAL | {"phases": 2})
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        finitepool.run(table, store, scheduler=client)
    assert_same(store, unbroken(table, tmp_path))
    assert read(store).closing_mean.sel(station_servers=1).item() > 50


def test_one_plain_server_takes_any_law_unless_it_is_swept(store):
    table = study("closing_mean", {}, service=LOGNORMAL, station={"servers": 1})
    assert finitepool.compute(table, workers=1).closing_mean.item() == 30
    assert Queue(**MODEL | {"service": LOGNORMAL}, k=3, m=0, station={"servers": 1}).closing_mean().error < 1e-28
    assert load_study(table).identity == load_study(table | {"station": None}).identity
    for changes in ({"station": {"servers": 2}}, {"grid": {"k": 3, "m": 0, "station.room": 5}}):
        with pytest.raises(InputError, match="phases = "):
            finitepool.run(table | changes, store)
    assert not store.exists()


def test_shifts_go_by_the_clock_in_a_queue_and_in_a_sweep(store, ax):
    late = {"servers": 0, "shifts": [{"at": "08:30", "servers": 3}]}
    assert float(Queue(**MODEL, **CLOCK, k=3, m=0, station=late).closing_mean()) == pytest.approx(30 + 55 / 3)
    table = study("closing_mean", {"station.shifts.0.at": ["08:15", "9am"]}, station=late, **CLOCK)
    finitepool.run(table, store, workers=1)
    results = finitepool.open(store)
    assert float(results.exact("closing_mean", k=3, m=0, station_shifts_0_at="09:00")) == pytest.approx(60 + 55 / 3)
    assert "08:30" in [label.get_text() for label in results.plot("closing_mean", ax=ax).get_xticklabels()]
    with pytest.raises(InputError, match="would move them to other hours"):
        finitepool.run(table | {"opening": "07:00"}, store)


def test_walk_ins_go_by_the_clock():
    walk_ins = {"edges": ["08:10", "09:00"], "shares": [1], "mean": 2}
    book = {"process": "appointments", "every": 10, "walk_ins": walk_ins}
    loaded = load_study(study("closing_mean", {"arrivals.walk_ins.edges.1": "09:30"}, arrivals=book, **CLOCK))
    [last] = loaded.grid["arrivals_walk_ins_edges_1"]
    assert loaded.model_at({"arrivals_walk_ins_edges_1": last}).arrivals.timetable.walk_ins.window.edges == (10, 90)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servers": 2}, r"servers is 2; it belongs under \[station\]"),
        ({"arrivals": MODEL["arrivals"] | {"servers": 2}}, r"arrivals.servers is 2; it belongs under \[station\]"),
        ({"grid": {"k": 3, "m": 0, "servers": [1, 2]}}, "or sweep it here as station.servers"),
        ({"station": 2}, "station is 2; it must be a table"),
        ({"station": LUNCH}, r"station.shifts\[0\].at is '08:20', but no opening"),
        ({"station": {"patience": PATIENCE | {"mean": "00:20"}}, **CLOCK}, "patience.mean .* give it as a number"),
        ({"grid": {"k": 3, "m": 0, "station.room": [2, 5]}}, r"\(at station.room = 2 in the grid\)"),
        ({"grid": {"k": 3, "m": 0, "station.servers": 1.5}}, "station.servers is 1.5; it must be a whole number"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        load_study(study("closing_mean", {}) | changes)


def test_a_goal_finds_the_fewest_servers(store, capsys):
    finitepool.run(
        study("served_within", {"k": 5, "x": 0, "station.servers": {"start": 1, "stop": 5}}), store, workers=1
    )

    def answer(level):
        assert command("show", store, "--goal", f"served_within>={level}", "--smallest", "station.servers") == 0
        return " ".join(capsys.readouterr().out.splitlines()[-1].split())

    assert answer(0.75) == "4 0.80000000 3 misses it, with served_within = 0.60000000"
    assert answer(0.1) == "1 0.20000000"


def staff(ax):
    return [(list(own.get_data().values), list(own.get_data().edges)) for own in ax.patches]


@pytest.mark.parametrize("picture", ["queue", "heatmap"])
def test_the_staff_on_duty_are_drawn_beside_the_queue(day, ax, picture):
    finitepool.open(day).plot(picture, ax=ax, station_servers=1)
    assert staff(ax) == [([1, 0, 2], [0, 20, 30, 40])]
    assert "servers on duty" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_queue_has_its_means_and_the_staff_of_its_own_hours(day, ax):
    results = finitepool.open(day)
    results.plot("queue", ax=ax, t=[25, 40])
    assert staff(ax) == [([0, 2], [25, 30, 40])]
    values = results.floats.sel(k=1, m=5, station_servers=3, t=[25, 40])
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(drawn["mean present"], values.count_mean_t, atol=1e-3)
    np.testing.assert_array_equal(drawn["mean waiting"], values.queue_mean_t)


def test_each_curve_of_a_sweep_has_its_own_staff(store, ax):
    finitepool.run(study("queue_mean_t", {"station.servers": [1, 2], "t": [0, 10]}), store, workers=1)
    finitepool.open(store).plot(ax=ax)
    assert staff(ax) == [([1], [0, 10]), ([2], [0, 10])]
    assert [line.get_xydata()[0, 1] for line in ax.lines] == [2, 1]


@pytest.mark.parametrize(
    ("picture", "selection", "curves"),
    [
        ("service_level", {"x": 5}, ["served_within"]),
        ("utilisation", {"station_servers": 3}, ["utilisation_t"]),
        ("losses", {}, ["turned_away_mean", "abandoned_mean"]),
    ],
)
def test_the_other_pictures_draw_the_stored_values(day, ax, picture, selection, curves):
    results = finitepool.open(day)
    results.plot(picture, ax=ax, **selection)
    for line, name in zip(ax.lines, curves, strict=True):
        np.testing.assert_array_equal(line.get_ydata(), results.floats[name].sel(selection).squeeze())


def test_a_picture_of_one_point_is_drawn_only_when_it_is_named(day):
    axes = Figure().subplots(5)
    assert len(finitepool.open(day).plot(ax=axes, station_servers=3, x=5)) == 3
    assert axes[2].get_title().startswith("The utilisation")
