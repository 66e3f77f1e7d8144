"""Computes blocks of nodes of the inversion in t, on the engine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise

import numpy as np

from finitepool_kernels.inversion.nodes import Block
from finitepool_kernels.methods.inversion.in_t.lines import Channel, Lines
from finitepool_kernels.methods.inversion.in_t.view import AtNode
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.model.atoms import with_atoms_alone
from finitepool_kernels.model.queue import Model
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.precision import refine_fixed
from finitepool_kernels.quantities.declaration import Reads


def compute_block(lines: Lines, channels: Mapping[str, Channel], start: int) -> dict[str, str]:
    """The text of each channel's block, by key. They share their nodes γ, and so the work at each."""
    own = list(channels.values())
    line = lines.setup(own[0]).line
    rows = [_at_node(lines, own, line.damping + offset) for offset in line.offsets(line.span_at(start))]
    error = max(error for _, error in rows)
    return {key: Block(line.scale, error, [row[i] for row, _ in rows]).text for i, key in enumerate(channels)}


def components(values: Iterable[Number]) -> list[Number]:
    """A kernel gives several for a variance, and for a function of x."""
    return [own for value in values for own in (value if isinstance(value, list | np.ndarray) else [value])]


def _at_node(lines: Lines, channels: list[Channel], gamma: Exact) -> tuple[list[list[int]], int]:
    """Each channel's row of a block, and their error."""
    case, setup, sizes = lines.case, lines.setup(channels[0]), [0] * len(channels)
    truncation = setup.truncation
    alphas = (ZERO,) if any(channel.quantity.reads is Reads.PMF for channel in channels) else ()

    def values(ar: Arithmetic, model: Model) -> Iterator[Number]:
        view = AtNode(ar, model, truncation, gamma, alphas)
        for i, channel in enumerate(channels):
            view.inner = (lines.inner_line(channel), channel.inner) if channel.x else None
            if channel.quantity.reads is Reads.OVERTIME:
                view.closing_mean = ar.number(lines.closing_mean(channel))
            found = components(channel.quantity.kernel(view, *point) for point in case.points(channel.question))
            sizes[i] = len(found)
            yield from (ar.number(value) if isinstance(value, int) else value for value in found)

    def compute(ar: Arithmetic) -> Iterable[Number]:
        if not setup.without_atoms:
            return values(ar, case.model)
        pairs = zip(values(ar, case.model), values(ar, with_atoms_alone(case.model)), strict=True)
        return (whole - of_atoms for whole, of_atoms in pairs)

    inner = {lines.inner_line(channel) for channel in channels if channel.x}
    near = [own.damping + gamma - gamma.real for own in inner]
    loss = effort.loss(case.model, truncation.m, truncation.top, gamma, near) + bool(inner) * setup.line.exponent
    slowest = max(law.effort for law in case.laws)
    parts, error = refine_fixed(compute, setup.line.scale, case.accuracy.engine, loss, slowest)
    return [parts[2 * start : 2 * stop] for start, stop in pairwise(accumulate(sizes, initial=0))], error
