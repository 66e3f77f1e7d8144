"""A queue: its service law, arrivals, rules and station, and the numbers of its customers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from finitepool_kernels.model.arrivals import Arrivals, Pattern
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.pools import Pool, largest
from finitepool_kernels.model.station import Station

# (present, remaining) -> what replaces the model's own law and arrivals in that state; None replaces nothing.
# It is asked at the start of each service, with `present` counting the customer to be served, and with present = 0
# for the arrival that ends an idle spell.
Rule: TypeAlias = Callable[[int, int], tuple[Law | None, Arrivals | None]]


class ModelKind(Enum):
    """Models of one kind are served by the same methods."""

    GAPS = auto()  # exponential ones, with or without rules
    BOOK = auto()
    WINDOW = auto()
    STATION = auto()  # or a book with walk-ins
    STEADY_STATION = auto()  # one with exponential gaps and no shifts, so that nothing goes by the clock


@dataclass(frozen=True)
class Model:
    service: Law
    arrivals: Arrivals
    rule: Rule | None = None  # must be hashable
    station: Station | None = None  # None is one plain server; as a station, that is served as every other one is

    @property
    def kind(self) -> ModelKind:
        if self.station or self.arrivals.walk_ins:
            is_steady = self.station and not self.station.shifts and not self.arrivals.timetable
            return ModelKind.STEADY_STATION if is_steady else ModelKind.STATION
        by_the_clock = {Pattern.APPOINTMENTS: ModelKind.BOOK, Pattern.WINDOW: ModelKind.WINDOW}
        return by_the_clock.get(self.arrivals.pattern, ModelKind.GAPS)

    def at(self, present: int, remaining: int) -> tuple[Law, Arrivals]:
        service, arrivals = self.rule(present, remaining) if self.rule else (None, None)
        return service or self.service, arrivals or self.arrivals


class Cell(NamedTuple):
    k: Pool
    m: Pool

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.k, int) and isinstance(self.m, int)

    @property
    def is_bounded(self) -> bool:
        return None not in map(largest, self)
