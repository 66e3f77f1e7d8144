"""A job's answers as the store's arrays. A worker makes them, so that the driver never handles single values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finitepool._store.encoder import ChunkEncoder, EncodedChunk
from finitepool._store.values import Values
from finitepool_kernels import QUANTITIES, Job, Result
from finitepool_kernels.jobs import Answers, grid_of


class Solved(NamedTuple):
    values: dict[str, Values]  # by quantity: along the cells and then its dimensions, and pending past a cell's extent
    engines: frozenset[str]  # that computed them
    chunks: dict[str, EncodedChunk]  # in place of the values of a quantity that fill a chunk

    @classmethod
    def of(cls, job: Job, answers: Answers, encoders: Sequence[ChunkEncoder] = ()) -> Solved:
        values: dict[str, Values] = {}
        engines: set[str] = set()
        for name in job.quantities:
            shapes = [QUANTITIES[name].shape(cell, grid_of(job, cell)) for cell in job.cells]
            by_cell = zip(answers[name], shapes, strict=True)
            results = np.concatenate([own.reshape(math.prod(shape)) for own, shape in by_cell])
            values[name] = _stacked(Values.of(results), shapes)
            engines |= _engines_of(results.tolist(), job.accuracy.engine)
        chunks = {own.name: own.encode(_as_chunk(values.pop(own.name), own.shape)) for own in encoders}
        return cls(values, frozenset(engines), chunks)


def _as_chunk(values: Values, shape: tuple[int, ...]) -> Values:
    """The chunk's last axes are the quantity's own, and may reach past every cell's extent."""
    further = values.status.shape[1:]
    chunk = Values.empty((len(values.status), *shape[len(shape) - len(further) :]))
    chunk.assign((slice(None), *map(slice, further)), values)
    return Values(*(array.reshape(shape) for array in chunk))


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
