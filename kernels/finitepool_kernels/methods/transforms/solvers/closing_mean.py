"""The mean closing time, for the routes in clock time that build on it."""

from __future__ import annotations

from functools import lru_cache

from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.methods.transforms.views.day import Day
from finitepool_kernels.model.queue import Model
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.results import Estimate, Goal, as_estimate
from finitepool_kernels.quantities.job import Accuracy


@lru_cache(maxsize=16)
def closing_mean_of(model: Model, truncation: Truncation, accuracy: Accuracy, digits: int) -> Estimate:
    """E[C; within the cut], to relative digits."""
    loss, goal = effort.loss(model, truncation.m, truncation.top, ZERO), Goal(digits)
    [mean] = refine(
        lambda ar: [Day(ar, model, truncation, order=1).closing_mean],
        goal,
        accuracy.engine,
        loss,
        model.service.effort,
        accuracy.certify,
    )
    return as_estimate(mean, goal.bits + 64)
