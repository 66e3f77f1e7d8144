"""A planner's store: the clock in tables and selections, values that are infinite or absent, and the pictures."""

import csv
import io
import math

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import finitepool
from finitepool._reports.plots import kinds
from pipeline.studies import command

EXPONENTIAL = {"service": {"distribution": "exponential", "mean": 10}, "arrivals": {"process": "poisson", "rate": 0.1}}
COSTS = ["overall_wait_mean", "overtime_mean", "idle_mean_t"]
DAY = {
    "quantities": [*COSTS, "done_t", "pmf_t", "closing_mean", "peak_cdf", "wait_mean"],
    "time_unit": "minutes",
    "opening": "08:10",
    "time_digits": 4,
    **EXPONENTIAL,
    "grid": {"k": 0, "m": [0, 1, 2, 3], "t": [0, 20, 50, 110]},
}


def computed(table, folders):
    path = folders.mktemp("planning") / "out.zarr"
    finitepool.run(table, path, workers=1)
    return path


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return computed(DAY, tmp_path_factory)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def shown(day, capsys):
    """The rows of the last table, with single spaces."""

    def rows(*words):
        assert command("show", day, *words) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.split("\n\n")[-1].splitlines()[1:]]

    return rows


@pytest.mark.parametrize(
    ("choice", "times"),
    [
        ("08:30,10:00", "08:30 10:00"),
        ("20,9am", "08:30 09:00"),
        *((text, "08:30 09:00") for text in ("08:30..09:30", "08:30-09:30", "08:30:09:30", "20..50", "20:60")),
        *((text, "09:00 10:00") for text in ("08:31..", "08:31:", "21:")),
        *((text, "08:10 08:30") for text in ("..08:30", ":08:30", ":20")),
    ],
)
def test_times_are_selected_and_shown_by_the_clock(shown, choice, times):
    assert [row.split()[0] for row in shown("done_t", "m=1", f"t={choice}")] == times.split()


def test_one_time_of_day_is_no_range(day, shown, capsys):
    (value,) = shown("done_t", "m=1", "t=08:30", "--digits", 3)
    assert value == f"{1 - 3 * math.exp(-2):.3f}"
    assert finitepool.open(day).exact("done_t", k=0, m=1, t="08:30") == pytest.approx(1 - 3 * math.exp(-2), abs=1e-4)
    assert command("show", day, "t=10:30") == 2
    message = capsys.readouterr().err
    assert "it has 08:10, 08:30, 09:00, 10:00" in message and "t=10..30" in message


def test_a_closing_time_has_its_clock_and_an_empty_pool_no_wait(shown):
    *rows, note = shown("overall_wait_mean", "closing_mean", "m=0,2", "--digits", 3)
    assert rows == ["0 - 0 (08:10)", "2 2.50 35.0 (08:45)"]
    assert note.startswith("-: there is no such value")
    assert shown("--goal", "closing_mean<=8:46", "--largest", "m")[0].startswith("2 35.0")
    assert shown("--goal", "overall_wait_mean<1", "--smallest", "m")[0].startswith("1 0")


def test_csv_has_the_clock_and_says_where_there_is_no_value(day, capsys):
    assert command("export", day, "overall_wait_mean", "done_t", "m=0", "t=09:00") == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    absent, timed = ([row[key] for key in ("t", "clock", "value", "status")] for row in rows)
    assert absent == ["", "", "", "outside"]
    assert timed[:2] == ["50", "09:00"] and float(timed[2]) == 1


def test_the_trade_off_has_a_labelled_point_for_each_pool(day, ax):
    results = finitepool.open(day)
    assert results.plot("tradeoff", ax=ax, t="09:00") is ax
    values = results.floats.sel(k=0, t=50)
    for line, cost in zip(ax.lines, COSTS[1:], strict=True):
        np.testing.assert_array_equal(line.get_xydata().T, [values[cost], values.overall_wait_mean])
    assert {(text.get_text(), text.xy[1]) for text in ax.texts} == {
        (str(m), values.overall_wait_mean.sel(m=m).item()) for m in (1, 2, 3)
    }
    assert "along m" in ax.get_title() and "t = 09:00" in ax.get_title()


def test_a_time_axis_has_ticks_at_round_times_of_day(day, ax):
    finitepool.open(day).plot("closing", ax=ax)
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert {"08:30": 20, "09:00": 50, "09:30": 80}.items() <= ticks.items()


