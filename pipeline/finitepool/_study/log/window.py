"""The periods of a log's arrivals: round ones of one length, cut further where the rate changes within one."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.special import xlogy

from finitepool._study.units import DAY

ROUND_LENGTHS = (1, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY)  # seconds
ROUNDINGS = (1, 60, 300, 900)  # of the edges, in seconds
FINEST_CUT = 300  # seconds, in a long day
MOST_EVEN_PERIODS = 12
MOST_PERIODS = 32
FEWEST_IN_PERIOD = 25  # arrivals on average; fewer would show more chance than pattern
CLEAR_CHANGE = 8  # in the log-likelihood of the arrivals, for which a period is cut in two


def window_ends(arrival: np.ndarray) -> tuple[int, int]:
    """Round times of day that take in every arrival."""
    opening = -_round_end(-arrival)
    return opening, max(_round_end(arrival), opening + 1)


def window_edges(arrival: np.ndarray) -> list[int]:
    """The first and the last period may be shorter or longer than the rest."""
    opening, closing = window_ends(arrival)
    rounding = min(_roundings(arrival)[0], FINEST_CUT)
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


def _roundings(arrival: np.ndarray) -> list[int]:
    """The coarsest first."""
    return [own for own in reversed(ROUNDINGS) if own == 1 or own * MOST_EVEN_PERIODS / 2 <= np.ptp(arrival)]


def _round_end(arrival: np.ndarray) -> int:
    """The roundest time from the last arrival on, up to which chance alone may have let nobody come."""
    last = arrival.max()
    ends = [math.ceil(last / rounding) * rounding for rounding in _roundings(arrival)]
    missed = (np.sum((last - (end - last) < arrival) & (arrival < last)) for end in ends)
    return next((end for end, count in zip(ends, missed, strict=True) if count <= CLEAR_CHANGE), ends[-1])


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
