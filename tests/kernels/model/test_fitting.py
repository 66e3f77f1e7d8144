from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

from finitepool_kernels import InputError, build_law, fit_phases
from finitepool_kernels.model.laws import fitting


def law(distribution, **keys):
    return build_law({"distribution": distribution, **keys})


def mean_and_variance(fit):
    """From the last phase back, in rationals."""
    mean = variance = first = second = Fraction(0)
    for chance, rate in zip(fit.start[::-1], fit.rates[::-1], strict=True):
        mean, variance = mean + 1 / rate, variance + 1 / rate**2
        first, second = first + chance * mean, second + chance * (variance + mean**2)
    return first, second - first**2


def cdf(fit, times):
    rates = np.array(fit.rates, float)
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    return 1 - linalg.expm(generator * np.reshape(times, (-1, 1, 1))).sum(axis=2) @ np.array(fit.start, float)


def assert_sound(fit, count):
    assert len(fit.start) == len(fit.rates) == count
    assert sum(fit.start) == 1 and min(fit.start) >= 0 and min(fit.rates) > 0
    assert all(i <= j for i, j in fit.law.phases.generator)


@pytest.mark.parametrize(
    ("given", "count", "mean", "variance"),
    [
        (law("lognormal", mean="10/3", sd=5), 6, "10/3", 25),
        (law("gamma", shape=2.5, mean=5, shift=1), 4, 6, 10),
        (law("gamma", shape="5.999999", rate=1), 6, "5.999999", "5.999999"),  # all but Erlang's law
        (law("uniform", low=1, high=2), 27, "3/2", "1/12"),  # only Erlang's law will do
        (law("weibull", shape=1, scale=7), 1, 7, 49),
        (law("lomax", shape=2.5, scale=3), 2, 2, 20),
        (law("empirical", values=[1, 2, 2, "7/3", 9]), 3, "49/15", "1894/225"),
        (law("phase_type", start=[1, 0], generator=[[-2, 2], [1, -2]]), 2, 2, 3),  # its phases return
    ],
)
def test_the_mean_and_the_variance_are_matched_exactly(given, count, mean, variance):
    fit = fit_phases(given, count)
    assert_sound(fit, count)
    assert mean_and_variance(fit) == (Fraction(mean), Fraction(variance))


def test_irrational_moments_are_matched_to_thirty_digits():
    mean, variance = mean_and_variance(fit_phases(law("lognormal", mu=0, sigma=1), 6))
    with mpmath.workdps(50):
        assert abs(mean / mpmath.exp(0.5) - 1) < 1e-29
        assert abs(variance / (mpmath.e * (mpmath.e - 1)) - 1) < 1e-28


def test_a_failed_search_still_gives_the_moments(monkeypatch):
    monkeypatch.setattr(fitting, "best_rows", lambda aim, count: [])
    fit = fit_phases(law("gamma", shape=0.3, rate=1), 5)
    assert_sound(fit, 5)
    assert mean_and_variance(fit) == (Fraction(3, 10), Fraction(3, 10))


@pytest.mark.parametrize(
    ("given", "truth", "most"),
    [
        (law("lognormal", mu=0, sigma=1), stats.lognorm(1), 0.01),
        (law("gamma", shape=2.5, mean=5, shift=1), stats.gamma(2.5, loc=1, scale=2), 0.03),
        (law("custom", transform=lambda s: (1 + s) ** -2.5, mean=2.5, second_moment=8.75), stats.gamma(2.5), 0.002),
    ],
)
def test_the_gap_is_that_between_the_two_cdfs(given, truth, most):
    fit, levels = fit_phases(given, 6), np.linspace(1e-6, 0.999, 500)
    gap = abs(cdf(fit, truth.ppf(levels)) - levels).max()
    assert gap == pytest.approx(float(fit.gap), abs=5e-4)
    assert gap < most


def test_a_samples_gap_counts_both_sides_of_each_jump():
    values = [1, 2, 2, Fraction(7, 3), 9]
    fit = fit_phases(law("empirical", values=values), 3)
    gap = stats.ks_1samp(np.array(values, float), lambda times: cdf(fit, times)).statistic
    assert 0 <= fit.gap - gap < 2e-4


def test_a_change_of_unit_changes_only_the_rates():
    slow, fast = (
        fit_phases(law("lognormal", mean=mean, sd=Fraction(3, 2) * mean), 6) for mean in (200, Fraction(10, 3))
    )
    assert slow.start == fast.start
    assert [60 * rate for rate in slow.rates] == list(fast.rates)


def test_a_law_with_few_enough_phases_is_its_own_fit():
    assert fit_phases(law("erlang", stages=3, mean=1), 6) is None
    assert fit_phases(law("hyperexponential", weights=[0.5, 0.25, 0.25], rates=[1, 2, 9]), 2).gap > 0


@pytest.mark.parametrize(
    ("given", "count", "message"),
    [
        (law("gamma", shape=6.01, mean=1), 6, "service.phases is 6, .* 0.408 of its mean, .* write phases = 7"),
        (law("lognormal", mu=0, sigma=1), 1, "write phases = 2"),
        (law("erlang", stages=100, mean=3), 6, 'takes 100 phases, and 40 at most .* "erlang" .* mean = 3'),
        (law("empirical", values=[4, 4]), 6, "empirical law has no variance"),
        (law("pareto", shape=2, scale=1), 6, "pareto law has an infinite variance"),
        (law("lognormal", mu=0, sigma=10), 6, "too wide"),
    ],
)
def test_refusals_give_the_cause(given, count, message):
    with pytest.raises(InputError, match=message):
        fit_phases(given, count)
