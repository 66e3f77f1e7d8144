"""Arrivals that lie far from all the others, as a slip in a stamp leaves them."""

from __future__ import annotations

import numpy as np

FEWEST = 12  # arrivals; among fewer, none stands out
MOST_STRAY = 0.01  # of the arrivals, at either end of the day
NEIGHBOURS = 20  # whose gaps a stray's is set against
WIDE = 15  # times their mean gap
LEAST_GAP = 1 / 16  # of the time in which the others come
MOST_STRAY_WAITS = 0.005  # of all
LONG_WAIT = 7200  # seconds
FAR_LONGER = 5
FULL_DAY = 15  # times the arrivals of a stray date


def at_stray_hours(arrival: np.ndarray) -> np.ndarray:
    """Which come before or after the rest, beyond a wide gap."""
    if len(arrival) < FEWEST:
        return np.zeros(len(arrival), bool)
    rising = np.sort(arrival)
    return np.asarray((arrival > _last_usual(rising)) | (arrival < -_last_usual(-rising[::-1])))


def on_stray_dates(day: np.ndarray) -> np.ndarray:
    """Which have a day all but to themselves, where the other days are full."""
    counts = np.bincount(day)[day]
    return np.asarray((counts <= 2) & (FULL_DAY * counts <= np.median(counts)) & (np.mean(counts <= 2) < 0.05))


def with_stray_waits(wait: np.ndarray) -> np.ndarray:
    """Which few wait for hours, and several times as long as the longest of the rest. Unknown waits are NaN."""
    if len(wait) < FEWEST:
        return np.zeros(len(wait), bool)
    most = max(1, int(MOST_STRAY_WAITS * len(wait)))
    longest_usual = np.sort(np.nan_to_num(wait))[-most - 1]
    return np.asarray(wait > max(LONG_WAIT, FAR_LONGER * longest_usual))


def _last_usual(rising: np.ndarray) -> float:
    most = max(1, int(MOST_STRAY * len(rising)))
    least_gap = LEAST_GAP * (rising[-most - 1] - rising[most])
    inner = np.arange(len(rising) - most - 1, len(rising) - 1)  # the arrival before each gap
    reach = np.minimum(NEIGHBOURS, inner - most)
    usual_gap = (rising[inner] - rising[inner - reach]) / reach
    is_wide = rising[inner + 1] - rising[inner] > np.maximum(WIDE * usual_gap, least_gap)
    return float(rising[inner[is_wide][0]] if least_gap and is_wide.any() else rising[-1])
