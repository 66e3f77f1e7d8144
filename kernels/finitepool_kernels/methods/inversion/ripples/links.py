"""The sizes of the transforms of services and gaps, at and above one frequency."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.ripple import VAST, Gauge, ratio

_RIGHT = 2.0 ** -np.arange(22)
TILTS = np.concatenate([_RIGHT, [0], -_RIGHT[::-1]])
ECHO_TILTS = np.array([0, 2, 5])  # places in TILTS
NOTHING = -1e6  # stands for the logarithm of 0
# The transform of atoms never dies out, and is large only in narrow revivals. Row i has the size that it exceeds on a
# part SHARES[i + 1] of the frequencies, weighed as they count in the error.
SHARES = 4.0 ** -np.arange(-1, 11)
BINS = 2**19


class Frequency(NamedTuple):
    omega: Fraction
    horizon: Fraction  # a longer service does not matter
    gauge: Gauge


class Link:
    """One service. Sizes are logarithms, by tilt."""

    def __init__(self, law: Law, frequency: Frequency) -> None:
        self.law, self.frequency = law, frequency
        omega, horizon, gauge = frequency
        parts = [
            _log(own.weight) + TILTS * ratio(own.shift * omega) + own.law.log_ripple(omega, TILTS, gauge)
            for own in law.densities
        ]
        self.of_densities = np.logaddexp.reduce([np.full(len(TILTS), NOTHING), *parts])
        times, self.chances = _atoms(law, horizon)
        self.delays = times * ratio(horizon * omega)

    @cached_property
    def by_share(self) -> np.ndarray:
        """[row, tilt]. The last row has the atoms at their full size, which holds at every frequency."""
        if not len(self.chances):
            return self.of_densities[None]
        exponents = np.outer(TILTS, self.delays)
        largest = exponents.max(axis=1)
        tilted = np.exp(exponents - largest[:, None])
        total = tilted @ self.chances
        # |Σ p e^(θb) e^(-iωb)| is at most a constant times the untilted size, plus all that the tilt adds to that.
        spread = abs(tilted - (total / self.chances.sum())[:, None]) @ self.chances
        sizes = np.minimum(np.outer(_revivals(self.law, self.frequency), total) + spread, total)
        return np.logaddexp(np.log(sizes + 1e-300) + largest, self.of_densities)


@lru_cache(maxsize=256)
def link_of(law: Law, frequency: Frequency) -> Link:
    return Link(law, frequency)


def _log(weight: Fraction) -> float:
    return math.log(ratio(weight)) if weight else NOTHING


@lru_cache(maxsize=32)
def _atoms(law: Law, horizon: Fraction) -> tuple[np.ndarray, np.ndarray]:
    """Those within the horizon, as shares of it, and their chances."""
    within = [(ratio(value / horizon), ratio(chance)) for value, chance in law.atoms if value <= horizon]
    times, chances = np.array(within).reshape(-1, 2).T
    return times, chances


def _revivals(law: Law, frequency: Frequency) -> np.ndarray:
    """For each row, the atoms' transform as a share of their whole chance.

    Frequency w counts for dw/(πw). Beyond the last that is measured, W, the error is at most the probability in a time
    of about 1/W, which by Esseen's inequality makes every measured frequency count for a further 2 dw/W.
    """
    sizes, order, spacing = _spectrum(law, frequency.horizon)
    is_beyond = order >= ratio(frequency.omega * frequency.horizon) / spacing - 1
    counted = np.cumsum(is_beyond / (math.pi * np.maximum(order, 1)) + 2 / len(order))
    places = np.minimum(np.searchsorted(counted, SHARES[1:]), len(sizes) - 1)
    return np.append(sizes[places], 1.0)


@lru_cache(maxsize=16)
def _spectrum(law: Law, horizon: Fraction) -> tuple[np.ndarray, np.ndarray, float]:
    """The sizes at evenly spaced frequencies, largest first; the number of each; and their spacing, per horizon."""
    times, chances = _atoms(law, horizon)
    extent = 8 * (times[-1] - times[0])
    if extent < 1e-12:
        return np.ones(1), np.zeros(1), 1.0
    bins, part = np.divmod((times - times[0]) * (BINS / extent), 1)
    binned = np.bincount(bins.astype(int), chances * (1 - part), BINS) + np.bincount(
        bins.astype(int) + 1, chances * part, BINS
    )
    sizes = np.minimum(1.1 * abs(np.fft.rfft(binned)[: BINS // 8]) / chances.sum(), 1)  # binning loses up to 8%
    order = np.argsort(-sizes)
    return sizes[order], order, 2 * math.pi / extent


@lru_cache(maxsize=32)
def _shares(rates: tuple[Fraction, ...]) -> tuple[Fraction, np.ndarray]:
    fastest = max(rates, default=Fraction(1))
    return fastest, np.array([ratio(rate / fastest) for rate in rates])


def log_gaps(rates: tuple[Fraction, ...], omega: Fraction) -> np.ndarray:
    """log |λ / (λ + iω - θ)|: [rate, tilt]."""
    fastest, shares = _shares(rates)
    own = np.maximum(shares * ratio(fastest / omega), 1 / VAST)[:, None]
    return np.log(own / np.sqrt((own - TILTS) ** 2 + 1))