def test_a_single_time_is_drawn_along_what_varies(day, ax):
    finitepool.open(day).plot("closing", ax=ax, t="09:00")
    assert ax.get_xlabel() == "m" and ax.lines[0].get_xdata().tolist() == DAY["grid"]["m"]


def test_too_many_curves_are_thinned(day, ax, monkeypatch, caplog):
    monkeypatch.setattr(kinds, "MAX_CURVES", 2)
    finitepool.open(day).plot("closing", ax=ax)
    assert [line.get_label() for line in ax.lines] == ["m = 1", "m = 3"]
    assert "2 of 4 values of m" in caplog.text


def test_curves_that_coincide_can_all_be_seen(day, ax):
    finitepool.open(day).plot("wait", ax=ax, m=[2, 3], customer=[1, 2])
    ax.get_legend().remove()
    under, over = ax.lines
    np.testing.assert_array_equal(under.get_xydata(), over.get_xydata())
    ax.figure.savefig(image := io.BytesIO(), format="rgba")
    pixels = np.frombuffer(image.getvalue(), np.uint8).reshape(-1, 4)[:, :3]
    for line in (under, over):
        assert (abs(pixels / 255 - to_rgb(line.get_color())).max(axis=1) < 0.02).sum() > 20


def test_all_pictures_go_to_a_new_figure_or_to_the_callers_axes(day):
    results, before = finitepool.open(day), dict(pyplot.rcParams)
    panels = results.plot()
    assert len(panels) == 6 and panels[0].figure is pyplot.gcf()
    pyplot.close()
    mine = Figure().subplots(1, 2)
    assert results.plot("peak", "closing_mean", ax=mine, along="m") == list(mine)
    assert mine[1].yaxis.get_major_formatter()(35, 0) == "08:45"
    assert not pyplot.get_fignums()
    assert {key for key, value in pyplot.rcParams.items() if value != before[key]} <= {"backend"}


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["trade-off"], {}, "did you mean tradeoff"),
        (["tail"], {}, "needs values of wait_tail or wait_cdf"),
        (["tradeoff"], {"m": 2}, "two or more values"),
        (["tradeoff"], {"along": "t"}, "choose from m"),
        (["closing"], {"along": "m"}, "applies only to"),
        (["closing"], {"ax": "left"}, "must be matplotlib's Axes"),
        (["closing", "wait"], {"ax": Figure().subplots()}, "1 Axes for 2 pictures"),
    ],
)
def test_a_picture_that_cannot_be_drawn_says_why(day, names, options, message):
    with pytest.raises(finitepool.InputError, match=message):
        finitepool.open(day).plot(*names, **options)
    assert not pyplot.get_fignums()


def test_a_book_is_weighed_along_its_longest_sweep(tmp_path_factory, ax):
    grid = {"k": 0, "m": 2, "t": "08:40", "arrivals.every": [5, 10, 20], "arrivals.show": [0.5, 1]}
    table = DAY | {"quantities": COSTS, "arrivals": {"process": "appointments"}, "grid": grid}
    finitepool.open(computed(table, tmp_path_factory)).plot(ax=ax)
    assert "along arrivals_every" in ax.get_title() and "arrivals_show = 1" in ax.get_title()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 5 * np.exp(-np.array(grid["arrivals.every"]) / 10), rtol=1e-4)


def test_the_tail_goes_as_far_as_wait_tail_does(tmp_path_factory, ax):
    x = [0, 100, 1000, 6000]
    table = {"quantities": ["wait_cdf", "wait_tail"], "time_digits": 3, "grid": {"k": 2, "m": 0, "x": x}}
    finitepool.open(computed(EXPONENTIAL | table, tmp_path_factory)).plot("tail", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.exp(-np.array(x) / 10), rtol=1e-3)
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < math.exp(-600)


def test_an_infinite_mean_is_printed_judged_and_left_out_of_pictures(tmp_path_factory, ax, capsys, caplog):
    model = {"service": {"distribution": "lomax", "scale": 1}, "time_unit": "hours", "opening": "9am"}
    table = {"quantities": ["closing_mean"], "digits": 5, "grid": {"k": 1, "m": 0, "service.shape": [0.5, 2, 3]}}
    store = computed(EXPONENTIAL | table | model, tmp_path_factory)
    assert command("show", store, "--goal", "closing_mean<11:00", "--smallest", "service.shape") == 0
    assert "(10:00) 0.5 misses it, with closing_mean = inf" in " ".join(capsys.readouterr().out.split())
    finitepool.open(store).plot(ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [np.nan, 1, 0.5])
    assert "closing_mean is infinite" in caplog.text
