import re
import tomllib

import numpy as np
import pytest
from scipy import stats

from finitepool import InputError, Queue
from finitepool._study.fit import fit_laws, report
from finitepool_kernels.model.laws import build_law
from pipeline.studies import command

TRUTHS = {
    "gamma": (stats.gamma(3, scale=4), {"shape": 3, "mean": 12}),
    "lognormal": (stats.lognorm(0.5, scale=np.exp(2)), {"mu": 2, "sigma": 0.5}),
    "weibull": (stats.weibull_min(3, scale=10), {"shape": 3, "scale": 10}),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_the_true_law_wins_and_is_printed_as_a_section(name):
    law, parameters = TRUTHS[name]
    times = law.ppf((np.arange(2000) + 0.5) / 2000)
    service = tomllib.loads(report(times, fit_laws(times), 'a\nb = "'))["service"]
    assert build_law(service).name == name
    assert {key: service[key] for key in parameters} == pytest.approx(parameters, rel=2e-3)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_weibull_fit_is_scipys_in_any_unit(scale):
    times = np.random.default_rng(1).gamma(2, size=300)
    shape, _, expected = stats.weibull_min.fit(times, floc=0)
    fit = next(fit for fit in fit_laws(times * scale) if fit.distribution == "weibull")
    assert fit.parameters == pytest.approx({"shape": shape, "scale": expected * scale}, rel=1e-4, abs=0)


@pytest.mark.parametrize("times", [[1, 2], [1, 1.001, 1.002], [1e-20, 1, 1e20]])
def test_extreme_samples_are_fitted(times):
    assert all(np.isfinite(fit.log_likelihood) for fit in fit_laws(np.array(times, dtype=float)))


def test_equal_times_are_referred_to_the_deterministic_law():
    with pytest.raises(InputError, match="deterministic"):
        fit_laws(np.full(5, 2.5))


def test_the_command_shows_the_phases_that_a_study_would_get(tmp_path, capsys):
    times = np.round(np.random.default_rng(2).lognormal(2, 0.6, 200), 1)
    (tmp_path / "times.csv").write_text("\n".join(["time", *map(str, times)]))
    assert command("fit", tmp_path / "times.csv", "--phases", 4, "--plot", tmp_path / "fit.svg") == 0
    printed = capsys.readouterr().out
    gap, mean, sd, _ = map(float, re.search(r"^# 4 phases(.*)", printed, re.M)[1].split())
    assert (mean, sd) == pytest.approx((times.mean(), times.std()), rel=1e-3)
    service = {"distribution": "empirical", "values": times, "phases": 4}
    queue = Queue(service=service, arrivals={"process": "poisson", "rate": 1}, m=1)
    assert float(re.search(r"within ([\d.]+)", repr(queue))[1]) == pytest.approx(gap, abs=5.1e-4)
    assert tomllib.loads(printed)["service"]["distribution"] == "lognormal"
    assert "4 phases" in (tmp_path / "fit.svg").read_text()
    assert command("fit", tmp_path / "times.csv", "--phases", 2) == 2
    assert "--phases is 2, but" in capsys.readouterr().err
