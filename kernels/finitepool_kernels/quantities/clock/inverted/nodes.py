"""Computes blocks of nodes of the inversion in t."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.nodes import Block, block_span
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.precision import refine_fixed
from finitepool_kernels.numbers.results import is_known
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.clock.inverted.lines import Channel, Lines
from finitepool_kernels.quantities.clock.inverted.view import AtNode
from finitepool_kernels.quantities.declaration import QUANTITIES, Reads


def compute_nodes(lines: Lines, keys: Sequence[str]) -> dict[str, str]:
    """The text of each block. Keys that share their nodes γ share the work at each."""
    texts = {}
    groups: dict[tuple[Any, ...], dict[str, Channel]] = {}
    for key in keys:
        if parsed := lines.parse(key):
            channel, start = parsed
            frame = lines.frame(QUANTITIES[channel.quantity], channel.x)
            groups.setdefault((lines.line(channel), frame, channel.jumps, start), {})[key] = channel
    for (line, frame, jumps, start), channels in groups.items():
        span, origin = block_span(start), line.damping + (line.far_alias() if jumps else 0)
        gammas = (origin + offset for offset in line.offsets(span.start, span.stop))
        rows = [_at_node(lines, line, frame.truncation, list(channels.values()), gamma) for gamma in gammas]
        error = max(error for _, error in rows)
        for i, key in enumerate(channels):
            texts[key] = Block(line.scale, error, [row[i] for row, _ in rows]).text
    return texts


def _at_node(
    lines: Lines, line: Line, truncation: Truncation, channels: list[Channel], gamma: Exact
) -> tuple[list[list[int]], int]:
    """Each channel's row of a block, and their error."""
    job, sizes = lines.job, [0] * len(channels)
    quantities = [QUANTITIES[channel.quantity] for channel in channels]
    alphas = (ZERO,) if any(quantity.reads is Reads.PMF for quantity in quantities) else ()

    def compute(ar: Arithmetic) -> Iterator[Number]:
        view = AtNode(ar, job.model, truncation, gamma, alphas)
        for i, (channel, quantity) in enumerate(zip(channels, quantities, strict=True)):
            view.inner = (lines.inner_line(channel), channel.inner)
            values = (quantity.kernel(view, *point) for point in lines.points(quantity, channel.x))
            found = [x for value in values for x in (value if isinstance(value, list | np.ndarray) else [value])]
            sizes[i] = len(found)
            yield from (value if not is_known(value) else ar.number(int(value)) for value in found)

    inner = {lines.inner_line(channel) for channel in channels if channel.x}
    near = [own.damping + gamma - gamma.real for own in inner]
    loss = effort.loss(job.model, truncation.m, truncation.top, gamma, near) + bool(inner) * line.exponent
    slowest = max(law.effort for law in lines.laws)
    parts, error = refine_fixed(compute, line.scale, job.accuracy.engine, loss, slowest)
    return [parts[2 * start : 2 * stop] for start, stop in pairwise(accumulate(sizes, initial=0))], error
