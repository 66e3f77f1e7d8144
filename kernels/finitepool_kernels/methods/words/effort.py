"""Guesses at the cuts, the words and the time that a block of γ needs. They steer the work, and never decide a digit.

Small chances are in nats: n stands for e^-n. A γ stands for its octave, which ends at the next power of two.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.regimes import Regimes
from finitepool_kernels.methods.shared.spectrum import Spectrum
from finitepool_kernels.methods.transforms import tails
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.words.arrays import BITS
from finitepool_kernels.numbers.words.instructions import rounding

LENGTHS = np.unique(np.geomspace(8, 60_000, 120).astype(int))  # that a series may have
SAMPLED_REGIMES = 8
SPARE_NATS = 12  # of a series, so that its own rounding and a poor guess do not show

TERM_SECONDS = 9e-9  # of a dot product in three words, for all the lanes
STEP_TERMS = 2.5  # one `multiply_add` takes as long as so many
SLOWDOWNS = {3: 1.0, 4: 2.2, 5: 4.5}  # by the number of words


class Effort(NamedTuple):
    words: int
    depths: tuple[float, ...]  # by γ: all the cuts together are to lose a chance below e^-depth


class SeriesNeed(NamedTuple):
    """What a block asks of one law."""

    centre: Fraction
    length: int
    bits: float


def octave_of(gamma: Fraction | float) -> float:
    """The power of two that it ends at."""
    return math.ldexp(1, math.frexp(gamma)[1]) if gamma else 0.0


def reach(fastest: Fraction, gamma: Fraction | float) -> float:
    """S less the fastest rate. It takes few values, since each costs a series."""
    least = octave_of(fastest) / 8 or 1.0
    return float(least * 4 ** math.ceil(math.log2(max(octave_of(gamma) / least, 1 if fastest else 2**-200)) / 2))


def need(law: Law, fastest: Fraction, gamma: Fraction | float, words: int, depth: float, top: int) -> SeriesNeed:
    centre = fastest + Fraction(reach(fastest, gamma))
    nats = depth + math.log(1 + top) + SPARE_NATS
    reached = _rests(law, float(centre)) - LENGTHS * math.log1p(-octave_of(gamma) / 2 / float(centre))
    length = int(LENGTHS[min(int(np.searchsorted(reached, nats)), len(LENGTHS) - 1)])
    return SeriesNeed(centre, length, max(BITS * words, nats / math.log(2) + math.log2(length)))


def relative_error(words: int, terms: int, m: int, band: int, top: int) -> float:
    """Of a value from a pass. No term is negative, so the roundings along any one path add up.

    Each term of the series costs a step of Horner's rule, and a factor y that took three roundings. An entry then goes
    through at most 2m moves, and has `band` rates for factors; each of those takes two roundings. A level adds a dot
    product and a few steps.
    """
    of_a_level = (4 * terms + 4 * m + 2 * band + 16) * rounding(words) + rounding(words, band + 1)
    return 1.001 * ((top + 1) * of_a_level + rounding(words, top + 2))


def sampled(own: Regimes) -> list[tuple[Law, Spectrum]]:
    """A few that stand for all."""
    return own.services[:: 1 + len(own.services) // SAMPLED_REGIMES]


def band(law: Law, spectrum: Spectrum, octave: float, depth: float) -> int:
    counts, nats = tails.arrivals(law, spectrum, octave)
    return int(np.interp(depth, nats, counts))


def pass_terms(m: np.ndarray | int, top: np.ndarray | int, width: int) -> np.ndarray:
    """Σ_n (top - n) min(n, width), and two steps for each state."""
    b = np.minimum(width, m).astype(float)
    return np.asarray(b * (top * m - m * m / 2 - top * b / 2 + b * b / 6) + 2 * STEP_TERMS * (top - m / 2) * (m + 1))


def chains(sizes: np.ndarray, m: int) -> float:
    """Those of pools of these sizes, counted as shares of one of m."""
    return float(np.sum(((sizes + 10) / (m + 10)) ** 2))


def table_terms(spectrum: Spectrum, length: int, width: int) -> float:
    """For one function: Horner's rule, the rows, and the moves of rates that come before slower ones."""
    m, some = spectrum.m, np.array(spectrum.rates[:: 1 + spectrum.m // 24], float)
    disorder = np.triu(np.greater.outer(some, some)).sum() / len(some) ** 2
    return float(STEP_TERMS * (length * min(length, m + 1) + m * width * (3 + 0.6 * disorder * m)) + m * m / 10)


@lru_cache(maxsize=512)
def _rests(law: Law, centre: float) -> np.ndarray:
    return tails.events(law, centre, LENGTHS)
