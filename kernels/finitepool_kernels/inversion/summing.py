"""The weighted sums over a line's nodes: in an engine's numbers, or in machine floats."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.nodes import Block, FloatBlock
from finitepool_kernels.numbers.arithmetic import FLOATS, Arithmetic, Arrays, Matrix, vector, working
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.results import ROUGH, Rough, freeze

Keys: TypeAlias = tuple[str, ...]  # of a line's blocks, in order
Roughs: TypeAlias = np.ndarray  # of machine floats, or of numbers of ROUGH

DEVIATIONS = 4  # of the noise of floats, that count as its error
MOST_TIMES = 32  # whose weights are kept for the next quantity
MOST_LINES = 16  # kept as arrays


class Summed(NamedTuple):
    rows: np.ndarray  # [the four rows of `Line.weights`, component]
    rounding: Roughs  # by component: what the errors of the nodes can do
    lost: float = 0.0  # the probability that the route has dropped


class Summer(ABC):
    """Reads the blocks of nodes that are at hand."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = texts

    @abstractmethod
    def working(self, line: Line) -> AbstractContextManager[Arrays]:
        """`sums`, and any arithmetic on them, must be within this."""

    @abstractmethod
    def sums(
        self, line: Line, keys: Keys, size: int, t: Fraction, derivative: int = 0, only: int | None = None
    ) -> Summed:
        """Over the first `size` nodes; of every component, or of `only` that one."""

    @abstractmethod
    def reals(self, line: Line, sums: np.ndarray) -> Roughs:
        """The real parts, with all their bits."""

    @abstractmethod
    def sizes(self, line: Line, sums: np.ndarray) -> Roughs: ...

    @abstractmethod
    def scalar(self, x: Rough) -> Rough:
        """As a number of the kind that the arrays hold."""


class EngineSummer(Summer):
    def __init__(self, texts: Mapping[str, str], engine: str) -> None:
        super().__init__(texts)
        self.engine = engine
        self._block = cache(lambda key: Block.parse(texts[key]))
        self._samples, self._weights = lru_cache(64)(self._compute_samples), lru_cache(256)(_weight_matrix)

    def working(self, line: Line) -> AbstractContextManager[Arithmetic]:
        return working(self.engine, line.bits)

    def sums(
        self, line: Line, keys: Keys, size: int, t: Fraction, derivative: int = 0, only: int | None = None
    ) -> Summed:
        with self.working(line) as ar:
            rows = ar.product(self._weights(ar, line, t, size, derivative), self._samples(ar, keys, size, only))
        node_error = max(ROUGH.ldexp(block.error, -block.scale) for block in map(self._block, keys))
        weight = line.gain(t) * 4 * (1 + math.log(size)) * ROUGH.mpf(10 * line.reach(size)) ** derivative
        return Summed(rows, np.full(rows.shape[1], node_error * weight, object))

    def _compute_samples(self, ar: Arithmetic, keys: Keys, size: int, only: int | None) -> Matrix:
        components = None if only is None else [only]
        return ar.matrix(np.concatenate([self._block(key).values(ar, components) for key in keys])[:size])

    def reals(self, line: Line, sums: np.ndarray) -> Roughs:
        with self.working(line) as ar:
            return vector(freeze(ar, own.real) for own in sums.flat).reshape(sums.shape)

    def sizes(self, line: Line, sums: np.ndarray) -> Roughs:
        with self.working(line) as ar:
            return vector(freeze(ar, abs(ar.midpoint(own))) for own in sums.flat).reshape(sums.shape)

    def scalar(self, x: Rough) -> Rough:
        return ROUGH.mpf(x)


def _weight_matrix(ar: Arithmetic, line: Line, t: Fraction, size: int, derivative: int) -> Matrix:
    return ar.matrix(line.weights(ar, t, size, derivative))


class FloatSummer(Summer):
    def __init__(self, texts: Mapping[str, str]) -> None:
        super().__init__(texts)
        self._lines: dict[str, tuple[int, FloatBlock]] = {}  # by the first key: the number of blocks, and their join
        self._weights = lru_cache(MOST_TIMES)(Line.weights)

    def working(self, line: Line) -> AbstractContextManager[Arrays]:
        return nullcontext(FLOATS)

    def _line(self, keys: Keys) -> FloatBlock:
        """At least these blocks, joined. A line may be hundreds of megabytes, so only its longest join is kept."""
        count, joined = self._lines.pop(keys[0], (0, None))
        if joined is None or count < len(keys):
            further = [FloatBlock.parse(self.texts[key]) for key in keys[count:]]
            count, joined = len(keys), FloatBlock.joined([joined, *further] if joined else further)
        if len(self._lines) >= MOST_LINES:
            del self._lines[next(iter(self._lines))]
        self._lines[keys[0]] = count, joined
        return joined

    def sums(
        self, line: Line, keys: Keys, size: int, t: Fraction, derivative: int = 0, only: int | None = None
    ) -> Summed:
        """A component's rounding is in proportion to its size at the real node, which dominates all others.

        The roundings at different nodes are independent, but for the bias. That acts as a slight change of the
        function, and so has no gain. The phase of weight j is itself off by about j roundings.
        """
        block, weights = self._line(keys), self._weights(line, FLOATS, t, size, derivative)
        values = block.values[:size] if only is None else block.values[:size, only : only + 1]
        rows, proportion = weights @ values, 0 if block.is_absolute else 1
        deviation = np.linalg.norm(weights[0] * block.noise[:size]) * np.maximum(1, proportion * abs(values[0]))
        every = 1 + size // 64  # a sample of the nodes is enough to weigh their sizes
        turned = abs(weights[0, ::every]) * np.arange(1, size + 1, every) * ROUNDING
        deviation += np.sqrt(every * turned**2 @ abs(values[::every]) ** 2)
        bias = block.bias * np.maximum(1, proportion * abs(rows[0].real))
        return Summed(rows, DEVIATIONS * deviation + bias, block.lost)

    def reals(self, line: Line, sums: np.ndarray) -> Roughs:
        return sums.real

    def sizes(self, line: Line, sums: np.ndarray) -> Roughs:
        return abs(sums)

    def scalar(self, x: Rough) -> Rough:
        return float(x)
