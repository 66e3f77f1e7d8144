"""What is to be minimised, and whether it has a least value:

wait × E(the sum of all waits) + idle × E(the idle time until closing) + overtime × E(the closing time - t)⁺
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.mesh.plan import mean_of
from finitepool_kernels.model.pools import Pool, cut, largest, weights
from finitepool_kernels.model.queue import Booking, Cell, Model
from finitepool_kernels.model.timetables import Appointments, to_time
from finitepool_kernels.numbers.arithmetic import FLOATS
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.spec import Spec
from finitepool_kernels.quantities.job import Accuracy, Job

MAX_BOOKINGS = 500
WEIGHTS = ("wait", "idle", "overtime")
NOTHING = 1e-8  # of the weights times a day's work
LOG2_BEYOND_K = -70  # of what a random k has past its cut, which is far below the rounding of a cost


class Costs(NamedTuple):
    wait: Fraction
    idle: Fraction
    overtime: Fraction
    t: Fraction | None  # from which overtime counts
    slot: Fraction | None  # of which each time must be a multiple


def read_costs(spec: Spec) -> Costs:
    weights = {name: spec.real(name) if name in spec else ZERO for name in WEIGHTS}
    for name, weight in weights.items():
        if weight < 0 or not are_safe([weight]):
            spec.refuse(name, "it is the cost of a unit of time, and must be 0, or lie between 1e-30 and 1e30")
    t, slot = (to_time(spec[name], spec.path(name)) if name in spec else None for name in ("t", "slot"))
    if slot == 0:
        spec.refuse("slot", "it must be positive; leave it out for free times")
    if weights["overtime"] and t is None:
        spec.refuse("overtime", f"it needs {spec.path('t')}, the time from which overtime counts; add that")
    if not weights["idle"] and not weights["overtime"]:
        raise InputError(
            f"{spec.path('idle')} and {spec.path('overtime')} are both 0, so spreading the bookings further apart "
            "never costs anything, and no book is best; give one of them a positive weight"
        )
    return Costs(**weights, t=t, slot=slot)


@dataclass(frozen=True)
class Problem:
    """The bookings keep their order, with their kinds and chances. A random m takes the first m of the times."""

    model: Model
    accuracy: Accuracy
    cell: Cell
    costs: Costs

    def __post_init__(self) -> None:
        if not isinstance(self.model.arrivals.timetable, Appointments):
            raise InputError(
                f"arrivals.process is {self.model.arrivals.pattern}, so there is no book to choose; "
                'use process = "appointments", with every = the usual gap'
            )
        if (size := largest(self.cell.m)) is None:
            raise InputError("the random m has no largest value, so no book is long enough; use a binomial or listed m")
        if not 1 <= size <= MAX_BOOKINGS:
            raise InputError(f"m reaches {size:,}; the best book is found for 1 to {MAX_BOOKINGS} bookings")
        for key, law in self.model.laws_in(self.cell).items():
            if not law.has_moment(1):
                raise InputError(
                    f"{key} is a {law.name} law with no mean, so every book has an infinite mean closing time; "
                    "choose a law with a lighter tail"
                )

    @property
    def is_plain(self) -> bool:
        return not self.model.station and not self.model.arrivals.walk_ins

    @property
    def effort(self) -> float:
        """That allowed, over the default."""
        return self.accuracy.max_nodes / Accuracy.max_nodes

    @cached_property
    def bookings(self) -> list[Booking]:
        """At the model's own times."""
        return self.model.bookings(cut(self.cell.m))

    @cached_property
    def shows(self) -> np.ndarray:
        return np.array([own.show for own in self.bookings], float)

    @cached_property
    def means(self) -> np.ndarray:
        """Of each booking's service."""
        return np.array([mean_of(own.law) for own in self.bookings])

    @cached_property
    def ks(self) -> np.ndarray:
        """The chance of each k."""
        return _chances(self.cell.k, cut(self.cell.k, LOG2_BEYOND_K, 2))

    @cached_property
    def ms(self) -> np.ndarray:
        return _chances(self.cell.m, len(self.bookings))

    @cached_property
    def comes(self) -> np.ndarray:
        """The chance that each booking is made, and kept."""
        return np.cumsum(self.ms[:0:-1])[::-1] * self.shows

    @cached_property
    def mean_k(self) -> float:
        return float(self.ks @ np.arange(len(self.ks)))

    @cached_property
    def first_work(self) -> float:
        """The mean of that present at time 0."""
        return self.mean_k * mean_of(self.model.service) if self.mean_k else 0.0

    @property
    def nothing(self) -> float:
        """A cost that is too small to tell from none."""
        return NOTHING * float(self.costs.wait + self.costs.idle + self.costs.overtime) * self.means.sum()

    def job(self, times: Sequence[Fraction], *quantities: str, t: Sequence[Fraction] = ()) -> Job:
        """A question to the same queue, with other times."""
        book = self.model.arrivals.timetable
        assert isinstance(book, Appointments)
        arrivals = replace(self.model.arrivals, timetable=replace(book, listed=tuple(times), every=None))
        return Job(replace(self.model, arrivals=arrivals), self.accuracy, quantities, (self.cell,), {"t": tuple(t)})


def _chances(pool: Pool, top: int) -> np.ndarray:
    chances = weights(FLOATS, pool, top)
    return np.array([chances.get(count, 0.0) for count in range(top + 1)])


def round_below(length: float) -> Fraction:
    """1, 2 or 5 times a power of ten."""
    power = Fraction(10) ** int(np.floor(np.log10(length)))
    return next((power * figure for figure in (5, 2) if power * figure <= length), power)
