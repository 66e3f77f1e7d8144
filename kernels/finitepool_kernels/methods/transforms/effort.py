"""Guesses at the precision and the time that a pass needs. They steer the work, and never decide a digit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from finitepool_kernels.methods.shared.regimes import regimes
from finitepool_kernels.methods.transforms.tails import all_arrive
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.laws.expansions import SHARED_BITS, SPACING, patience
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.precision import BALL_LOSS
from finitepool_kernels.quantities.job import Accuracy

SECONDS_PER_OPERATION = 3e-7  # on flint, at a few hundred bits
COSTLY = 20  # the effort of a law whose transform may outweigh the passes
SAMPLED_GAMMAS = 64
SAFE_LOG2 = 200  # a γ further from 1 costs about the same


def loss(model: Model, m: int, top: int, gamma: Exact, alphas: Iterable[Exact] = (), tails: bool = False) -> float:
    """Bits lost to cancellation. With `tails`, even the chance that all m arrive before T must keep its digits."""
    points, worst = [alpha - gamma for alpha in alphas if alpha], 0.0
    own = regimes(model, m, top)
    for law, spectrum in own.services:
        lost = spectrum.loss(points) + (max(0.0, -log2_abs(gamma * law.typical)) if gamma else 0)
        if tails:
            rates = np.array([log2_abs(rate) for rate in spectrum.rates[1:]])
            smallest = float(np.sum(np.logaddexp2(rates, log2_abs(gamma)) - rates))
            if own.suits_floats and are_safe([gamma.real]):
                smallest = max(smallest, all_arrive(law, spectrum, float(gamma.real)) / math.log(2))
            lost += smallest
        worst = max(worst, lost)
    return worst


def pass_seconds(model: Model, m: int, top: int, whole_pmf: bool) -> float:
    """The time of one pass at one real γ, both runs of the error control included."""
    if not model.rule and model.arrivals.pattern is Pattern.POISSON:
        operations = 6.0 * top * m * (1 + whole_pmf) * (1 + (m / 2000) ** 2)
    elif model.rule or (whole_pmf and model.arrivals.pattern is not Pattern.INDEPENDENT):
        operations = (40.0 if model.rule else 25.0) * top * m + top * m**2 / 3
    else:
        operations = 3.0 * top * m * (1 + (m / 1000) ** 1.5)
    return 2 * SECONDS_PER_OPERATION * (operations + 100 * top + 20 * m * model.service.effort + 500)


def law_seconds(model: Model, m: int, top: int, gammas: Sequence[Exact], accuracy: Accuracy, tails: bool) -> float:
    """What the transforms of costly laws add to the passes at these γ.

    Near each centre of `expansions`, and at each precision, the first points are computed directly, and then a series.
    A proof computes them all directly, in one run.
    """
    services = [(law, spectrum) for law, spectrum in regimes(model, m, top).services if law.effort > COSTLY]
    if not services:
        return 0
    step = math.ceil(len(gammas) / SAMPLED_GAMMAS)
    logs = np.sort(np.clip([log2_abs(gamma) for gamma in gammas[::step]], -SAFE_LOG2, SAFE_LOG2))
    octaves = np.unique(np.concatenate([np.floor(logs), np.ceil(logs)])).astype(int).tolist()
    losses = np.interp(logs, octaves, [_loss_at(model, m, top, own, tails) for own in octaves])
    bits = 3.4 * accuracy.digits + 100 + losses * (BALL_LOSS if accuracy.certify else 1)
    total = 0.0
    for law, spectrum in services:
        typical = 1 / law.typical
        single = [
            log2_abs(rate) for rate, length in zip(spectrum.distinct, spectrum.lengths, strict=True) if length == 1
        ]
        centres = np.round(np.logaddexp2.outer(logs, single) * math.log(2) / SPACING)
        for precision in np.unique(bits // SHARED_BITS):
            here, own = bits // SHARED_BITS == precision, (precision + 0.5) * SHARED_BITS
            asked = np.unique(centres[here], return_counts=True)[1] * step
            is_expanded = (asked > patience(own)) & (not accuracy.certify)
            direct = np.where(is_expanded, patience(own), asked) * (1 if accuracy.certify else 2)
            total += direct.sum() * law.seconds(typical, 1, own)
            total += is_expanded.sum() * law.seconds(typical, int(own / 2), own + SHARED_BITS)
            total += 2 * step * here.sum() * sum(law.seconds(typical, len(ns), own) for ns in spectrum.repeated)
    return float(total)


@lru_cache(maxsize=1024)
def _loss_at(model: Model, m: int, top: int, log2_gamma: int, tails: bool) -> float:
    return loss(model, m, top, Fraction(2) ** log2_gamma, tails=tails)
