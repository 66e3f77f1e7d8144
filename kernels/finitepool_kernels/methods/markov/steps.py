"""The compiled loop: the chain's law after each event of a Poisson stream, and sums over those laws.

    law'[:, a] = service law[:, a] + no_arrival[a] law[:, a] + arrival_into[a] arrival law[:, a - 1]

Where arrivals are not counted, the last term has column a too. A law is a flat array: `LANES` zeros, and then rows of
`width` columns, which is 1 or a multiple of `LANES`. Each block of rows is zero outside its own span of columns.

Nothing here allocates, or calls a function of numpy's: numba would import its own versions at every start.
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

    service: SparseRows  # with one column, it holds the arrivals too
    arrival: SparseRows  # it has no rows where nobody arrives
    no_arrival: np.ndarray  # by column; it is empty where all are 0
    arrival_into: np.ndarray
    columns_on: int  # that an arrival moves: 0 or 1
    blocks: np.ndarray  # the first row of each, and then the number of rows
    feeders: SparseRows  # the blocks that lead to each, with the columns on that they lead
    farthest_feeder: int


class EventSums(NamedTuple):
    """What is added up over the events. Each sum follows its factors, and is left out if those are empty."""

    ending_chances: np.ndarray  # by event
    ended: np.ndarray  # a law
    meeting_weights: np.ndarray  # by event and column
    met: np.ndarray  # a law
    block_values: np.ndarray  # by tally and block
    tallies: np.ndarray  # by tally, event and column
    time_chances: np.ndarray  # by time and event
    time_weights: np.ndarray  # by time and column; it is empty where all are 1
    by_block: np.ndarray  # by time and block
    node_chances: np.ndarray  # by event and node, of which there are a multiple of `LANES`
    node_values: np.ndarray  # by row and node
    by_node: np.ndarray  # by column and node


class Workspace(NamedTuple):
    """There are two laws, and each has its spans. The second of each holds zeros."""

    laws: np.ndarray
    spans: np.ndarray  # by law and block: the first column, and one past the last
    totals: np.ndarray  # by block and column
    block_totals: np.ndarray
    lanes: np.ndarray
    by_node: np.ndarray  # at one event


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
    event: Event, work: Workspace, worth: np.ndarray, negligible: float, sums: EventSums
) -> tuple[int, float]:
    """Gives the events taken, and the probability that was dropped.

    `worth` is the weight of an entry in the probability of the whole day, by event and column.
    """
    (events, width), blocks = worth.shape, event.blocks
    first, last, lost = 0, len(blocks) - 1, 0.0  # the blocks in use
    for r in range(events):
        law, span, after, span_after = work.laws[r % 2], work.spans[r % 2], work.laws[1 - r % 2], work.spans[1 - r % 2]
        _add_up_blocks(blocks, law, span, first, last, work.totals)
        lost += _prune(blocks, law, span, first, last, work.totals, worth[r], negligible)
        while first < last and span[first, 0] == span[first, 1]:
            first += 1
        while first < last and span[last - 1, 0] == span[last - 1, 1]:
            last -= 1
        if first == last:
            return r, lost
        _add_to_laws(sums, r, blocks, law, span, first, last, width)
        _add_to_tallies(sums, r, span, first, last, work.totals)
        _add_to_times(sums, r, span, first, last, work)
        _add_to_nodes(sums, r, blocks, law, span, first, last, work)
        first, last = max(0, first - event.farthest_feeder), min(len(blocks) - 1, last + event.farthest_feeder)
        _widen(event.feeders, span, span_after, first, last, width)
        if width == 1:
            _step_one_column(event, law, after, span_after, first, last)
        else:
            _step(event, law, after, span_after, first, last, work.lanes)
        _clear(blocks, law, span, first, last, width)
    return events, lost


@compiled
def _entries(blocks: np.ndarray, span: np.ndarray, block: int, width: int) -> tuple[int, int]:
    """Where a block's rows begin and end in a law. One that is all zeros has none."""
    return LANES + blocks[block] * width, LANES + blocks[block + 1] * width if span[block, 0] < span[block, 1] else 0


@compiled
def _add_up_blocks(
    blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, totals: np.ndarray
) -> None:
    width = totals.shape[1]
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        begin, end = _entries(blocks, span, block, width)
        if width == 1:
            total = 0.0
            for at in range(np.uint64(begin), np.uint64(end)):  # unsigned indices spare a test for negative ones
                total += law[at]
            totals[block, 0] = total
            continue
        for column in range(low, min(width, high + LANES)):
            totals[block, column] = 0.0
        for at in range(begin, end, width):
            for column in range(low, high, LANES):
                _add_lanes(totals, block * width + column, 1.0, law, at + column)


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
def _widen(feeders: SparseRows, span: np.ndarray, span_after: np.ndarray, first: int, last: int, width: int) -> None:
    starts, sources, columns_on = feeders
    for block in range(first, last):
        low, high = width, 0
        for i in range(starts[block], starts[block + 1]):
            if span[sources[i], 0] < span[sources[i], 1]:
                low, high = min(low, span[sources[i], 0]), max(high, span[sources[i], 1] + columns_on[i])
        span_after[block, 0], span_after[block, 1] = min(low, high), min(high, width)


