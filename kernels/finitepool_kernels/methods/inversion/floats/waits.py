"""The transforms of all waits in floats, by the emptyings' recurrence w' = (λ β w - α q) / (λ - α).

That multiplies an error by |λβ/(λ - α)|, which is above 1 only at the first few nodes of a line. The rounding is
carried along, so that those can be told, and computed in multiple precision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.floats import FloatTerms
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING


class FloatWaits(NamedTuple):
    values: np.ndarray  # [node, customer - 1]
    noise: np.ndarray  # by node, at the worst customer
    is_unstable: np.ndarray


def wait_transforms(alphas: np.ndarray, beta: FloatTerms, k: int, rates: np.ndarray, no_wait: np.ndarray) -> FloatWaits:
    """`rates` and `no_wait` are by customer; those present at time 0 have no rate."""
    betas, values = beta.values[:, 0], np.ones((len(no_wait), len(alphas)), complex)
    error, noise, gain, most_gain = np.zeros((4, len(alphas)))
    with np.errstate(over="ignore", invalid="ignore"):
        for j in range(1, len(no_wait)):
            last = values[j - 1]
            error = error * abs(betas) + abs(last) * (beta.error + 2 * ROUNDING)
            values[j] = last * betas
            if j >= k:
                inverse = 1 / (rates[j] - alphas)
                values[j] = (values[j] * rates[j] - alphas * no_wait[j]) * inverse
                error = (error * rates[j] + 2 * ROUNDING * no_wait[j] * abs(alphas)) * abs(inverse)
                gain = np.maximum(gain, 1) * abs(betas * inverse) * rates[j]
            noise, most_gain = np.maximum(noise, error), np.maximum(most_gain, gain)
    return FloatWaits(values.T, noise + ROUNDING, ~(most_gain < 2))
