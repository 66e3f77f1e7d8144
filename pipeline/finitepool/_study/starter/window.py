"""The periods of a starter's window: round ones of one length, cut further where the log's rate changes within one."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.special import xlogy

from finitepool._study.units import DAY

ROUND_LENGTHS = (1, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY)  # seconds
ROUNDINGS = (1, 60, 300, 900)  # of the edges, in seconds
MOST_EVEN_PERIODS = 12
MOST_PERIODS = 32
FEWEST_IN_PERIOD = 25  # arrivals on average; fewer would show more chance than pattern
CLEAR_CHANGE = 8  # in the log-likelihood of the arrivals, for which a period is cut in two


def window_edges(arrival: np.ndarray) -> list[int]:
    """Round times of day that take in every arrival. The first and last periods may be shorter or longer."""
    first, last = arrival.min(), arrival.max()
    rounding = max(own for own in ROUNDINGS if own == 1 or own * MOST_EVEN_PERIODS / 2 <= last - first)
    opening = int(first // rounding * rounding)
    closing = max(math.ceil(last / rounding) * rounding, opening + rounding)
    periods = min(MOST_EVEN_PERIODS, max(2, len(arrival) // FEWEST_IN_PERIOD))
    period = round_length(Fraction(closing - opening, periods))
    on_the_clock = range(opening // period * period + period, closing, period)
    edges = [opening, *(edge for edge in on_the_clock if min(edge - opening, closing - edge) >= period / 2), closing]

    rising = _within(arrival, closing)
    while len(edges) <= MOST_PERIODS:
        gain, cut = max(_best_cut(rising, start, stop, rounding) for start, stop in pairwise(edges))
        if gain < CLEAR_CHANGE:
            break
        edges = sorted([*edges, cut])
    return edges


def window_shares(arrival: np.ndarray, edges: list[int]) -> list[int]:
    """One who comes at an edge counts in the period that starts there, if any does."""
    return [int(count) for count in np.diff(np.searchsorted(_within(arrival, edges[-1]), edges))]


def round_length(least: Fraction | float) -> int:
    return next((own for own in ROUND_LENGTHS if own >= least), math.ceil(least / DAY) * DAY)


def _within(arrival: np.ndarray, closing: int) -> np.ndarray:
    return np.sort(np.minimum(arrival, closing - 0.5))


def _best_cut(rising: np.ndarray, start: int, stop: int, rounding: int) -> tuple[float, int]:
    """What two rates gain over one. n arrivals in a time T have the log-likelihood n log(n / T), but for a constant."""
    cuts = np.arange(start // rounding * rounding + rounding, stop, rounding)
    if not len(cuts):
        return 0, start
    before = np.searchsorted(rising, cuts) - np.searchsorted(rising, start)
    total = np.searchsorted(rising, stop) - np.searchsorted(rising, start)
    after = total - before
    gains = xlogy(before, before / (cuts - start)) + xlogy(after, after / (stop - cuts))
    return float(gains.max() - xlogy(total, total / (stop - start))), int(cuts[gains.argmax()])
