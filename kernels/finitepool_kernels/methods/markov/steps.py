"""The compiled loop: the chain's law after each event of a Poisson stream, and sums over those laws.

    law'[:, a] = service law[:, a] + no_arrival[a] law[:, a] + arrival_into[a] arrival law[:, a - 1]

Where arrivals are not counted, the last term has column a too. A law is a flat array: `LANES` zeros, and then rows of
`width` columns, which is 1 or a multiple of `LANES`. Each block of rows is zero outside its own span of columns.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from finitepool_kernels.numbers.compiled import compiled, intrinsic

LANES = 8  # columns to one vector instruction, or to a few where the processor's are narrower


class SparseRows(NamedTuple):
    starts: np.ndarray
    sources: np.ndarray
    values: np.ndarray


class Event(NamedTuple):
    """What one event of the Poisson stream does."""

    service: SparseRows
    arrival: SparseRows
    no_arrival: np.ndarray  # by column
    arrival_into: np.ndarray
    columns_on: int  # that an arrival moves: 0 or 1
    blocks: np.ndarray  # the first row of each, and then the number of rows
    feeders: SparseRows  # the blocks that lead to each, with the columns on that they lead


class EventSums(NamedTuple):
    """What is added up over the events. Each has its factors, and then its place."""

    mix_chances: np.ndarray  # by mix and event
    mixes: np.ndarray  # laws, one after another
    meeting_weights: np.ndarray  # by event and column; it may be empty
    met: np.ndarray  # a law
    block_values: np.ndarray  # by tally and block
    tallies: np.ndarray  # by tally, event and column
    time_chances: np.ndarray  # by time and event
    time_weights: np.ndarray  # by time and column; it is empty where all are 1
    by_block: np.ndarray  # by time and block


def new_laws(count: int, rows: int, width: int) -> np.ndarray:
    """Zeros, which start on a line of the processor's cache."""
    size = count * (LANES + rows * width)
    spare = np.zeros(size + LANES)
    skipped = -spare.ctypes.data // 8 % LANES
    return spare[skipped : skipped + size].reshape(count, LANES + rows * width)


@intrinsic
def _add_lanes(context: Any, out: Any, at: Any, factor: Any, source: Any, start: Any) -> Any:
    """out[at : at + LANES] += factor × source[start : start + LANES]. The factor is a number, or an (array, start)."""
    from llvmlite import ir
    from numba import types

    lanes = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(kind: Any, array: Any, index: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [index]), lanes.as_pointer())

        if isinstance(factor, types.Float):
            factors = ir.Constant(lanes, None)
            for lane in range(LANES):
                factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(lane))
        else:
            array, index = (builder.extract_value(arguments[2], part) for part in (0, 1))
            factors = builder.load(address(factor[0], array, index), align=8)
        target = address(out, *arguments[:2])
        terms = builder.fmul(factors, builder.load(address(source, *arguments[3:]), align=8))
        builder.store(builder.fadd(builder.load(target, align=8), terms), target, align=8)

    return types.void(out, types.intp, factor, source, types.intp), generate


