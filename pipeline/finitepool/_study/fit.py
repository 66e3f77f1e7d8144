"""Gamma, lognormal and Weibull laws fitted to a sample by maximum likelihood, and its fit by phases beside them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.stats.distributions import rv_frozen

from finitepool._study.text import aligned, one_line
from finitepool_kernels import InputError, build_law, fit_phases

LEAST_SPREAD = 1e-5  # of sd over mean; below it floats cannot place a shape
EDGES = np.geomspace(1e-6, 1e12, 30_000)  # of the histogram that stands for a law with phases, in tables and pictures


class Fit(NamedTuple):
    distribution: str
    parameters: dict[str, float]  # under a study's keys
    law: rv_frozen
    log_likelihood: float | None  # None for phases, which are not chosen by it
    distance: float  # the largest gap between its distribution function and the sample's


def as_floats(values: Sequence[Fraction]) -> np.ndarray:
    try:
        times = np.array([value.numerator / value.denominator for value in values])
    except OverflowError:
        times = np.array([math.inf])
    if not 1e-30 < times.min() <= times.max() < 1e30:
        raise InputError("the times must lie between 1e-30 and 1e30 to be fitted; give them in another unit")
    return times


def fit_laws(times: np.ndarray) -> list[Fit]:
    """The fits, best first. Each has two parameters, so the likelihood alone ranks them."""
    if times.std() < LEAST_SPREAD * times.mean():
        raise InputError(
            f"the times are all {times.mean():.5g} or nearly so, which no spread-out law fits; "
            'use distribution = "deterministic" with that mean'
        )
    fits = _gamma(times), _lognormal(times), _weibull(times)
    return sorted(fits, key=lambda fit: -(fit.log_likelihood or 0))


def fit_by_phases(values: Sequence[Fraction], count: int, key: str) -> Fit:
    """The law that a study of this sample gets with `phases`."""
    sample = build_law({"distribution": "empirical", "values": values})
    fit = fit_phases(sample, count, key)
    assert fit is not None  # a sample has no phases of its own
    unit = 1 / max(fit.rates)  # in which floats can take the law, whatever the sample's own
    survival = fit._replace(rates=tuple(rate * unit for rate in fit.rates)).law.survival_in_floats(EDGES)
    law = stats.rv_histogram((-np.diff(survival).clip(max=0), EDGES * float(unit)), density=False)
    return Fit(f"{count} phases", {"phases": count}, law.freeze(), None, float(fit.gap))


def report(times: np.ndarray, fits: Sequence[Fit], time_unit: str | None) -> str:
    """TOML: the comparison as comments, then the best fit as a study's section."""
    rows = [["", "log-likelihood", "KS distance", "mean", "sd", "99% point"]]
    rows.append(["sample", "", "", *(f"{x:.4g}" for x in (times.mean(), times.std(), np.quantile(times, 0.99)))])
    with np.errstate(over="ignore"):
        for fit in fits:
            sizes = (f"{x:.4g}" for x in (fit.law.mean(), fit.law.std(), fit.law.ppf(0.99)))
            likelihood = "" if fit.log_likelihood is None else f"{fit.log_likelihood:.1f}"
            rows.append([fit.distribution, likelihood, f"{fit.distance:.3f}", *sizes])
    unit = f", in {one_line(time_unit)}" if time_unit else ""
    lines = [f"# Fits to {len(times):,} service times{unit}, by maximum likelihood, best first."]
    lines += [f"# {line}" for line in aligned(rows, flush_right=range(1, len(rows[0])))]
    if "phases" in fits[-1].parameters:
        lines += ["# The phases match the sample's mean and sd, and follow its shape by least squares."]
    lines += ["[service]", *_keys(fits[0])]
    lines += [f"# or: {', '.join(_keys(fit))}" for fit in fits[1:]]
    return "\n".join(lines)


def _keys(fit: Fit) -> list[str]:
    if "phases" in fit.parameters:
        return ['distribution = "empirical"', 'file = "..."', f"phases = {fit.parameters['phases']}"]
    return [f'distribution = "{fit.distribution}"', *(f"{key} = {x:.6g}" for key, x in fit.parameters.items())]


def _judged(distribution: str, parameters: dict[str, float], law: rv_frozen, times: np.ndarray) -> Fit:
    log_likelihood = float(law.logpdf(times).sum())
    distance = float(stats.ks_1samp(times, law.cdf).statistic)
    return Fit(distribution, parameters, law, log_likelihood, distance)


def _gamma(times: np.ndarray) -> Fit:
    shape, _, scale = stats.gamma.fit(times, floc=0)
    return _judged("gamma", {"shape": shape, "mean": shape * scale}, stats.gamma(shape, scale=scale), times)


def _lognormal(times: np.ndarray) -> Fit:
    sigma, _, scale = stats.lognorm.fit(times, floc=0)
    return _judged("lognormal", {"mu": math.log(scale), "sigma": sigma}, stats.lognorm(sigma, scale=scale), times)


def _weibull(times: np.ndarray) -> Fit:
    """The likelihood equation for the shape has one root. Bracketing it is surer than scipy's general search."""
    logs = np.log(times / times.max())

    def score(log_shape: float) -> float:
        return np.average(logs, weights=np.exp(math.exp(log_shape) * logs)) - logs.mean() - math.exp(-log_shape)

    shape = math.exp(optimize.brentq(score, -10, 30))
    scale = times.max() * np.exp(shape * logs).mean() ** (1 / shape)
    return _judged("weibull", {"shape": shape, "scale": scale}, stats.weibull_min(shape, scale=scale), times)
