"""The workload's law at one time, jointly with the count.

With ℓ present, W = R + S_(ℓ-1): what is left of the service in hand, and ℓ - 1 whole ones. A service of age i and b
steps has R in ((b - i - 1)δ, (b - i)δ], and is within ξ of the lower end just when it started that early in its step.
So for x = Xδ + ξ, all count that have b - i + S ≤ X, and the early ones that have b - i + S = X + 1.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from finitepool_kernels.methods.lattice.formulas.reading import Census
from finitepool_kernels.methods.shared.steps import Steps, convolve
from finitepool_kernels.numbers.arithmetic import Arrays, Vector


def steps_of_work(steps: Steps, step: Fraction, top: int, x: Fraction) -> int:
    """X, but no more than all the work that there can be."""
    return min(x // step, top * steps.longest)


def joint_cdf(ar: Arrays, census: Census, steps: Steps, step: Fraction, x: Fraction) -> Vector:
    """P(Z = ℓ, W ≤ x) for each ℓ. The census has its starts by age, for the whole step and for x mod δ."""
    joint = np.concatenate([census.pmf[:1], ar.zeros(len(census.pmf) - 1)])
    if step not in census.by_age:
        return joint
    whole, horizon = steps_of_work(steps, step, len(joint) - 1, x), census.by_age[step].shape[1]
    pmf = steps.pmf(ar, min(steps.longest, horizon + whole) + 1)
    queued = ar.vector([1])  # the law of S_(ℓ-1), up to X steps
    for present in range(1, census.most + 1):
        padded = np.concatenate([queued, ar.zeros(whole + 1 - len(queued))])
        shares = {step: np.cumsum(padded)[-2::-1], x % step: padded[::-1]}  # that count, by b - i - 1
        for part, share in shares.items():
            if part and part in census.by_age and present >= census.least:
                left = convolve(ar, pmf, census.by_age[part][present, ::-1])[horizon:]  # by b - i - 1
                size = min(len(left), len(share))
                joint[present] += ar.dot(left[:size], share[:size]) if size else 0
        queued = convolve(ar, queued, pmf)[: whole + 1]
    return joint
