"""A law's Taylor terms in machine floats, at many nodes at once, in a form that never cancels:

    c_r(γ) = E[e^(-γB) Poisson(ΛB; r)] = (-Λ)^r β^(r)(γ + Λ) / r!

Their sizes sum to at most β(Re γ), so an absolute accuracy is enough.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.poisson import poisson_length, terms_from_ratios

FAR = 44  # e^-FAR is far below the rounding of floats
MOST_ENTRIES = 1_000_000  # of a matrix of nodes or terms by times


class FloatSeries(NamedTuple):
    """The terms c_r that are asked for. The nodes have one real part."""

    rate: float  # Λ
    nodes: np.ndarray
    length: int
    longest: float  # a service that is longer may be taken never to end


class FloatTerms(NamedTuple):
    values: np.ndarray  # [node, r]
    error: float = 0.0  # beyond rounding, summed over r


def poisson_rows(means: np.ndarray, length: int) -> np.ndarray:
    """P(N = r) for r < length, a row for each mean."""
    whole = max(length, poisson_length(Fraction(float(means.max(initial=0))), -64))
    return terms_from_ratios(means[:, None] / np.arange(1, whole))[:, :length]


def sum_over_times(series: FloatSeries, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The terms of a law with these atoms."""
    values = np.zeros((len(series.nodes), series.length), complex)
    stride = 1 + MOST_ENTRIES // max(values.shape)
    for start in range(0, len(times), stride):
        own = times[start : start + stride]
        damped = weights[start : start + stride] * np.exp(-series.nodes[0].real * own)
        arrivals = poisson_rows(series.rate * own, series.length) * damped[:, None]
        phases = np.outer(series.nodes.imag, own)
        values.real += np.cos(phases) @ arrivals
        values.imag -= np.sin(phases) @ arrivals
    return values


def log1p(z: np.ndarray) -> np.ndarray:
    """numpy's own loses the digits of a small complex z."""
    return np.log1p(z.real * (2 + z.real) + z.imag * z.imag) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)
