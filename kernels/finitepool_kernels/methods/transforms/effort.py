"""Guesses at the precision and the time that a pass needs. They steer the work, and never decide a digit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.exact import Exact, log2_abs

SECONDS_PER_OPERATION = 3e-7  # on flint, at a few hundred bits


def loss(model: Model, m: int, top: int, gamma: Exact, alphas: Iterable[Exact] = (), tails: bool = False) -> float:
    """Bits lost to cancellation. With `tails`, even the chance that all m arrive before T must keep its digits."""
    points, worst = [alpha - gamma for alpha in alphas if alpha], 0.0
    for law, spectrum in regimes(model, m, top).services:
        lost = spectrum.loss(points) + (max(0.0, -log2_abs(gamma * law.typical)) if gamma else 0)
        if tails:
            rates = np.array([log2_abs(rate) for rate in spectrum.rates[1:]])
            lost += float(np.sum(np.logaddexp2(rates, log2_abs(gamma)) - rates))
        worst = max(worst, lost)
    return worst


def pass_seconds(model: Model, m: int, top: int, whole_pmf: bool) -> float:
    """The time of one pass at one real γ, both runs of the error control included."""
    if not model.rule and model.arrivals.pattern is Pattern.POISSON:
        operations = 10.0 * top * m * (1 + whole_pmf)
    elif model.rule or (whole_pmf and model.arrivals.pattern is not Pattern.INDEPENDENT):
        operations = 15.0 * top * m + top * m**2 / 8
    else:
        operations = 3.0 * top * m * (1 + (m / 1000) ** 1.5)
    return 2 * SECONDS_PER_OPERATION * (operations + 100 * top + 20 * m * model.service.effort + 500)
