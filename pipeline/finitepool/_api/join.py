"""One quantity from several stores of one model, with every digit, on the union of their grids."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from finitepool._api.results import Results, as_numbers, reader_of
from finitepool._reports.reader import Entry, Reader
from finitepool._reports.selection import locate
from finitepool._store.growth import model_differences
from finitepool._store.layout import is_derived
from finitepool._store.root import stored_study
from finitepool._store.twins import warn_of_twins
from finitepool._store.values import Status
from finitepool._study.file.axes import coordinates
from finitepool_kernels import DIMENSIONS, InputError, suggest

NOTHING = Entry("nan", math.nan, Status.PENDING)
EXACTLY_ZERO = Entry("0", -math.inf, Status.PROVED)


def join(stores: Iterable[Results | str | os.PathLike[str]], quantity: str, /, **selection: Any) -> Any:
    """Like `open(store).exact(quantity, **selection)`, for several stores of one model with different grids.

    Where no store has a value the number is NaN, and where several do it is the one with the least error.
    """
    readers = _holding(quantity, _readers(stores))
    _check_one_model(readers)
    axes = {dim: _union(readers, dim) for dim in readers[0].dims(quantity)}
    places = locate(axes, selection, readers[0].manifest.clock)
    chosen = {dim: axis[places[dim]] if dim in places else axis for dim, axis in axes.items()}

    best = np.empty([len(axis) for axis in chosen.values()], object)
    best.fill(NOTHING)
    for reader in readers:
        for index, entry in _entries(reader, quantity, chosen):
            if entry.has_value and (not best[index].has_value or entry.log10_error < best[index].log10_error):
                best[index] = entry
    finest = max(readers, key=lambda reader: reader.manifest.accuracy.digits)
    return as_numbers(finest, quantity, best.flat, chosen, selection)


def _readers(stores: Iterable[Results | str | os.PathLike[str]]) -> list[Reader]:
    if isinstance(stores, str | os.PathLike | Results) or not isinstance(stores, Iterable):
        raise InputError('join takes a list of stores, as in join(["a.zarr", "b.zarr"], "pgf")')
    if not (readers := [reader_of(store) for store in stores]):
        raise InputError("the list of stores is empty; give at least one")
    return readers


def _holding(quantity: str, readers: Sequence[Reader]) -> list[Reader]:
    if not (holding := [reader for reader in readers if quantity in reader.names]):
        names = dict.fromkeys(name for reader in readers for name in reader.names)
        raise InputError(f"none of these stores has {quantity!r}; {suggest(str(quantity), names)}")
    return holding


def _check_one_model(readers: Sequence[Reader]) -> None:
    first, *others = (stored_study(reader.path, reader.manifest) for reader in readers)
    for reader, study in zip(readers[1:], others, strict=True):
        if (first.time_unit, first.clock) != (study.time_unit, study.clock):
            raise InputError(
                f"{readers[0].path} and {reader.path} differ in time_unit or opening; "
                "run one's study again with the other's, which only corrects the label"
            )
        if lines := model_differences(first, study, str(readers[0].path), str(reader.path)):
            raise InputError(
                "\n".join(["the stores hold different models, so read each with `exact`. They differ in", *lines])
            )


def _union(readers: Sequence[Reader], dim: str) -> np.ndarray:
    """Two exact values that share a float label are refused."""
    coordinates((Fraction(word) for reader in readers for word in reader.manifest.axis(dim)), f"{dim}, once joined,")
    union = readers[0].axes[dim]
    for reader in readers[1:]:
        warn_of_twins(reader.path, {dim: union}, reader.axes)
        union = np.union1d(union, reader.axes[dim])
    return union


def _entries(reader: Reader, name: str, chosen: Mapping[str, np.ndarray]) -> Iterator[tuple[tuple[int, ...], Entry]]:
    """What one store knows of the chosen coordinates, each with its index among them.

    A pmf is 0 past the end of a store's own axis, in each cell that has a value at the start of that axis.
    """
    dims = reader.dims(name)  # swept parameters may come in another order
    known, places, is_past = [], {}, []
    for dim in dims:
        axis, is_held = reader.axes[dim], np.isin(chosen[dim], reader.axes[dim])
        is_padded = is_derived(dim) and DIMENSIONS[dim].outside == "zero"
        known.append(np.flatnonzero(is_held | is_padded).tolist())
        places[dim] = np.where(is_held, np.searchsorted(axis, chosen[dim]), 0)[known[-1]].tolist()
        is_past.append((~is_held[known[-1]]).tolist())
    if not all(known):
        return
    order = [dims.index(dim) for dim in chosen]
    for index, past, entry in zip(product(*known), product(*is_past), reader.entries(name, places), strict=True):
        yield tuple(index[i] for i in order), EXACTLY_ZERO if any(past) and entry.has_value else entry
