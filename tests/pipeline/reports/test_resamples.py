"""Tables, goals and pictures of a store that sweeps resamples, and how often their intervals hold the truth."""

import re
from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure

import finitepool
from finitepool._cli import main
from finitepool._reports.resamples import interval_of, printed_interval
from finitepool_kernels.model.laws.resampling import resampled

TIMES = [5, 8, 12, 7, 9, 6, 8, 30, 11, 4, 14, 10]
STUDY = {
    "quantities": ["overall_wait_mean", "wait_mean", "pmf_t", "wait_cdf", "overtime_mean"],
    "service": {"distribution": "empirical", "values": TIMES},
    "arrivals": {"process": "appointments", "every": 10},
    "grid": {"k": 0, "m": [2, 3, 4], "t": [15, 25], "x": [0, 5], "service.resample": {"start": 0, "stop": 19}},
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    path = tmp_path_factory.mktemp("resamples") / "out.zarr"
    finitepool.run(STUDY, path, workers=1)
    return path


@pytest.fixture(scope="module")
def data(swept):
    """With 19 resamples, the interval is their whole range."""
    import xarray

    return xarray.open_zarr(swept, chunks=None).load().squeeze("k")


@pytest.fixture
def show(swept, capsys):
    def show(*words, store=swept):
        assert main(["show", str(store), *words]) == 0
        return capsys.readouterr().out

    return show


def test_a_table_has_the_samples_value_and_its_interval(show, data):
    printed = show("overall_wait_mean")
    assert "90% interval, from 19 resamples" in printed and "service_resample" not in printed
    rows = re.findall(r"^(\d) +(\S+) \[(\S+), (\S+)]$", printed, re.M)
    assert len(rows) == 3
    for m, value, low, high in rows:
        own, *others = data.overall_wait_mean.sel(m=int(m)).values
        assert float(value) == pytest.approx(own)
        assert min(others) - 0.1 <= float(low) <= min(others) + 1e-4
        assert max(others) - 1e-4 <= float(high) <= max(others) + 0.1


def test_resamples_that_are_selected_are_listed(show):
    printed = show("overall_wait_mean", "m=2", "service.resample=0..3")
    assert "service_resample" in printed and "[" not in printed


def test_a_goal_gives_the_share_of_resamples_that_meet_it(show, data):
    others = data.isel(service_resample=slice(1, None))
    is_met = (others.overall_wait_mean <= 3.6) & ~(others.wait_mean > 7.1).any("customer")
    shares = [f"{int(100 * share)}%" for share in is_met.mean("service_resample").values]
    assert len(set(shares)) == 3
    goals = "--goal", "overall_wait_mean<=3.6", "--goal", "wait_mean<=7.1"
    assert re.findall(r"(\d+%)$", show(*goals), re.M) == shares
    assert re.search(
        rf"^4 .*] +{shares[2]} +not bracketed.*; 2 meets it in {shares[0]}$", show(*goals, "--largest", "m"), re.M
    )


def test_too_few_resamples_claim_less_and_the_sample_is_asked_for(show, store, caplog):
    study = STUDY | {"quantities": ["overall_wait_mean"]}
    finitepool.run(study | {"grid": {"k": 0, "m": 2, "service.resample": [1, 2, 3, 4]}}, store, workers=1)
    assert "[" not in show(store=store) and "service_resample = 0" in caplog.text
    finitepool.run(study | {"grid": {"k": 0, "m": 2, "service.resample": 0}}, store, workers=1)
    assert "60% interval, from 4 resamples; 19 would give 90%" in show(store=store)


@pytest.mark.parametrize(
    ("picture", "curve"),
    [
        ("wait", lambda data: data.wait_mean),
        ("queue", lambda data: (data.pmf_t * data.present).sum("present")),
        ("tail", lambda data: 1 - data.wait_cdf.sel(customer=4)),
    ],
)
def test_a_curve_is_the_samples_between_the_ends_of_its_interval(swept, data, picture, curve):
    axes = finitepool.open(swept).plot(picture, ax=Figure().add_subplot(), m=4)
    own, *others = curve(data.sel(m=4)).transpose("service_resample", ...).values
    drawn = [line.get_ydata() for line in axes.lines]
    np.testing.assert_allclose(drawn, [own, np.min(others, axis=0), np.max(others, axis=0)], atol=1e-8)
    assert "90% interval" in axes.get_title() + axes.get_title("left")


def test_the_trade_off_runs_along_m_with_bars_both_ways(swept):
    axes = finitepool.open(swept).plot("tradeoff", ax=Figure().add_subplot())
    assert "along m" in axes.get_title() + axes.get_title("left")
    assert [len(bars.get_segments()) for bars in axes.collections] == [3, 3]


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0.7812, 0.9301), "[0.78, 0.94]"),
        ((1234.5, 1890), "[1230, 1890]"),
        ((0, 0), "[0, 0]"),
        ((1, np.nan), "[unknown]"),
    ],
)
def test_an_interval_is_rounded_outwards(ends, text):
    assert printed_interval(*ends) == text


def test_intervals_cover_the_known_laws_answer_about_as_often_as_they_claim():
    """Three are booked ten minutes apart, and service is uniform on 1, ..., 19. The answer is the last wait."""
    minutes = np.arange(1, 20)
    third = np.maximum(np.maximum(minutes - 10, 0)[:, None] + minutes - 10, 0)

    def wait(counted):
        chances = np.bincount([value for value, _ in counted], [times for _, times in counted], 20)[1:]
        return chances @ third @ chances / chances.sum() ** 2

    def by_the_product(values, resample):
        service = {"distribution": "empirical", "values": values, "resample": resample}
        return float(finitepool.Queue(service=service, arrivals=STUDY["arrivals"], m=3).wait_mean(customer=3))

    draw, covered = np.random.default_rng(1), []
    for _ in range(600):
        values = draw.choice(minutes, 150).tolist()
        counted = sorted(Counter(values).items())
        low, high = interval_of(np.array([wait(resampled(counted, number)) for number in range(1, 40)]))
        covered.append(low <= third.mean() <= high)
    assert by_the_product(values, 7) == pytest.approx(wait(resampled(counted, 7)))
    assert 0.86 <= np.mean(covered) <= 0.94
