"""From the arguments of one of `Queue`'s methods to a job, and from its results to the caller's numbers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import NamedTuple, SupportsComplex, SupportsFloat, TypeAlias

import numpy as np

from finitepool._compute.blas import one_blas_thread
from finitepool._compute.cost import at_its_last_point, seconds_of
from finitepool._compute.messages import spoken_time
from finitepool._numbers import Numbers, to_number, warn_if_short
from finitepool._reports.selection import is_single, listed
from finitepool_kernels import DIMENSIONS, Accuracy, Cell, Exact, InputError, Job, Model, Quantity, jobs, to_integer

Scalar: TypeAlias = SupportsFloat | SupportsComplex | complex | str
Choice: TypeAlias = Scalar | Iterable[Scalar]  # along one dimension
Coordinate: TypeAlias = Exact | int

MAX_VALUES = 10**7  # in one answer
LONG_QUESTION = 60.0  # expected seconds, beyond which the caller is warned first
CALLER = 4  # frames from `ask` up to the user's line, through `Queue._answer` and the quantity's method


class Reply(NamedTuple):
    results: np.ndarray  # with an axis for each dimension
    asked: Mapping[str, Sequence[Coordinate]]  # along each, in the caller's order
    kept_axes: tuple[int | slice, ...]  # an index that drops those for which one value was chosen

    def as_numbers(self, accuracy: Accuracy) -> Numbers:
        digits = max(accuracy.digits, accuracy.time_digits or 0)
        numbers = np.fromiter((to_number(result, digits) for result in self.results.flat), object, self.results.size)
        return numbers.reshape(self.results.shape)[self.kept_axes]


def ask(
    model: Model, accuracy: Accuracy, cell: Cell, quantity: Quantity, choices: Mapping[str, Choice | None]
) -> Reply:
    cell = Cell(cell.k if "k" in quantity.pool else 0, cell.m if "m" in quantity.pool else 0)
    asked = {name: _values(name, choices[name], cell, model) for name in quantity.dims}
    size = math.prod(map(len, asked.values()))
    if size > MAX_VALUES:
        raise InputError(f"{quantity.name} would have {size:,} values, over {MAX_VALUES:,}; run it as a study")

    grid = {name: _rising(values) for name, values in asked.items()}
    job = Job(model, accuracy, (quantity.name,), (cell,), grid)  # type: ignore[arg-type]  # derived ones are ints
    jobs.check(job)
    with one_blas_thread():
        _warn_beforehand(job)
        (on_grid,) = jobs.answer(job)[quantity.name]
    places = [_places(asked[name], grid[name]) for name in quantity.dims]
    results = on_grid[np.ix_(*places)] if places else on_grid
    warn_if_short(quantity.name, results.flat, stacklevel=CALLER)
    return Reply(results, asked, tuple(0 if is_single(choices[name]) else slice(None) for name in quantity.dims))


def _warn_beforehand(job: Job) -> None:
    for caution in jobs.cautions(at_its_last_point(job)):
        warnings.warn(caution, RuntimeWarning, CALLER + 1)
    if (seconds := seconds_of(job)) > LONG_QUESTION:
        message = (
            f"{job.quantities[0]} is expected to take about {spoken_time(seconds)}; "
            "ask for fewer values or digits, or use `run`, which shows progress and keeps what it has finished"
        )
        warnings.warn(message, RuntimeWarning, CALLER + 1)


def _values(name: str, choice: Choice | None, cell: Cell, model: Model) -> Sequence[Coordinate]:
    """Those asked for along a dimension. A derived one may be left out, which asks for all."""
    dimension = DIMENSIONS[name]
    if dimension.extent is None:
        return [dimension.read(value, name) for value in _listed(choice, name)]
    extent = dimension.extent_with(cell, model.arrivals)
    if choice is None:
        return extent
    if not extent:
        raise InputError(f"this queue has no {name} to choose, since it has no customers")
    return [to_integer(value, name, extent[0], extent[-1]) for value in _listed(choice, name)]


def _listed(choice: Choice | None, key: str) -> list[object]:
    if not is_single(choice) and isinstance(choice, Sized) and len(choice) > MAX_VALUES:
        raise InputError(f"{key} has {len(choice):,} values; it may have {MAX_VALUES:,} at most")
    return listed(choice, key)


def _rising(values: Iterable[Coordinate]) -> tuple[Coordinate, ...]:
    """Each value once, in the order in which a study would give them to the kernels."""
    return tuple(sorted(set(values), key=lambda x: (x.real, x.imag)))


def _places(asked: Sequence[Coordinate], rising: Sequence[Coordinate]) -> np.ndarray:
    """Where each value that was asked for stands among the rising ones."""
    place = {value: i for i, value in enumerate(rising)}
    return np.array([place[value] for value in asked], dtype=int)
