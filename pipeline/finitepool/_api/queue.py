"""One queue, asked one question at a time, with no store and no cluster."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence, Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from finitepool._numbers import to_number, warn_if_short
from finitepool._reports.selection import is_single, listed
from finitepool._study.file.sampled import SampleFiles, with_samples
from finitepool._study.file.settings import read_accuracy, read_time_unit
from finitepool_kernels import (
    DIMENSIONS,
    ENGINES,
    MAX_CUSTOMERS,
    QUANTITIES,
    Accuracy,
    Cell,
    FunctionRule,
    InputError,
    Job,
    Law,
    Model,
    Pool,
    Quantity,
    Spec,
    build_arrivals,
    build_law,
    build_pool,
    build_rules,
    jobs,
    to_integer,
)

MAX_VALUES = 10**7  # in one answer


class Queue:
    """A single server with k customers present at time 0 and m yet to arrive.

    Each quantity is a method, whose arguments are the quantity's dimensions. Where all are single numbers the answer is
    one mpmath number; otherwise it is a numpy array of them, with an axis for each list and each omitted dimension.
    Every number has `.error` and `.proved`, and keeps its digits whatever `mp.dps` is.

    Args:
        service, arrivals: dicts with the keys of a study's sections of those names.
        k, m: whole numbers, or dicts that describe random ones as a study's [pool] does.
        rules: a list of dicts like a study's [[rules]]; or a function of (present, remaining) that returns None, or a
            dict with "service", "arrivals" or both.
        digits, time_digits, certify, max_nodes, time_unit: as in a study.
        engine: "auto", "flint" or "mpmath".
    """

    def __init__(
        self,
        *,
        service: Mapping[str, Any],
        arrivals: Mapping[str, Any],
        k: int | Mapping[str, Any] = 0,
        m: int | Mapping[str, Any],
        rules: Sequence[Mapping[str, Any]] | Callable[[int, int], Mapping[str, Any] | None] = (),
        digits: int = Accuracy.digits,
        time_digits: int | None = None,
        certify: bool = False,
        max_nodes: int = Accuracy.max_nodes,
        time_unit: str | None = None,
        engine: str = Accuracy.engine,
    ) -> None:
        given = {"digits": digits, "time_digits": time_digits, "certify": certify, "max_nodes": max_nodes}
        given_too = {"time_unit": time_unit, "engine": engine}
        settings = Spec({key: value for key, value in (given | given_too).items() if value is not None}, "")
        self._accuracy = read_accuracy(settings, settings.choice("engine", ENGINES))
        law = _LawReader(read_time_unit(settings))
        rule = FunctionRule(rules, law) if callable(rules) else build_rules(rules or (), law)
        self._model = Model(law(service, "service"), build_arrivals(arrivals), rule)
        self._cell = Cell(_pool(k, "k"), _pool(m, "m"))

    def __repr__(self) -> str:
        k, m = (size if isinstance(size, int) else "random" for size in self._cell)
        return f"<Queue: {self._model.service.name} service, k = {k}, m = {m}, {self._accuracy.digits} digits>"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Callable[..., Any]: ...

    def _answer(self, quantity: Quantity, arguments: Mapping[str, Any]) -> Any:
        cell = Cell(self._cell.k if "k" in quantity.pool else 0, self._cell.m if "m" in quantity.pool else 0)
        grid = {name: _values(name, arguments[name], cell) for name in quantity.dims}
        if (size := math.prod(map(len, grid.values()))) > MAX_VALUES:
            raise InputError(f"{quantity.name} would have {size:,} values, over {MAX_VALUES:,}; run it as a study")
        # The kernels get each value once, rising as in a study; `places` restores the caller's order.
        distinct = {name: tuple(sorted(set(values), key=lambda x: (x.real, x.imag))) for name, values in grid.items()}
        job = Job(self._model, self._accuracy, (quantity.name,), (cell,), distinct)
        jobs.check(job)
        indices = {name: {value: i for i, value in enumerate(values)} for name, values in distinct.items()}
        places = [[indices[name][value] for value in grid[name]] for name in quantity.dims]
        results = jobs.answer(job)[quantity.name][0][np.ix_(*(np.array(place, dtype=int) for place in places))]
        warn_if_short(quantity.name, results.flat, stacklevel=3)
        digits = max(self._accuracy.digits, self._accuracy.time_digits or 0)
        numbers = np.fromiter((to_number(result, digits) for result in results.flat), object, results.size)
        axes = tuple(0 if is_single(arguments[name]) else slice(None) for name in quantity.dims)
        return numbers.reshape(results.shape)[axes]


class _LawReader:
    """Builds laws, with sample files taken from the working folder. Unlike a closure, it pickles."""

    def __init__(self, time_unit: str | None) -> None:
        self.samples, self.time_unit = SampleFiles(Path.cwd()), time_unit

    def __call__(self, table: Any, where: str) -> Law:
        return build_law(with_samples(table, where, self.samples, self.time_unit), where)


def _pool(value: Any, key: str) -> Pool:
    return build_pool(value, key) if isinstance(value, Mapping) else to_integer(value, key, 0, MAX_CUSTOMERS)


def _listed(value: Any, key: str) -> list[Any]:
    if not is_single(value) and isinstance(value, Sized) and len(value) > MAX_VALUES:
        raise InputError(f"{key} has {len(value):,} values; it may have {MAX_VALUES:,} at most")
    return listed(value, key)


def _values(name: str, chosen: Any, cell: Cell) -> Sequence[Any]:
    """Those asked for along a dimension. A derived one may be left out, which asks for all."""
    dimension = DIMENSIONS[name]
    if dimension.extent is None:
        return [dimension.read(value, name) for value in _listed(chosen, name)]
    extent = dimension.extent(cell)
    if chosen is None:
        return extent
    if not extent:
        raise InputError(f"this queue has no {name} to choose, since it has no customers")
    return [to_integer(value, name, extent[0], extent[-1]) for value in _listed(chosen, name)]


def _method(quantity: Quantity) -> Callable[..., Any]:
    """Arguments that must be given come first, in their order; then those that pick from a whole axis."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    required = [name for name in quantity.dims if DIMENSIONS[name].extent is None]
    optional = [name for name in quantity.dims if name not in required]
    signature = inspect.Signature(
        [inspect.Parameter(name, kind) for name in ("self", *required)]
        + [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in optional]
    )

    def method(self: Queue, *args: Any, **kwargs: Any) -> Any:
        try:
            bound = signature.bind(self, *args, **kwargs)
        except TypeError as error:
            raise TypeError(f"Queue.{quantity.name}{signature}: {error}") from None
        bound.apply_defaults()
        return self._answer(quantity, bound.arguments)

    lines = [f"    {name}: {DIMENSIONS[name].description}" for name in required]
    lines += [f"    {name}: {DIMENSIONS[name].description}; by default, all" for name in optional]
    method.__doc__ = "\n".join([quantity.description, "", "Args, each a number or a list:", *lines])
    method.__doc__ += f"\n\nThe axes of an array come in the order {', '.join(quantity.dims)}."
    method.__name__, method.__qualname__ = quantity.name, f"Queue.{quantity.name}"
    method.__signature__ = signature  # type: ignore[attr-defined]
    return method


for _quantity in QUANTITIES.values():
    setattr(Queue, _quantity.name, _method(_quantity))
