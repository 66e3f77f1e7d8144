"""Guesses at small chances, in floats and in nats: n stands for e^-n. They ask only of a law that has a `farthest`.

A rare event mostly comes about in one way, so each guess is the least surprise over the times that a service may take.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from finitepool_kernels.methods.shared.spectrum import Spectrum
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO

NATS = np.geomspace(0.5, 100_000, 120)  # of the chances that a service outlasts the times that are tried
TILTS = np.concatenate([[0], np.geomspace(1e-5, 1e5, 36)])  # of Chernoff's bound, times a typical service


@lru_cache(maxsize=512)
def arrivals(law: Law, spectrum: Spectrum, gamma: float) -> tuple[np.ndarray, np.ndarray]:
    """Some counts from 0 to m, and the nats of so many arrivals at the fastest rates, within a service and before T."""
    rates, tilts = np.sort(np.array(spectrum.rates[1:], float))[::-1], TILTS / float(law.typical)
    counts = np.unique(np.geomspace(1, spectrum.m + 1, 16).round().astype(int)) - 1
    costs = np.cumsum(np.log1p(np.outer(tilts + gamma, np.concatenate([[0], 1 / rates]))), axis=1)[:, counts]
    within = (costs[None] - np.outer(_times(law), tilts)[:, :, None]).max(axis=1)
    return counts, (NATS[:, None] + within).min(axis=0)


def all_arrive(law: Law, spectrum: Spectrum, gamma: float) -> float:
    return float(arrivals(law, spectrum, gamma)[1][-1])


@lru_cache(maxsize=512)
def no_arrival(law: Law, rate: float) -> float:
    """Of none at a steady rate in one service, which is -log β(rate)."""
    if (size := rate * float(law.typical)) < 0.5:
        return size
    with working("flint", 32) as ar:
        return -ar.log2_abs(law.taylor(ar, Fraction(rate), [ZERO], [1])[0][0]) * math.log(2)


def events(law: Law, rate: float, counts: np.ndarray) -> np.ndarray:
    """Of so many or more, at a steady rate, in one service."""
    means = np.clip(rate * _times(law)[:, None], 1e-300, counts)
    return np.asarray((NATS[:, None] + counts * np.log(counts / means) - counts + means).min(axis=0))


@lru_cache(maxsize=256)
def _times(law: Law) -> np.ndarray:
    return np.array([law.outlasted(nats) for nats in NATS.tolist()])
