"""A study's fitted laws: made once, kept in the store, and never made again."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import finitepool
from finitepool import InputError, Queue
from finitepool._study import phased
from finitepool._study.file import load_study
from finitepool_kernels import build_law, fit_phases
from pipeline.studies import read, study

SERVICE = {"distribution": "lognormal", "mean": 1, "sd": 0.8, "phases": 3}
SMALL = {"k": 1, "m": 2, "gamma": 1, "z": 0.5}


def phased_study(quantities="pgf", service=SERVICE, **grid):
    return study(quantities, SMALL | {key.replace("_", "."): values for key, values in grid.items()}, service=service)


def kept(store):
    return {key: text.split() for key, text in json.loads(read(store).attrs["samples"]).items()}


def as_phase_type(lists, name="service.phases"):
    rates = [Fraction(rate) for rate in lists[f"{name}: rates"]]
    rows = [[rate * ((j == i + 1) - (j == i)) for j in range(len(rates))] for i, rate in enumerate(rates)]
    return {"distribution": "phase_type", "start": lists[f"{name}: start"], "generator": rows}


@pytest.fixture
def elsewhere(monkeypatch):
    """From the call on, fits land elsewhere, as on another machine. It gives a list of the laws fitted there."""

    def move():
        def fit(law, count, key):
            fitted.append(law)
            own = fit_phases(law, count, key)
            return own._replace(rates=tuple(rate * Fraction(101, 100) for rate in own.rates))

        fitted = []
        monkeypatch.setattr(phased, "fit_phases", fit)
        return fitted

    return move


def test_answers_are_for_the_law_that_the_store_keeps(store, caplog):
    table = phased_study()
    finitepool.run(table, store, workers=1)
    [line] = caplog.messages
    assert "a fitted law of 3 phases" in line and f"within {kept(store)['service.phases: gap'][0]} " in line
    stored = finitepool.open(store).exact("pgf", **SMALL)
    for service in (as_phase_type(kept(store)), SERVICE):
        queue = Queue(service=service, arrivals=table["arrivals"], k=1, m=2)
        assert abs(queue.pgf(1, 0.5) - stored) < 1e-29
    assert line.removeprefix("answers are for ") in repr(queue)


def test_nothing_refits_what_a_store_has(store, elsewhere):
    finitepool.run(phased_study("pgf done_t", t=1), store, workers=1)
    before, fitted = kept(store), elsewhere()
    for shard in ("1/2", "2/2"):
        finitepool.run(phased_study("pgf done_t", t=1, m=[2, 3]), store, workers=1, shard=shard)
    finitepool.run(phased_study(m=4), store, dry_run=True)
    assert finitepool.invert(store, 2, workers=1).complete
    assert finitepool.verify(store, recompute=2) == []
    assert (fitted, kept(store)) == ([], before)
    queue = Queue(service=as_phase_type(before), arrivals=study()["arrivals"], k=1, m=3)
    assert read(store).done_t.sel(m=3, t=2).item() == pytest.approx(float(queue.done_t(2)), abs=1e-9)


def test_a_run_that_fitted_before_the_store_existed_takes_the_stores_fit(store, elsewhere, monkeypatch):
    finitepool.run(phased_study(), store, workers=1)
    before, fitted = kept(store), elsewhere()
    monkeypatch.setattr("finitepool._api.run.find_study", lambda path: None)
    finitepool.run(phased_study(m=3), store, workers=1)
    assert fitted and kept(store) == before
    queue = Queue(service=as_phase_type(before), arrivals=study()["arrivals"], k=1, m=3)
    assert abs(finitepool.open(store).exact("pgf", **SMALL | {"m": 3}) - queue.pgf(1, 0.5)) < 1e-29


def test_each_swept_point_has_its_fit_and_growth_adds_only_new_ones(store, elsewhere, caplog):
    finitepool.run(phased_study(service_mean=1, service_phases=[2, 3]), store, workers=1)
    before, fitted = kept(store), elsewhere()
    finitepool.run(phased_study(service_phases=3, service_mean=1.1), store, workers=1)
    after = kept(store)
    assert len(fitted) == 2 and len(after) == 3 * 4 and before.items() < after.items()
    assert "4 fitted laws of 2 to 3 phases" in caplog.messages[-1]
    for mean in (1, 1.1):
        service = as_phase_type(after, f"service.phases service_mean={mean} service_phases=2")
        value = finitepool.open(store).exact("pgf", **SMALL, service_mean=mean, service_phases=2)
        assert abs(Queue(service=service, arrivals=study()["arrivals"], k=1, m=2).pgf(1, 0.5) - value) < 1e-29


def test_stores_with_different_fits_are_not_joined(tmp_path, elsewhere):
    finitepool.run(phased_study(), tmp_path / "a.zarr", workers=1)
    elsewhere()
    finitepool.run(phased_study(m=3), tmp_path / "b.zarr", workers=1)
    with pytest.raises(InputError, match=r"service\.phases: each has its own fitted law"):
        finitepool.join([tmp_path / "a.zarr", tmp_path / "b.zarr"], "pgf")


def test_other_phases_are_another_model(store):
    finitepool.run(phased_study(), store, workers=1)
    with pytest.raises(InputError, match=r"service\.phases: 3 in the store, 2 in the study"):
        finitepool.run(phased_study(service=SERVICE | {"phases": 2}), store, workers=1)


def test_a_sample_file_is_kept_beside_its_fit(store, tmp_path):
    (tmp_path / "times.csv").write_text("time\n1\n2\n2\n9\n")
    service = {"distribution": "empirical", "file": tmp_path / "times.csv", "Phases": 2}
    finitepool.run(phased_study("wait_mean", service, k=2), store, workers=1)
    (tmp_path / "times.csv").unlink()
    assert kept(store)["service.file"] == ["1", "2", "2", "9"]
    assert read(store).wait_mean.sel(customer=2).item() == 3.5
    assert finitepool.verify(store, recompute=1) == []


def test_resamples_are_refused_at_once_with_the_phases_that_serve_them_all(elsewhere):
    service, fitted = {"distribution": "empirical", "values": [1, 2, 3, 4, 5, 6, 7, 8, 9, 20]}, elsewhere()
    laws = (build_law(service | {"resample": number}) for number in range(12))
    moments = [[sum(chance * value**order for value, chance in law.atoms) for order in (1, 2)] for law in laws]
    needs = [math.ceil(mean**2 / (square - mean**2)) for mean, square in moments]
    assert needs[0] == 2 < next(own for own in needs if own > 2) < max(needs)
    with pytest.raises(InputError, match=f"phases = {max(needs)}, .*resample = {needs.index(max(needs))} in the grid"):
        load_study(phased_study(service=service | {"phases": 2}, service_resample=range(12)))
    assert len(fitted) == 1


def test_each_resample_has_its_own_fit_and_needs_no_resolution(store, caplog):
    times = [math.e**power for power in range(-3, 3)] * 2
    service = {"distribution": "empirical", "values": times, "phases": 3}
    finitepool.run(phased_study("wait_mean done_t", service, k=2, t=1, service_resample=[0, 1]), store, workers=1)
    for number in (0, 1):
        mean = sum(
            chance * value
            for value, chance in build_law({"distribution": "empirical", "values": times, "resample": number}).atoms
        )
        assert read(store).wait_mean.sel(customer=2, service_resample=number).item() == pytest.approx(
            float(mean), rel=1e-14
        )
    assert len(kept(store)) == 2 * 3 and "resolution" not in caplog.text


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (phased_study(service=SERVICE | {"phases": 0}), "service.phases is 0; .* from 1 to 40"),
        (phased_study(service={"distribution": "exponential", "mean": 1, "phase": 2}), "did you mean phases"),
        (phased_study(service_sd=[0.4, 0.8]), r"write phases = 7, or more \(at service.sd = 0.4 in the grid\)"),
        (phased_study(service_sd={"start": 1, "stop": 2, "count": 2001}), "2,001 laws to fit"),
        (
            phased_study(service={"distribution": "mixture", "weights": [1], "components": [SERVICE]}),
            r"components\[0\].phases is 3; only a whole law is fitted",
        ),
        (phased_study() | {"phases": 6}, r"phases is 6; it belongs under \[service\]"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        load_study(table)


MADE_UP = np.round(np.random.default_rng(0).lognormal(2, 0.55, 150), 1)


@pytest.mark.parametrize(
    ("service", "quantile"),
    [
        ({"distribution": "lognormal", "mu": 0, "sigma": 1}, stats.lognorm(1).ppf),
        ({"distribution": "weibull", "shape": 0.6, "scale": 1}, stats.weibull_min(0.6).ppf),
        ({"distribution": "empirical", "values": MADE_UP}, None),
    ],
    ids=["lognormal", "weibull", "sample"],
)
def test_six_phases_give_a_two_server_book_the_wait_and_the_closing_time_of_the_law_itself(service, quantile):
    """Each customer's simulated times are the law's quantiles, shuffled, which keeps the noise far below the limits."""
    days, bookings, random = 150_000, 12, np.random.default_rng(1)
    times = quantile((np.arange(days) + 0.5) / days) if quantile else np.resize(service["values"], days)
    every = round(0.55 * times.mean(), 3)
    free, wait = np.zeros((2, days)), 0.0
    for i in range(bookings):
        start = np.maximum(free[0], i * every)
        wait += (start.mean() - i * every) / bookings
        end = start + random.permutation(times)
        free = np.array([np.minimum(end, free[1]), np.maximum(end, free[1])])

    arrivals, levels = {"process": "appointments", "every": every}, np.array([0.25, 0.5, 0.75, 0.9])
    queue = Queue(service=service | {"phases": 6}, arrivals=arrivals, m=bookings, station={"servers": 2}, time_digits=4)
    assert float(queue.overall_wait_mean()) == pytest.approx(wait, rel=0.03)
    deadlines = np.quantile(free[1], levels).round(3)
    on_time = (free[1] <= deadlines[:, None]).mean(axis=1)
    np.testing.assert_allclose(queue.done_t(deadlines).astype(float), on_time, atol=0.02, rtol=0)
