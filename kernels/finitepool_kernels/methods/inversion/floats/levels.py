"""The compiled loop: one group of nodes, taken from the top level down. x[n] has n yet to arrive.

    q[level] = x[level]        x[level - 1] += x[level] λ/(γ + λ)        the next level's x = x U

What the services of a level add to the pmf is γ (x - xU)(γI - Q)⁻¹, which is one sweep down n. Arrays of numbers are
flat rows of `lanes`. Nothing here allocates, or calls a function of numpy's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.inversion.floats.lanes import LANES, ROW, add_products
from finitepool_kernels.numbers.compiled import compiled

FADED = 1e-20  # a transform this small is lost in the rounding


class ChainLayout(NamedTuple):
    """What all nodes share."""

    k_chances: np.ndarray  # at time 0, by k
    m_chances: np.ndarray
    last_beginning: int  # the lowest level at which any begin
    spans: np.ndarray  # by level: the least n with which a service starts, and one past the greatest
    regime_of: np.ndarray  # by the number present, and n; it is empty where there is only one regime
    widths: np.ndarray  # by regime and n, as `Expansion.widths`
    depths: np.ndarray  # likewise
    origins: np.ndarray  # by regime: U[n + i, n] is row origin + n × stride + i of the table
    strides: np.ndarray
    floors: np.ndarray  # by regime: arrivals during a service that never ends are followed down to this n


class Factors(NamedTuple):
    """At one group of nodes."""

    table: np.ndarray
    waking: np.ndarray  # λ/(γ + λ) of an empty system, by n
    passing: np.ndarray  # the same during a service, by regime and n
    staying: np.ndarray  # 1/(γ + λ), likewise


class Findings(NamedTuple):
    q: np.ndarray
    sizes: np.ndarray  # by regime, the sum of |x| over all its services
    busy: np.ndarray  # by the number present; it is left out if it is empty
    starts: np.ndarray  # by n and the number present; likewise


class Pilot(NamedTuple):
    """A pass at real nodes chooses the spans. Where `gains` is empty they are given."""

    gains: np.ndarray  # by lane: from its value to a bound on a probability
    negligible: float  # at each end of a span


@compiled
def descend(layout: ChainLayout, factors: Factors, found: Findings, pilot: Pilot, work: np.ndarray) -> float:
    """Gives the probability that a pilot dropped. `work` is three arrays of zeros by n."""
    spans, low, high, lost = layout.spans, 0, 0, 0.0  # x is 0 outside [low, high)
    for level in range(len(spans) - 1, -1, -1):
        x, following = work[level % 2], work[1 - level % 2]
        low, high = _begin(layout, level, x, low, high)
        if low < high and high > level:
            low, high = _rest(factors, found, level, x, low)
        if len(pilot.gains):
            lost += _choose_span(pilot, x, low, high, spans[level])

        first, stop = max(low, spans[level, 0]), min(high, spans[level, 1])
        lowest, size = _serve_all(layout, factors, found, level, x, first, stop, following, work[2])
        _clear(x, low, high)
        low, high = lowest, stop
        if size < FADED and level <= layout.last_beginning and not len(pilot.gains):
            break
    return lost


@compiled
def _begin(layout: ChainLayout, level: int, x: np.ndarray, low: int, high: int) -> tuple[int, int]:
    """Add the pools with k + m = level."""
    k_chances, m_chances = layout.k_chances, layout.m_chances
    for m in range(max(0, level + 1 - len(k_chances)), min(level + 1, len(m_chances))):
        chance = k_chances[level - m] * m_chances[m]
        if chance:
            for lane in range(LANES):
                x[m * ROW + lane] += chance
            low, high = (min(low, m), max(high, m + 1)) if low < high else (m, m + 1)
    return low, high


@compiled
def _rest(factors: Factors, found: Findings, level: int, x: np.ndarray, low: int) -> tuple[int, int]:
    """An empty system starts its next service with one fewer to arrive."""
    _add(found.q, level, x, level, 1)
    if level:
        add_products(x, level - 1, x, level, factors.waking, level, 1)
    _clear(x, level, level + 1)
    return max(0, min(low, level - 1)), level


@compiled
def _choose_span(pilot: Pilot, x: np.ndarray, low: int, high: int, span: np.ndarray) -> float:
    below = above = 0.0
    while low < high and below + _bound(pilot, x, low) <= pilot.negligible:
        below, low = below + _bound(pilot, x, low), low + 1
    while low < high and above + _bound(pilot, x, high - 1) <= pilot.negligible:
        above, high = above + _bound(pilot, x, high - 1), high - 1
    span[0], span[1] = low, max(low, high)
    return below + above


@compiled
def _bound(pilot: Pilot, x: np.ndarray, n: int) -> float:
    least = x[n * ROW] * pilot.gains[0]
    for lane in range(1, len(pilot.gains)):
        least = min(least, x[n * ROW + lane] * pilot.gains[lane])
    return least


@compiled
def _serve_all(
    layout: ChainLayout,
    factors: Factors,
    found: Findings,
    level: int,
    x: np.ndarray,
    first: int,
    stop: int,
    following: np.ndarray,
    ends: np.ndarray,
) -> tuple[int, float]:
    """Each run of n with one regime. Gives the least n of the next level, and the largest size in any lane."""
    regime_of, lowest, size = layout.regime_of, stop, 0.0
    while first < stop:
        regime, end = (regime_of[level - first, first], first + 1) if len(regime_of) else (0, stop)
        while end < stop and regime_of[level - end, end] == regime:
            end += 1
        size = max(size, _note_starts(found, regime, level, x, first, end, len(layout.spans)))

        reached = max(0, first + 1 - layout.widths[regime, end - 1])
        kept = max(reached, min(first, layout.spans[level - 1, 0]))
        _serve(layout, factors, regime, x, first, end, kept, ends)
        _add(following, kept, ends, kept, end - kept)
        counted = min(reached, layout.floors[regime])
        if len(found.busy):
            _count(factors, found, regime * layout.widths.shape[1], level, x, first, end, counted, ends)
        _clear(ends, counted, end)
        lowest, first = min(lowest, kept), end
    return lowest, size


@compiled
def _note_starts(found: Findings, regime: int, level: int, x: np.ndarray, first: int, stop: int, counts: int) -> float:
    largest = 0.0
    for lane in range(LANES):
        size = 0.0
        for at in range(np.uint64(first * ROW + lane), np.uint64(stop * ROW), np.uint64(ROW)):
            size += abs(x[at]) + abs(x[at + np.uint64(LANES)])
        found.sizes[regime * ROW + lane] += size
        largest = max(largest, size)
    for n in range(first, stop if len(found.starts) else 0):
        _add(found.starts, n * counts + level - n, x, n, 1)
    return largest


@compiled
def _serve(
    layout: ChainLayout,
    factors: Factors,
    regime: int,
    x: np.ndarray,
    first: int,
    stop: int,
    kept: int,
    ends: np.ndarray,
) -> None:
    """ends = x U, from the rows of x in [first, stop), and down to the last row that is kept."""
    table, depths, width = factors.table, layout.depths, layout.widths[regime, stop - 1]
    origin, stride = layout.origins[regime], layout.strides[regime]
    for n in range(kept, stop):
        fewest, most = max(0, first - n), min(width, depths[regime, n], stop - n) - 1  # arrivals
        add_products(ends, n, table, origin + n * stride + fewest, x, n + fewest, most + 1 - fewest)


@compiled
def _count(
    factors: Factors,
    found: Findings,
    origin: int,
    level: int,
    x: np.ndarray,
    first: int,
    stop: int,
    lowest: int,
    ends: np.ndarray,
) -> None:
    """`ends` becomes what enters each n unfinished. An arrival leads from (ℓ, n) to (ℓ + 1, n - 1)."""
    busy, staying, passing = found.busy, factors.staying, factors.passing
    for at in range(np.uint64(lowest * ROW), np.uint64(first * ROW)):
        ends[at] = -ends[at]
    for at in range(np.uint64(first * ROW), np.uint64(stop * ROW)):
        ends[at] = x[at] - ends[at]
    for n in range(stop - 1, lowest - 1, -1):
        add_products(busy, level - n, ends, n, staying, origin + n, 1)
        if n > lowest:
            add_products(ends, n - 1, ends, n, passing, origin + n, 1)


@compiled
def _add(out: np.ndarray, at: int, source: np.ndarray, start: int, rows: int) -> None:
    for i in range(np.uint64(rows * ROW)):  # unsigned indices spare a test for negative ones
        out[np.uint64(at * ROW) + i] += source[np.uint64(start * ROW) + i]


@compiled
def _clear(x: np.ndarray, low: int, high: int) -> None:
    for at in range(np.uint64(low * ROW), np.uint64(max(low, high) * ROW)):
        x[at] = 0.0