@compiled
def _step(
    event: Event, law: np.ndarray, after: np.ndarray, span: np.ndarray, first: int, last: int, lanes: np.ndarray
) -> None:
    (starts, sources, values), (arrival_starts, arrival_sources, arrival_values) = event.service, event.arrival
    blocks, no_arrival, arrival_into = event.blocks, event.no_arrival, event.arrival_into
    width, has_arrivals = len(arrival_into), len(arrival_starts) > 1
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        for row in range(blocks[block], blocks[block + 1] if span[block, 0] < high else 0):
            at = LANES + row * width
            for i in range(starts[row], starts[row + 1]):
                source, value = LANES + sources[i] * width, values[i]
                for column in range(low, high, LANES):
                    _add_lanes(after, at + column, value, law, source + column)
            for column in range(low, high if len(no_arrival) else 0, LANES):
                _add_lanes(after, at + column, (no_arrival, column), law, at + column)
            if not has_arrivals:
                continue
            for i in range(arrival_starts[row], arrival_starts[row + 1]):
                source, value = LANES + arrival_sources[i] * width - event.columns_on, arrival_values[i]
                for column in range(low, high, LANES):
                    for lane in range(LANES):
                        lanes[lane] = 0.0
                    _add_lanes(lanes, 0, (arrival_into, column), law, source + column)
                    _add_lanes(after, at + column, value, lanes, 0)


@compiled
def _step_one_column(event: Event, law: np.ndarray, after: np.ndarray, span: np.ndarray, first: int, last: int) -> None:
    (starts, sources, values), blocks = event.service, event.blocks
    law, after, stops = law[LANES:], after[LANES:], starts[1:]
    for block in range(first, last):
        for row in range(np.uint64(blocks[block]), np.uint64(blocks[block + 1] if span[block, 1] else 0)):
            total = 0.0
            for i in range(starts[row], stops[row]):
                total += values[i] * law[sources[i]]
            after[row] = total


@compiled
def _clear(blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, width: int) -> None:
    for block in range(first, last):
        low, high = span[block, 0], span[block, 1]
        begin, end = _entries(blocks, span, block, width)
        run, stride = (end - begin, max(1, end - begin)) if width == 1 else (high - low, width)
        for at in range(begin + low, end, stride):
            for entry in range(np.uint64(at), np.uint64(at + run)):
                law[entry] = 0.0
        span[block, 0] = span[block, 1] = 0


@compiled
def _add_to_laws(
    sums: EventSums, r: int, blocks: np.ndarray, law: np.ndarray, span: np.ndarray, first: int, last: int, width: int
) -> None:
    ended, meeting_weights, met = sums.ended, sums.meeting_weights, sums.met
    chance, meets = sums.ending_chances[r] if len(sums.ending_chances) else 0.0, len(meeting_weights) > 0
    for block in range(first, last):
        low, high = span[block, 0] & -LANES, span[block, 1]
        begin, end = _entries(blocks, span, block, width)
        if width == 1:
            weight = meeting_weights[r, 0] if meets else 0.0
            for entry in range(np.uint64(begin), np.uint64(end if chance else 0)):
                ended[entry] += chance * law[entry]
            for entry in range(np.uint64(begin), np.uint64(end if meets else 0)):
                met[entry] += weight * law[entry]
            continue
        for at in range(begin, end, width):
            for column in range(low, high if chance else 0, LANES):
                _add_lanes(ended, at + column, chance, law, at + column)
            for column in range(low, high if meets else 0, LANES):
                _add_lanes(met, at + column, (meeting_weights, r * width + column), law, at + column)


@compiled
def _add_to_tallies(sums: EventSums, r: int, span: np.ndarray, first: int, last: int, totals: np.ndarray) -> None:
    block_values, tallies, width = sums.block_values, sums.tallies, totals.shape[1]
    for tally in range(len(block_values)):
        at = (tally * tallies.shape[1] + r) * width
        for block in range(first, last):
            value, low, high = block_values[tally, block], span[block, 0], span[block, 1]
            if width == 1 and low < high:
                tallies[tally, r, 0] += value * totals[block, 0]
            elif value and low < high:
                for column in range(low & -LANES, high, LANES):
                    _add_lanes(tallies, at + column, value, totals, block * width + column)


@compiled
def _add_to_times(sums: EventSums, r: int, span: np.ndarray, first: int, last: int, work: Workspace) -> None:
    time_chances, time_weights, by_block = sums.time_chances, sums.time_weights, sums.by_block
    totals, block_totals, is_weighted, is_added_up = work.totals, work.block_totals, len(time_weights) > 0, False
    for time in range(len(time_chances)):
        if not time_chances[time, r]:
            continue
        for block in range(first, 0 if is_added_up else last):
            total = 0.0
            for column in range(np.uint64(span[block, 0]), np.uint64(span[block, 1])):
                total += totals[block, column] * (time_weights[time, column] if is_weighted else 1.0)
            block_totals[block] = total
        is_added_up = not is_weighted
        for block in range(first, last):
            by_block[time, block] += time_chances[time, r] * block_totals[block]


@compiled
def _add_to_nodes(
    sums: EventSums,
    r: int,
    blocks: np.ndarray,
    law: np.ndarray,
    span: np.ndarray,
    first: int,
    last: int,
    work: Workspace,
) -> None:
    """The sum over the rows is finished before it joins that over the events, which keeps both short."""
    chances, values, by_node, now = sums.node_chances, sums.node_values, sums.by_node, work.by_node
    (width, nodes), low, high = by_node.shape, by_node.shape[1], 0
    for node in range(nodes):
        if chances[r, node]:
            low, high = min(low, node & -LANES), node + 1
    for block in range(first, last if high else 0):
        for row in range(blocks[block], blocks[block + 1]):
            for column in range(span[block, 0], span[block, 1]):
                entry = law[LANES + row * width + column]
                for node in range(low, high, LANES):
                    _add_lanes(now, column * nodes + node, entry, values, row * nodes + node)
    for column in range(width if high else 0):
        for node in range(low, high, LANES):
            _add_lanes(by_node, column * nodes + node, (chances, r * nodes + node), now, column * nodes + node)
            for lane in range(LANES):
                now[column, node + lane] = 0.0
