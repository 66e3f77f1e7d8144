"""A law's Taylor terms in machine floats, at many nodes at once, in a form that never cancels:

    c_r(γ) = E[e^(-γB) Poisson(ΛB; r)] = (-Λ)^r β^(r)(γ + Λ) / r!

Their sizes sum to at most β(Re γ), so an absolute accuracy is enough.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.poisson import LARGE_MEAN, poisson_length, terms_from_ratios

FAR = 44  # e^-FAR is far below the rounding of floats
LOG2_CUT = -72  # of the chance beyond the last Poisson term that is taken
FINE_TURNS = 8
FEW_ATOMS = 2 * FINE_TURNS  # of equal chance; a law with more is spread
MOST_ENTRIES = 40_000  # of a matrix of nodes or terms by times, so that it stays in the processor's cache


class FloatSeries(NamedTuple):
    """The terms c_r that are asked for. The nodes have one real part."""

    rate: float  # Λ
    nodes: np.ndarray
    length: int
    longest: float  # a service that is longer may be taken never to end
    needs_error: bool = True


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
    values = np.zeros((series.length, len(series.nodes)), complex)
    stride = 32 + MOST_ENTRIES // max(values.shape)
    is_spread = bool(np.linalg.norm(weights) * FEW_ATOMS**0.5 <= min(1, abs(weights).sum()))
    for start in range(0, len(times), stride):
        own = times[start : start + stride]
        damped = weights[start : start + stride] * np.exp(-series.nodes[0].real * own)
        length = min(series.length, _whole_length(series.rate * own.max()))
        arrivals = poisson_rows(series.rate * own, length).T * damped
        values[:length] += (arrivals @ _turns(own, series.nodes.imag, is_spread).view(float)).view(complex)
    return np.ascontiguousarray(values.T)


def _turns(times: np.ndarray, omegas: np.ndarray, is_spread: bool) -> np.ndarray:
    """e^(-iω time): [time, ω]. On a line, that is a product of a coarse turn and a fine one.

    Neighbouring nodes then share their roundings, which would add up where they are counted as independent. So that is
    only for a law that `is_spread` over many times, among which they cancel by more.
    """
    gaps = np.diff(omegas)
    if not is_spread or len(omegas) < 2 * FINE_TURNS or (gaps != gaps[0]).any():
        return np.exp(np.outer(times, omegas) * -1j)
    coarse, fine = (
        np.exp(np.outer(times, own) * -1j) for own in (omegas[::FINE_TURNS], np.arange(FINE_TURNS) * gaps[0])
    )
    return (coarse[:, :, None] * fine[:, None]).reshape(len(times), -1)[:, : len(omegas)]


def _whole_length(mean: float) -> int:
    """From a mean that is rounded up a little, so that few are ever worked out."""
    mantissa, exponent = math.frexp(mean)
    return poisson_length(Fraction(math.ldexp(math.ceil(32 * mantissa), exponent - 5)), LOG2_CUT)


def log1p(z: np.ndarray) -> np.ndarray:
    """numpy's own loses the digits of a small complex z."""
    return np.log1p(z.real * (2 + z.real) + z.imag * z.imag) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)
