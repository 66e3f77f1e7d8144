"""A job's answers as the store's arrays. A worker makes them, so that the driver never handles single values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from finitepool._store.encoder import ChunkEncoder, EncodedChunk
from finitepool._store.values import Values
from finitepool_kernels import QUANTITIES, Job, Result
from finitepool_kernels.jobs import Answers, grid_of


class Solved(NamedTuple):
    values: dict[str, Values]  # by quantity: along the cells and then its dimensions, and pending past a cell's extent
    engines: frozenset[str]  # that computed them

    @classmethod
    def of(cls, job: Job, answers: Answers) -> Solved:
        values: dict[str, Values] = {}
        engines: set[str] = set()
        for name in job.quantities:
            shapes = [QUANTITIES[name].shape(cell, grid_of(job, cell)) for cell in job.cells]
            by_cell = zip(answers[name], shapes, strict=True)
            results = np.concatenate([own.reshape(math.prod(shape)) for own, shape in by_cell])
            values[name] = _stacked(Values.of(results), shapes)
            engines |= _engines_of(results.tolist(), job.accuracy.engine)
        return cls(values, frozenset(engines))


class NewChunk(NamedTuple):
    """One that some calls of a bundle fill between them, a model each. Their worker can make its files."""

    encoder: ChunkEncoder
    parts: dict[int, tuple[slice, ...]]  # where each call's values go, by its place in the bundle

    def encode(self, solved: Mapping[int, Solved]) -> EncodedChunk:
        """It takes the values out of `solved`."""
        chunk = Values.empty(self.encoder.shape)
        for place, where in self.parts.items():
            _lay_in(chunk.at((*where, ...)), solved[place].values.pop(self.encoder.name))
        return self.encoder.encode(chunk)


def _lay_in(part: Values, values: Values) -> None:
    """The part's last axes are the quantity's own, and may reach past every cell's extent."""
    further = values.status.shape[1:]
    shape = (*part.status.shape[: part.status.ndim - len(further)], *further)
    part.assign((..., *map(slice, further)), (array.reshape(shape) for array in values))


def _stacked(flat: Values, shapes: Sequence[tuple[int, ...]]) -> Values:
    """The values of one cell after another, each laid in the corner of the largest shape."""
    largest = [max(sizes) for sizes in zip(*shapes, strict=True)]
    is_inside = np.zeros((len(shapes), *largest), bool)
    for cell, shape in enumerate(shapes):
        is_inside[slice(cell, cell + 1), *map(slice, shape)] = True
    stacked = Values.empty(is_inside.shape)
    stacked.assign(is_inside, flat)
    return stacked


def _engines_of(results: Sequence[Result], asked: str) -> set[str]:
    """Under `auto`, an exact value is the work of no engine."""
    engines = {"float"} if any(result.in_floats for result in results) else set()
    engines |= {"words"} if any(result.in_words for result in results) else set()
    others = [result for result in results if not (result.in_floats or result.in_words)]
    if asked != "auto" and others:
        engines.add(asked)
    elif any(result.log10_error > -math.inf for result in others):
        engines.add("flint")
    return engines
