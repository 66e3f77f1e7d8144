"""A station: how many servers are on duty and when, and who is turned away or gives up."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.model.limits import MAX_CUSTOMERS, MAX_SERVERS
from finitepool_kernels.model.timetables import MAX_PERIODS, to_time
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import shown, to_real
from finitepool_kernels.numbers.spec import Spec

ALL_JOIN = (Fraction(1),)


class Shift(NamedTuple):
    at: Fraction
    servers: int


@dataclass(frozen=True)
class Station:
    """Servers who are alike, and share one queue in order of arrival.

    A service in hand is always finished, and none starts while as many are in service as are on duty.
    """

    servers: int = 1  # on duty from time 0
    shifts: tuple[Shift, ...] = ()  # each is later than the last and than 0, and changes the number on duty
    room: int | None = None  # the most that may be present, those in service included
    joins: tuple[Fraction, ...] = ALL_JOIN  # by the number waiting, for one who finds no server free
    patience: Fraction | None = None  # the mean of the exponential time for which a customer will wait

    @property
    def is_plain(self) -> bool:
        """Whether it is one server who is always on duty, and serves all who come."""
        return self == Station()

    @property
    def most_servers(self) -> int:
        return max([self.servers, *(shift.servers for shift in self.shifts)])

    def on_duty(self, time: Fraction) -> int:
        """At the time of a change, the new shift."""
        begun = bisect_right(self.shifts, time, key=lambda shift: shift.at)
        return self.shifts[begun - 1].servers if begun else self.servers

    def time_on_duty(self, until: Fraction) -> Fraction:
        """The servers' times on duty, added up."""
        shifts = [Shift(Fraction(0), self.servers), *(shift for shift in self.shifts if shift.at < until)]
        ends = [*(shift.at for shift in shifts[1:]), until]
        return sum(((end - at) * servers for (at, servers), end in zip(shifts, ends, strict=True)), Fraction(0))

    def chance_of_joining(self, waiting: int) -> Fraction:
        """For one who finds room, but no server free."""
        return self.joins[min(waiting, len(self.joins) - 1)]


def build_station(table: object, where: str = "station") -> Station:
    """The station that a study's [station] table describes."""
    spec = Spec(table, where)
    spec.allow("servers", "shifts", "room", "joins", "patience")
    first, *shifts = _staffing(spec)
    return Station(
        first.servers,
        tuple(shifts),
        spec.integer("room", 1, 2 * MAX_CUSTOMERS) if "room" in spec else None,
        _joins(spec) if "joins" in spec else ALL_JOIN,
        _patience(Spec(spec["patience"], spec.path("patience"))) if "patience" in spec else None,
    )


def _staffing(spec: Spec) -> list[Shift]:
    """The shift that holds at time 0, and then each change."""
    servers = spec.integer("servers", 0, MAX_SERVERS) if "servers" in spec else 1
    listed = _listed_shifts(spec) if "shifts" in spec and spec["shifts"] not in ([], ()) else []
    if not servers and not listed:
        spec.refuse("servers", "nobody would ever be served; raise it, or add shifts that bring servers on duty")
    staffing = [] if listed and not listed[0].at else [Shift(Fraction(0), servers)]
    for shift in listed:
        if not staffing or shift.servers != staffing[-1].servers:
            staffing.append(shift)
    return staffing


def _listed_shifts(spec: Spec) -> list[Shift]:
    entries = [Spec(*entry) for entry in spec.entries("shifts")]
    if len(entries) > MAX_PERIODS:
        spec.refuse("shifts", f"it may have {MAX_PERIODS:,} entries at most")
    shifts: list[Shift] = []
    for entry in entries:
        entry.allow("at", "servers")
        at = to_time(entry["at"], entry.path("at"))
        if shifts and at <= shifts[-1].at:
            raise InputError(
                f"{entry.path('at')} is {shown(at)}, and follows {shown(shifts[-1].at)}; "
                "list the shifts in order of time, each later than the last"
            )
        shifts.append(Shift(at, entry.integer("servers", 0, MAX_SERVERS)))
    if not shifts[-1].servers:
        entries[-1].refuse(
            "servers", "the last shift lasts until all have left, so it needs a server; raise it, or remove that shift"
        )
    return shifts


def _joins(spec: Spec) -> tuple[Fraction, ...]:
    if isinstance(spec["joins"], int | float | Fraction):
        spec.refuse("joins", f"it is a list of chances, by the number waiting; write [{shown(spec['joins'])}]")
    entries = spec.entries("joins")
    if len(entries) > 2 * MAX_CUSTOMERS:
        spec.refuse("joins", f"it may have {2 * MAX_CUSTOMERS:,} entries at most")
    chances = [to_real(*entry) for entry in entries]
    for chance, (value, key) in zip(chances, entries, strict=True):
        if not 0 <= chance <= 1 or not are_safe([chance, 1 - chance]):
            raise InputError(
                f"{key} is {shown(value)}; it is the chance of joining, and must be 0, 1, or at least 1e-30 from both"
            )
    while len(chances) > 1 and chances[-1] == chances[-2]:
        chances.pop()
    return tuple(chances)


def _patience(spec: Spec) -> Fraction:
    if "distribution" in spec and str(spec["distribution"]).strip().lower() != "exponential":
        spec.refuse("distribution", 'patience can only be "exponential"; write that, with its mean')
    spec.choice("distribution", ("exponential",))
    spec.allow("distribution", "mean", "rate")
    key = spec.one_of("mean", "rate")
    given = spec.positive(key)
    if not are_safe([given]):
        spec.refuse(key, "it must lie between 1e-30 and 1e30")
    return given if key == "mean" else 1 / given
