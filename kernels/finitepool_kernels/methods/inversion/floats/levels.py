"""The compiled loop: one group of nodes, taken from the top level down. x[n] has n yet to arrive.

    q[level] = x[level]        x[level - 1] += x[level] λ/(γ + λ)        the next level's x = x U

What the services of a level add to the pmf is γ (x - xU)(γI - Q)⁻¹, which is one sweep down n. Arrays of numbers are
flat rows of `lanes`. Nothing here allocates, or calls a function of numpy's.

At a complex γ most of x fades long before its probability does. So each state follows only the arrivals that still show
at these nodes. All that a pass leaves out in this way is at most FADED × (1 + the sizes that it serves), in every lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.inversion.floats.lanes import LANES, ROW, add_products, add_sizes
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.compiled import compiled

FADED = ROUNDING / 64


class ChainLayout(NamedTuple):
    """What all nodes share."""

    k_chances: np.ndarray  # at time 0, by k
    m_chances: np.ndarray
    last_beginning: int  # the lowest level at which any begin
    spans: np.ndarray  # by level: the least n with which a service starts, and one past the greatest
    regime_of: np.ndarray  # by the number present, and n; it is empty where there is only one regime
    widths: np.ndarray  # by regime and n, as `Expansion.widths`
    depths: np.ndarray  # likewise
    tails: np.ndarray  # by regime, n and arrivals, as `Expansion.tails`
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


class Work(NamedTuple):
    """All begin as zeros."""

    rows: np.ndarray  # three arrays by n: x, the next level's x, and the ends of some services
    sizes: np.ndarray  # by n: the largest |x| in any lane
    lowest: np.ndarray  # by n: the least n in which a service that starts with n or more is seen to end


@compiled
def descend(layout: ChainLayout, factors: Factors, found: Findings, pilot: Pilot, work: Work) -> float:
    """Gives the probability that a pilot dropped."""
    spans, low, high, lost = layout.spans, 0, 0, 0.0  # x is 0 outside [low, high)
    for level in range(len(spans) - 1, -1, -1):
        x = work.rows[level % 2]
        low, high = _begin(layout, level, x, low, high)
        if low < high and high > level:
            low, high = _rest(factors, found, level, x, low)
        if len(pilot.gains):
            lost += _choose_span(pilot, x, low, high, spans[level])

        first, stop = max(low, spans[level, 0]), min(high, spans[level, 1])
        faint = 0.0 if len(pilot.gains) else FADED * (1 + _least_size(found)) / (len(spans) * max(1, stop - first))
        reached = _serve_all(layout, factors, found, level, first, stop, faint, work)
        _clear(x, low, high)
        low, high = reached
        if low >= high and level <= layout.last_beginning:
            break
    return lost


@compiled
def _least_size(found: Findings) -> float:
    """Of any lane, over the services so far."""
    least = np.inf
    for lane in range(LANES):
        size = 0.0
        for at in range(lane, len(found.sizes), ROW):
            size += found.sizes[at]
        least = min(least, size)
    return least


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
    layout: ChainLayout, factors: Factors, found: Findings, level: int, first: int, stop: int, faint: float, work: Work
) -> tuple[int, int]:
    """Each run of n with one regime. Each n may lose what is `faint`. Gives the span of the next level's x."""
    x, following, ends = work.rows[level % 2], work.rows[1 - level % 2], work.rows[2]
    regime_of, low, high = layout.regime_of, stop, 0
    while first < stop:
        regime, after = (regime_of[level - first, first], first + 1) if len(regime_of) else (0, stop)
        while after < stop and regime_of[level - after, after] == regime:
            after += 1
        _note_starts(found, regime, level, x, first, after, len(layout.spans), work.sizes)
        first, end = _seen(work.sizes, first, after, faint)
        if first < end:
            _find_lowest(layout.tails[regime], first, end, faint, work)
            reached = max(0, first + 1 - layout.widths[regime, end - 1])
            kept = max(reached, work.lowest[first], min(first, layout.spans[level - 1, 0]))
            _serve(layout, factors, regime, x, first, end, kept, work)
            _add(following, kept, ends, kept, end - kept)
            counted = min(reached, layout.floors[regime])
            if len(found.busy):
                _count(factors, found, regime * layout.widths.shape[1], level, x, first, end, counted, ends)
            _clear(ends, counted, end)
            low, high = min(low, kept), end
        first = after
    return min(low, high), high


@compiled
def _note_starts(
    found: Findings, regime: int, level: int, x: np.ndarray, first: int, stop: int, counts: int, sizes: np.ndarray
) -> None:
    totals = found.sizes
    for n in range(first, stop):
        sizes[n] = add_sizes(totals, regime, x, n)
    for n in range(first, stop if len(found.starts) else 0):
        _add(found.starts, n * counts + level - n, x, n, 1)


@compiled
def _seen(sizes: np.ndarray, first: int, stop: int, faint: float) -> tuple[int, int]:
    while first < stop and sizes[first] <= faint:
        first += 1
    while first < stop and sizes[stop - 1] <= faint:
        stop -= 1
    return first, stop


@compiled
def _find_lowest(tails: np.ndarray, first: int, stop: int, faint: float, work: Work) -> None:
    sizes, lowest, least = work.sizes, work.lowest, stop
    for n in range(stop - 1, first - 1, -1):
        least = min(least, n)
        while n - least + 1 < tails.shape[1] and sizes[n] * tails[n, n - least + 1] > faint:
            least -= 1
        lowest[n] = least


@compiled
def _serve(
    layout: ChainLayout, factors: Factors, regime: int, x: np.ndarray, first: int, stop: int, kept: int, work: Work
) -> None:
    """ends = x U, from the rows of x in [first, stop), and down to the last row that is kept."""
    table, depths, width = factors.table, layout.depths, layout.widths[regime, stop - 1]
    origin, stride = layout.origins[regime], layout.strides[regime]
    ends, lowest, beyond = work.rows[2], work.lowest, first  # no service from `beyond` on is seen to end in n
    for n in range(kept, stop):
        while beyond < stop and lowest[beyond] <= n:
            beyond += 1
        fewest, most = max(0, first - n), min(width, depths[regime, n], beyond - n) - 1  # arrivals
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
