"""How many digits inverted values get."""

from __future__ import annotations

from collections.abc import Iterable

from finitepool_kernels.model.laws.base import Roughness
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.results import Goal
from finitepool_kernels.quantities.job import Accuracy
from finitepool_kernels.routes.regimes import laws_of

DEFAULT_TIME_DIGITS = {Roughness.SMOOTH: 10, Roughness.KINKS: 4, Roughness.ATOMS: 3}


def time_goal(model: Model, accuracy: Accuracy, cells: Iterable[Cell], exact_route: bool = False) -> Goal:
    """The digits asked for, or else the default for the roughest law. An exact route treats any law as smooth."""
    roughness = [Roughness.SMOOTH] if exact_route else [law.roughness for law in laws_of(model, cells)]
    return Goal(accuracy.time_digits or min(DEFAULT_TIME_DIGITS[own] for own in roughness), floor=1)
