"""A log's figures, each with the standard error that its days' differences give it. Times are in seconds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool._study.log.staffing import under_way
from finitepool._study.samples.visits import Visits


class Observed(NamedTuple):
    value: float
    error: float  # NaN for a single day


class LogFigures(NamedTuple):
    wait: Observed
    no_wait: Observed  # the share who are served at once
    closing: Observed
    waiting: list[Observed]  # at each of some times


def figures_of(visits: Visits, times: np.ndarray) -> LogFigures:
    counts = np.bincount(visits.day)
    each_day = np.ones(len(counts))
    waits = np.bincount(visits.day, visits.wait.clip(min=0))
    at_once = np.bincount(visits.day, (visits.wait < 1e-6) & ~visits.is_unserved)
    closings = np.full(len(counts), -np.inf)
    np.maximum.at(closings, visits.day, visits.departure)
    days = np.arange(len(counts))[:, None]
    waiting = under_way(visits.day, visits.arrival, visits.arrival + visits.wait, days, times)
    return LogFigures(
        _ratio(waits, counts),
        _ratio(at_once, counts),
        _ratio(closings, each_day),
        [_ratio(own, each_day) for own in waiting.T],
    )


def _ratio(sums: np.ndarray, counts: np.ndarray) -> Observed:
    """Σ sums / Σ counts. Days are independent, though the customers within one are not."""
    value, days = sums.sum() / counts.sum(), len(counts)
    variance = np.sum((sums - value * counts) ** 2) * days / (days - 1) if days > 1 else np.nan
    return Observed(float(value), float(np.sqrt(variance) / counts.sum()))
