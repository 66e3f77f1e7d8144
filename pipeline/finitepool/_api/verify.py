"""Checking a store: for damage, and against a second route to its values."""

from __future__ import annotations

import os
import random
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import mpmath
import numpy as np

from finitepool._compute.blas import one_blas_thread
from finitepool._compute.fill import fill
from finitepool._compute.options import RunOptions
from finitepool._compute.task import Task
from finitepool._store import audit
from finitepool._store.chunks import ChunkIndex
from finitepool._store.layout import MAX_VALUES, Layout
from finitepool._store.remote import folder_of
from finitepool._store.store import Store
from finitepool._store.values import Values
from finitepool_kernels import DIMENSIONS, Cell, jobs, to_integer

GUARD_DIGITS = 20  # in comparing two decimals


class StoredValue(NamedTuple):
    quantity: str
    place: Mapping[str, int]  # its position along each dimension
    text: str
    log10_error: float


def verify(store: str | os.PathLike[str], *, repair: bool = False, recompute: int = 0) -> list[str]:
    """The faults found in a store; none if it is sound.

    `repair` recomputes what is damaged, finishes the store, and gives the faults that remain. `recompute` checks that
    many values, chosen at random, by the paper's own recursion in mpmath.
    """
    count = to_integer(recompute, "recompute", 0, MAX_VALUES)
    opened = Store.open(folder_of(store))
    faults = audit.faults(opened)
    if faults and repair:
        engine = "mpmath" if opened.manifest.engines == {"mpmath"} else "auto"
        fill(opened.layout.study, opened.path.resolve(), RunOptions.read(None, engine), progress=False, repair=True)
        opened = Store.open(opened.path)
        faults = audit.faults(opened)
    disagreements = (_disagreement(opened.layout, value) for value in _draw(opened, count))
    return [*faults, *filter(None, disagreements)]


def _draw(store: Store, count: int) -> Iterator[StoredValue]:
    """A uniform choice among the computed values."""
    chunkings = store.manifest.chunkings
    chunks = [(name, chunk) for name in store.manifest.quantities for chunk in chunkings[name].chunks() if count]
    sizes = [len(_computed(store, name, chunk)[1]) for name, chunk in chunks]
    drawn = np.array(random.sample(range(sum(sizes)), min(count, sum(sizes))), int)
    for (name, chunk), size in zip(chunks, sizes, strict=True):
        here, drawn = drawn[drawn < size], drawn[drawn >= size] - size
        if not here.size:
            continue
        values, indices = _computed(store, name, chunk)
        spans = chunkings[name].spans(chunk)
        for index in map(tuple, indices[here].tolist()):
            place = {dim: span[i] for dim, span, i in zip(chunkings[name].dims, spans, index, strict=True)}
            yield StoredValue(name, place, values.text[index], float(values.error[index]))


def _computed(store: Store, name: str, chunk: ChunkIndex) -> tuple[Values, np.ndarray]:
    """A chunk's values, and the index of each that is neither padding nor empty."""
    inside = store.layout.within(name, store.manifest.chunkings[name].spans(chunk))
    loaded = store.contents.load(name, chunk)
    values = loaded.values if loaded else Values.empty(inside.shape)
    return values, np.argwhere(values.holds_value & inside)


def _disagreement(layout: Layout, stored: StoredValue) -> str | None:
    cell = tuple((dim, i) for dim, i in stored.place.items() if dim in Cell._fields)
    swept = tuple((dim, i) for dim, i in stored.place.items() if dim in layout.study.swept)
    positions = {dim: (i,) for dim, i in stored.place.items() if dim in DIMENSIONS}
    task = Task(layout, "mpmath", (stored.quantity,), swept, (cell,), positions)
    with one_blas_thread():
        other = jobs.recompute(task.job)[stored.quantity][0].item()
    mp = mpmath.MPContext()
    mp.dps = GUARD_DIGITS + max(len(stored.text), len(other.text))
    allowed = mp.mpf(10) ** stored.log10_error + mp.mpf(10) ** other.log10_error
    if stored.text == other.text or abs(mp.mpf(stored.text) - mp.mpf(other.text)) <= allowed:
        return None
    return f"{task} is {stored.text}, but recomputing gives {other.text}"