@compiled
def run_events(
    event: Event, laws: np.ndarray, worth: np.ndarray, negligible: float, sums: EventSums
) -> tuple[int, float]:
    """From the first of two `laws`. Gives the events taken, and the probability that was dropped.

    `worth` is the weight of an entry in the probability of the whole day, by event and column.
    """
    events, width = worth.shape
    blocks = len(event.blocks) - 1
    spans = np.zeros((2, blocks, 2), np.int64)
    spans[0, :, 1] = width
    totals, scratch = np.zeros((blocks, width)), np.zeros(width)
    reach = 0
    for block in range(blocks):
        for i in range(event.feeders.starts[block], event.feeders.starts[block + 1]):
            reach = max(reach, abs(event.feeders.sources[i] - block))
    first, last, lost = 0, blocks, 0.0
    for r in range(events):
        law, span, after, span_after = laws[r % 2], spans[r % 2], laws[1 - r % 2], spans[1 - r % 2]
        _add_up_blocks(event.blocks, law, span, first, last, totals)
        lost += _prune(event.blocks, law, span, first, last, totals, worth[r], negligible)
        while first < last and span[first, 0] == span[first, 1]:
            first += 1
        while first < last and span[last - 1, 0] == span[last - 1, 1]:
            last -= 1
        if first == last:
            return r, lost
        _read_blocks(sums, r, span, first, last, totals)
        _read_rows(sums, r, event.blocks, law, span, first, last, width)
        _widen(event.feeders, span, span_after, max(0, first - reach), min(blocks, last + reach), width)
        if width == 1:
            _step_one_column(event, law, after, span_after, max(0, first - reach), min(blocks, last + reach))
        else:
            _step(event, law, after, span_after, max(0, first - reach), min(blocks, last + reach), scratch)
        _clear(event.blocks, law, span, first, last, width)
        first, last = max(0, first - reach), min(blocks, last + reach)
    return events, lost


@compiled
def _widen(feeders: SparseRows, span: np.ndarray, span_after: np.ndarray, first: int, last: int, width: int) -> None:
    starts, sources, columns_on = feeders
    for block in range(first, last):
        low, high = width, 0
        for i in range(starts[block], starts[block + 1]):
            if span[sources[i], 0] < span[sources[i], 1]:
                low, high = min(low, span[sources[i], 0]), max(high, span[sources[i], 1] + int(columns_on[i]))
        span_after[block, 0], span_after[block, 1] = min(low, high), min(high, width)


@compiled
def _step(
    event: Event, law: np.ndarray, after: np.ndarray, span: np.ndarray, first: int, last: int, scratch: np.ndarray
) -> None:
    """`after` holds zeros."""
    (starts, sources, values), (arrival_starts, arrival_sources, arrival_values) = event.service, event.arrival
    blocks, no_arrival, arrival_into, width = event.blocks, event.no_arrival, event.arrival_into, len(scratch)
    has_arrivals, has_slack = arrival_into.any(), no_arrival.any()
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        for row in range(blocks[block], blocks[block + 1] if span[block, 0] < high else 0):
            at = LANES + row * width
            for i in range(starts[row], starts[row + 1]):
                source, value = LANES + sources[i] * width, values[i]
                for column in range(low, high, LANES):
                    _add_lanes(after, at + column, value, law, source + column)
            for column in range(low, high if has_slack else 0, LANES):
                _add_lanes(after, at + column, (no_arrival, column), law, at + column)
            for i in range(arrival_starts[row], arrival_starts[row + 1] if has_arrivals else 0):
                source, value = LANES + arrival_sources[i] * width - event.columns_on, arrival_values[i]
                for column in range(low, high, LANES):
                    for lane in range(LANES):
                        scratch[lane] = 0.0
                    _add_lanes(scratch, 0, (arrival_into, column), law, source + column)
                    _add_lanes(after, at + column, value, scratch, 0)


@compiled
def _step_one_column(event: Event, law: np.ndarray, after: np.ndarray, span: np.ndarray, first: int, last: int) -> None:
    (starts, sources, values), (arrival_starts, arrival_sources, arrival_values) = event.service, event.arrival
    blocks, no_arrival, arrival_into = event.blocks, event.no_arrival[0], event.arrival_into[0]
    law, after = law[LANES:], after[LANES:]
    for block in range(first, last):
        for row in range(np.uint64(blocks[block]), np.uint64(blocks[block + 1] if span[block, 1] else 0)):
            served, arrived = no_arrival * law[row], 0.0
            for i in range(starts[row], starts[row + np.uint64(1)]):
                served += values[i] * law[sources[i]]
            for i in range(arrival_starts[row], arrival_starts[row + np.uint64(1)]):
                arrived += arrival_values[i] * law[arrival_sources[i]]
            after[row] = served + arrival_into * arrived


