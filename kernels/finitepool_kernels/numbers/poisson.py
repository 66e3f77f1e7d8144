"""The Poisson law: its terms, and where its tail may be cut."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

import numpy as np

from finitepool_kernels.numbers.arithmetic import Arithmetic, Arrays, Vector
from finitepool_kernels.numbers.exact import log2_abs

MOST_TERMS = 10**9  # stands for any number of terms that no route could afford

LARGE_MEAN = 500  # beyond which e^-mean nears the end of the floats


@lru_cache(maxsize=1024)
def poisson_length(mean: Fraction, log2_tail: float) -> int:
    """A number r, nearly the least, with P(N ≥ r) ≤ 2^log2_tail, by P(N ≥ r) ≤ P(N = r) (r + 1) / (r + 1 - mean)."""
    if not mean:
        return 1
    if mean > MOST_TERMS:
        return MOST_TERMS
    log_mean, size = log2_abs(mean) * math.log(2), float(mean)
    r, stride = int(size) + 1, 1 + int(math.sqrt(size) / 4)
    while r * log_mean - size - math.lgamma(r + 1) + math.log((r + 1) / (r + 1 - size)) > (log2_tail - 1) * math.log(2):
        r += stride
    return r


def poisson_terms(ar: Arrays, mean: Fraction, length: int) -> Vector:
    """P(N = r) for r < length, where the rest are negligible."""
    if not isinstance(ar, Arithmetic) and mean > LARGE_MEAN:
        return terms_from_ratios(float(mean) / np.arange(1, length))
    own = ar.number(mean)
    return np.array(list(accumulate(range(1, length), lambda term, r: term * own / r, initial=ar.exp(-own))))


def terms_from_ratios(ratios: np.ndarray) -> np.ndarray:
    """Rows of floats that sum to 1, where ratios[..., r] is term r + 1 over term r, and never rises through 1.

    Both products start at the largest term, so nothing that matters underflows.
    """
    is_rising = ratios > 1
    terms = np.ones((*ratios.shape[:-1], ratios.shape[-1] + 1))
    terms[..., 1:] = np.cumprod(np.where(is_rising, 1, ratios), axis=-1)
    terms[..., :-1] *= np.cumprod(1 / np.where(is_rising, ratios, 1)[..., ::-1], axis=-1)[..., ::-1]
    return terms / terms.sum(axis=-1, keepdims=True)
