"""A vectorised simulation of a study's quantities, and the time that it needs for three digits of them all."""

import time
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

BATCH = 4000  # days at once
STANDARD_ERROR = 1e-3  # of max(1, |value|)

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
Arrivals = Callable[[np.random.Generator], np.ndarray]  # customers in order, by days; or one column for all days


class Day(NamedTuple):
    k: int
    arrivals: Arrivals
    service: Draw
    times: np.ndarray  # evenly spaced, from 0 or from their spacing


class Simulated(NamedTuple):
    seconds: float  # scaled to the days that the worst value needs
    means: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]  # standard errors, of the days that were run


def by_gaps(mean_gaps: np.ndarray) -> Arrivals:
    """Exponential gaps, with these means in order of arrival."""
    return lambda random: np.cumsum(random.standard_exponential((len(mean_gaps), BATCH)) * mean_gaps[:, None], axis=0)


def by_book(m: int, every: float) -> Arrivals:
    return lambda random: every * np.arange(m)[:, None]


def by_window(m: int, edges: Sequence[float], shares: Sequence[float]) -> Arrivals:
    """Partial sums of m + 1 exponential gaps, over their total, are m uniform times in order. So nothing is sorted."""
    gaps, cdf = by_gaps(np.ones(m + 1)), np.cumsum([0, *shares]) / sum(shares)

    def draw(random: np.random.Generator) -> np.ndarray:
        sums = gaps(random)
        return np.interp(sums[:-1] / sums[-1], cdf, edges)

    return draw


def simulate(day: Day, names: Collection[str], days: int) -> Simulated:
    random, began = np.random.default_rng(1), time.perf_counter()
    batches = [_batch(day, names, random) for _ in range(days // BATCH)]
    seconds = time.perf_counter() - began
    means = {name: np.mean([batch[name] for batch in batches], axis=0) for name in batches[0]}
    squares = {name: means.get(f"{name} squared", means[name]) for name in names}  # the rest are probabilities
    errors = {name: np.sqrt(np.maximum(squares[name] - means[name] ** 2, 0) / days) for name in names}
    worst = max((errors[name] / np.maximum(1, means[name])).max() for name in names)
    return Simulated(seconds * (worst / STANDARD_ERROR) ** 2, means, errors)


def _batch(day: Day, names: Collection[str], random: np.random.Generator) -> dict[str, np.ndarray]:
    """Lindley's recursion, across many days at once."""
    later = day.arrivals(random)
    arrive = np.vstack([np.zeros((day.k, later.shape[1])), later])
    leave = day.service(random, (len(arrive), BATCH))
    leave[0] += arrive[0]
    for j in range(1, len(leave)):
        leave[j] += np.maximum(leave[j - 1], arrive[j])
    counts, width = _present(arrive, leave, day.times), len(leave) + 1
    pmf = np.bincount((counts + width * np.arange(len(day.times))).ravel(), minlength=width * len(day.times))
    pmf = pmf.reshape(-1, width) / BATCH
    found = {"pmf_t": pmf, "count_mean_t": pmf @ np.arange(width), "count_mean_t squared": pmf @ np.arange(width) ** 2}
    if "done_t" in names:
        found["done_t"] = np.searchsorted(np.sort(leave[-1]), day.times, side="right") / BATCH
    if "wait_mean" in names or "wait_zero" in names:
        waits = np.vstack([np.zeros(BATCH), np.maximum(leave[:-1] - arrive[1:], 0)])
        found |= {"wait_mean": waits.mean(axis=1), "wait_mean squared": (waits * waits).mean(axis=1)}
    if "wait_zero" in names:
        found["wait_zero"] = (waits == 0).mean(axis=1)
    return found


def _present(arrive: np.ndarray, leave: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Days by times."""
    width, step = len(times) + 1, times[1] - times[0]

    def by_first_time(at: np.ndarray) -> np.ndarray:
        days, first = at.shape[1], np.clip(np.ceil((at - times[0]) / step), 0, len(times)).astype(int)
        return np.bincount((first + width * np.arange(days)).ravel(), minlength=width * days).reshape(days, width)

    return np.cumsum(by_first_time(arrive) - by_first_time(leave), axis=1)[:, :-1]
