"""Transform values at a run of nodes, in fixed point, so that they travel and rest without loss."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from finitepool_kernels.inversion.line import BLOCK
from finitepool_kernels.numbers.arithmetic import Arithmetic, vector
from finitepool_kernels.numbers.results import ROUGH, Rough


class Block(NamedTuple):
    """Component c at node j is (rows[j][2c] + i rows[j][2c+1]) × 2^-scale, to within `error` × 2^-scale."""

    scale: int
    error: int
    rows: list[list[int]]

    @classmethod
    def parse(cls, text: str) -> Block:
        return cls(**json.loads(text))

    @property
    def text(self) -> str:
        return json.dumps(self._asdict(), separators=(",", ":"))

    def values(self, ar: Arithmetic, components: Sequence[int] | None = None) -> np.ndarray:
        """Nodes by components."""
        columns = range(len(self.rows[0]) // 2) if components is None else components
        pairs = (row[2 * c : 2 * c + 2] for row in self.rows for c in columns)
        numbers = vector(ar.complex(*(ar.from_binary((part, -self.scale)) for part in pair)) for pair in pairs)
        return numbers.reshape(len(self.rows), len(columns))


def worst_error(blocks: Sequence[Block]) -> Rough:
    return max(ROUGH.ldexp(block.error, -block.scale) for block in blocks)


def block_span(start: int) -> range:
    """Blocks grow with the node's number, so that a long line is a modest number of them."""
    return range(start, start + max(BLOCK, 2 ** start.bit_length() // 16))


def blocks_for(size: int) -> Iterator[range]:
    """The blocks that hold the first `size` nodes."""
    span = block_span(0)
    while span.start < size:
        yield span
        span = block_span(span.stop)
