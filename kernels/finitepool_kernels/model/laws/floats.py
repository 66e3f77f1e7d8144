"""A law's Taylor terms in machine floats, at many nodes at once, in a form that never cancels:

    c_r(γ) = E[e^(-γB) Poisson(ΛB; r)] = (-Λ)^r β^(r)(γ + Λ) / r!

Their sizes sum to at most β(Re γ), so an absolute accuracy is enough.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.poisson import LARGE_MEAN, poisson_length, terms_from_ratios

FAR = 44  # e^-FAR is far below the rounding of floats
LOG2_CUT = -72  # of the chance beyond the last Poisson term that is taken
MOST_ENTRIES = 40_000  # of a matrix of nodes or terms by times, so that it stays in the processor's cache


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
    largest = float(means.max(initial=0))
    whole = max(length, _whole_length(largest))
    if largest > LARGE_MEAN:
        return terms_from_ratios(means[:, None] / np.arange(1, whole))[:, :length]
    terms = np.ones((whole, len(means)))  # they cannot overflow, and their sum cancels the rounding before the largest
    np.cumprod(means / np.arange(1.0, whole)[:, None], axis=0, out=terms[1:])
    return (terms[:length] / terms[::-1].sum(axis=0)).T


def sum_over_times(series: FloatSeries, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The terms of a law with these atoms. Each run of times takes only the terms that matter to its longest."""
    values = np.zeros((len(series.nodes), series.length), complex)
    stride = 32 + MOST_ENTRIES // max(values.shape)
    for start in range(0, len(times), stride):
        own = times[start : start + stride]
        damped = weights[start : start + stride] * np.exp(-series.nodes[0].real * own)
        length = min(series.length, _whole_length(series.rate * own.max()))
        arrivals = poisson_rows(series.rate * own, length) * damped[:, None]
        phases = np.outer(series.nodes.imag, own)
        values.real[:, :length] += np.cos(phases) @ arrivals
        values.imag[:, :length] -= np.sin(phases) @ arrivals
    return values


def _whole_length(mean: float) -> int:
    return poisson_length(Fraction(mean), LOG2_CUT)


def log1p(z: np.ndarray) -> np.ndarray:
    """numpy's own loses the digits of a small complex z."""
    return np.log1p(z.real * (2 + z.real) + z.imag * z.imag) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)
