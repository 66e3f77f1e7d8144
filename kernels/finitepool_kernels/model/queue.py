"""A queue: its service law, arrivals, rules, station and kinds, and the numbers of its customers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from itertools import cycle
from typing import NamedTuple, TypeAlias

from finitepool_kernels.model.arrivals import Arrivals, Pattern
from finitepool_kernels.model.kinds import CustomerKind
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.pools import Pool, largest
from finitepool_kernels.model.station import Station
from finitepool_kernels.model.timetables import Appointments
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.spec import suggest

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


class Booking(NamedTuple):
    time: Fraction
    show: Fraction
    law: Law


@dataclass(frozen=True)
class Model:
    service: Law
    arrivals: Arrivals
    rule: Rule | None = None  # must be hashable
    station: Station | None = None  # None is one plain server; as a station, that is served as every other one is
    kinds: tuple[CustomerKind, ...] = ()

    def __post_init__(self) -> None:
        """The kinds and the book must name each other."""
        known = [kind.name for kind in self.kinds]
        if known and not self._booked_names:
            raise InputError(
                f"kinds.{known[0]} is given, but nobody is of that kind; give each booking's kind in arrivals.kinds, "
                'with process = "appointments", or remove the kinds'
            )
        for place, name in enumerate(self._booked_names):
            if name not in known:
                remedy = suggest(name, known) if known else f"add [kinds.{name}], with its service"
                raise InputError(f"arrivals.kinds[{place}] is {name!r}, but there is no such kind; {remedy}")
        if known and (self.station or self.arrivals.walk_ins):
            other = "[station]" if self.station else "arrivals.walk_ins"
            raise InputError(
                f"arrivals.kinds and {other} are both given, but kinds need one plain server and no walk-ins; "
                "remove one of them"
            )

    @property
    def _booked_names(self) -> tuple[str, ...]:
        return self.arrivals.timetable.kinds if isinstance(self.arrivals.timetable, Appointments) else ()

    @property
    def booked_kinds(self) -> list[CustomerKind]:
        """Those of the first arrivals, and then over again. Without kinds, all are of one that has no name."""
        by_name = {kind.name: kind for kind in self.kinds}
        return [by_name[name] for name in self._booked_names] or [CustomerKind("", self.service, None)]

    def bookings(self, m: int) -> list[Booking]:
        """Those of a pool of m; none unless the arrivals are appointments."""
        book = self.arrivals.timetable
        if not isinstance(book, Appointments):
            return []
        each = zip(book.times(m), book.shows(m), cycle(self.booked_kinds))
        return [Booking(time, kind.show or show, kind.service) for time, show, kind in each]

    def laws_in(self, cell: Cell) -> dict[str, Law]:
        """Those that some customer may have, by the key that gives each. It is never empty, and leaves out rules."""
        laws = {"service": self.service} if largest(cell.k) != 0 or largest(cell.m) == 0 or not self.kinds else {}
        booked = self.booked_kinds[: largest(cell.m)]
        return laws | {f"kinds.{kind.name}.service": kind.service for kind in booked if kind.name}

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
