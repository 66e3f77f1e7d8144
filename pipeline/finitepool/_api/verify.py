"""Checking a store: for damage, and against a second route to its values."""

from __future__ import annotations

import os
import random
from collections.abc import Iterator
from pathlib import Path

import mpmath
import numpy as np

from finitepool._compute.fill import fill
from finitepool._compute.options import RunOptions
from finitepool._compute.task import Task
from finitepool._store import audit
from finitepool._store.layout import Tile
from finitepool._store.store import Store
from finitepool._store.values import HOLDS_VALUE
from finitepool_kernels import DIMENSIONS, Cell, jobs, to_integer


def verify(store: str | os.PathLike[str], *, repair: bool = False, recompute: int = 0) -> list[str]:
    """The faults found in a store; none if it is sound.

    `repair` recomputes what is damaged, finishes the store, and gives the faults that remain. `recompute` checks that
    many cells, chosen at random, by the paper's own recursion in mpmath.
    """
    count, opened = to_integer(recompute, "recompute", 0, 10**9), Store(Path(store))
    faults = audit.faults(opened)
    if faults and repair:
        engine = "mpmath" if opened.attributes["engine"] == "mpmath" else "auto"
        fill(opened.layout.study, opened.path.resolve(), RunOptions.read(None, engine), progress=False, repair=True)
        opened = Store(opened.path)
        faults = audit.faults(opened)
    return [*faults, *(fault for cell in _chosen(opened, count) if (fault := _disagreement(opened, *cell)))]


def _chosen(store: Store, count: int) -> Iterator[tuple[Tile, str, tuple[int, ...], str, float]]:
    """A uniform choice among the computed values, with the text and error of each."""

    def computed(tile: Tile, name: str) -> np.ndarray:
        return np.argwhere(np.isin(store.load(tile, name).values.status, HOLDS_VALUE) & store.layout.inside(tile, name))

    parts = [(tile, name) for tile in store.layout.tiles() for name in tile.group.quantities] if count else []
    sizes = [len(computed(*part)) for part in parts]
    picks, start = np.array(random.sample(range(sum(sizes)), min(count, sum(sizes))), int), 0
    for (tile, name), size in zip(parts, sizes, strict=True):
        if len(own := picks[(picks >= start) & (picks < start + size)] - start):
            values = store.load(tile, name).values
            for index in map(tuple, computed(tile, name)[own].tolist()):
                yield tile, name, index, values.text[index], float(values.error[index])
        start += size


def _disagreement(store: Store, tile: Tile, name: str, index: tuple[int, ...], text: str, error: float) -> str | None:
    layout = store.layout
    place = {dim: span[i] for dim, span, i in zip(layout.dims[name], layout.spans(tile, name), index, strict=True)}
    cell, swept = (tuple(p for p in place.items() if p[0] in own) for own in (Cell._fields, layout.study.swept))
    inner = {dim: (i,) for dim, i in place.items() if dim in DIMENSIONS}
    task = Task(layout, "mpmath", (name,), swept, (cell,), inner)
    other = jobs.recompute(task.job)[name][0].item()
    mp = mpmath.MPContext()
    mp.dps = 20 + max(len(text), len(other.text))
    allowed = mp.mpf(10) ** error + mp.mpf(10) ** other.log10_error
    if text == other.text or abs(mp.mpf(text) - mp.mpf(other.text)) <= allowed:
        return None
    return f"{task} is {text}, but recomputing gives {other.text}"