@compiled
def _add_up_blocks(
    blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, totals: np.ndarray
) -> None:
    width = totals.shape[1]
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        for column in range(low, min(width, high + LANES)):
            totals[block, column] = 0.0
        for row in range(blocks[block], blocks[block + 1] if span[block, 0] < high else 0):
            if width == 1:
                totals[block, 0] += law[LANES + row]
            else:
                for column in range(low, high, LANES):
                    _add_lanes(totals, block * width + column, 1.0, law, LANES + row * width + column)


@compiled
def _prune(
    blocks: np.ndarray,
    law: np.ndarray,
    span: np.ndarray,
    first: int,
    last: int,
    totals: np.ndarray,
    worth: np.ndarray,
    negligible: float,
) -> float:
    """Drop the negligible columns at both ends of each block's span."""
    width, lost = totals.shape[1], 0.0
    for block in range(first, last):
        for end in range(2):
            while span[block, 0] < span[block, 1]:
                column = span[block, end] - end
                if totals[block, column] * worth[column] > negligible:
                    break
                lost += totals[block, column] * worth[column]
                for row in range(blocks[block], blocks[block + 1] if totals[block, column] else 0):
                    law[LANES + row * width + column] = 0.0
                totals[block, column] = 0.0
                span[block, end] += 1 - 2 * end
    return lost


@compiled
def _clear(blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, width: int) -> None:
    for block in range(first, last):
        low, high = span[block, 0], span[block, 1]
        for row in range(blocks[block], blocks[block + 1] if low < high else 0):
            for entry in range(np.uint64(LANES + row * width + low), np.uint64(LANES + row * width + high)):
                law[entry] = 0.0
        span[block, 0] = span[block, 1] = 0


@compiled
def _read_blocks(sums: EventSums, r: int, span: np.ndarray, first: int, last: int, totals: np.ndarray) -> None:
    block_values, tallies, time_weights, by_block = sums.block_values, sums.tallies, sums.time_weights, sums.by_block
    width = totals.shape[1]
    for tally in range(len(block_values)):
        at = (tally * tallies.shape[1] + r) * width
        for block in range(first, last):
            value, low, high = block_values[tally, block], span[block, 0], span[block, 1]
            if width == 1 and low < high:
                tallies[tally, r, 0] += value * totals[block, 0]
            elif value and low < high:
                for column in range(low & -LANES, high, LANES):
                    _add_lanes(tallies, at + column, value, totals, block * width + column)
    times = np.flatnonzero(sums.time_chances[:, r])
    for block in range(first, last if len(times) else 0):
        total = 0.0
        for column in range(span[block, 0], span[block, 1]):
            total += totals[block, column]
        for time in times:
            if time_weights.size:
                total = 0.0
                for column in range(span[block, 0], span[block, 1]):
                    total += totals[block, column] * time_weights[time, column]
            by_block[time, block] += sums.time_chances[time, r] * total


@compiled
def _read_rows(
    sums: EventSums, r: int, blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, width: int
) -> None:
    mix_chances, mixes, meeting_weights, met = sums.mix_chances, sums.mixes, sums.meeting_weights, sums.met
    likely, meets = np.flatnonzero(mix_chances[:, r]), meeting_weights.size > 0
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        begin, end = LANES + blocks[block] * width, LANES + blocks[block + 1] * width if span[block, 0] < high else 0
        for mix in likely:
            chance, offset = mix_chances[mix, r], mix * mixes.shape[1]
            for at in range(begin, end, width):
                if width == 1:
                    mixes[mix, at] += chance * law[at]
                else:
                    for column in range(low, high, LANES):
                        _add_lanes(mixes, offset + at + column, chance, law, at + column)
        for at in range(begin, end if meets else 0, width):
            if width == 1:
                met[at] += meeting_weights[r, 0] * law[at]
            else:
                for column in range(low, high, LANES):
                    _add_lanes(met, at + column, (meeting_weights, r * width + column), law, at + column)
