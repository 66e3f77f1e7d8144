"""Arrivals by the clock: a book of appointments, or a window in which each customer picks a time."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from finitepool_kernels.model.limits import MAX_CUSTOMERS
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import ZERO, shown, to_real
from finitepool_kernels.numbers.spec import Spec

MAX_PERIODS = 10_000


@dataclass(frozen=True)
class Appointments:
    """Each booked customer comes on time with chance `show`, or not at all."""

    listed: tuple[Fraction, ...]  # the first times
    every: Fraction | None  # between any further ones
    show: Fraction
    walk_ins: WalkIns | None = None

    def times(self, m: int) -> tuple[Fraction, ...]:
        """Those of a pool of m."""
        if self.every is not None:
            return tuple(self.listed[0] + i * self.every for i in range(m))
        if m > len(self.listed):
            raise InputError(f"arrivals.times has {len(self.listed)} times, but m reaches {m}; add times, or lower m")
        return self.listed[:m]


@dataclass(frozen=True)
class Window:
    """Each customer picks a period by its share, and a uniform time in it. The last period's share is not 0."""

    edges: tuple[Fraction, ...]
    shares: tuple[Fraction, ...]  # they sum to 1

    @property
    def densities(self) -> list[Fraction]:
        return [share / (end - start) for share, (start, end) in zip(self.shares, pairwise(self.edges), strict=True)]

    @property
    def start(self) -> Fraction:
        """Nobody comes by this time."""
        return next(edge for edge, share in zip(self.edges, self.shares, strict=False) if share)


@dataclass(frozen=True)
class WalkIns:
    """A Poisson stream besides the book."""

    window: Window
    mean: Fraction  # of the number who come; above 0


Timetable: TypeAlias = Appointments | Window


def read_appointments(spec: Spec) -> Appointments:
    spec.allow("process", "times", "every", "first", "show", "walk_ins")
    walk_ins = _walk_ins(Spec(spec["walk_ins"], spec.path("walk_ins"))) if "walk_ins" in spec else None
    show = spec.real("show") if "show" in spec else Fraction(1)
    if not 0 < show <= 1 or not are_safe([show]):
        spec.refuse("show", "it is the chance that a booked customer comes, and must be above 0 and at most 1")
    if spec.one_of("times", "every") == "every":
        first = to_time(spec["first"], spec.path("first")) if "first" in spec else ZERO
        return Appointments((first,), to_time(spec["every"], spec.path("every")), show, walk_ins)
    if "first" in spec:
        spec.refuse("first", "it goes with every, and times has its own first entry; remove it")
    return Appointments(_rising(spec, "times", MAX_CUSTOMERS, may_repeat=True), None, show, walk_ins)


def read_window(spec: Spec) -> Window:
    spec.allow("process", "edges", "shares")
    return _window(spec)


def _walk_ins(spec: Spec) -> WalkIns | None:
    spec.allow("edges", "shares", "mean")
    window, mean = _window(spec), spec.between("mean", 0, MAX_CUSTOMERS // 2)
    if not are_safe([mean]):
        spec.refuse("mean", "it must be 0, or at least 1e-30")
    return WalkIns(window, mean) if mean else None


def _window(spec: Spec) -> Window:
    edges = _rising(spec, "edges", MAX_PERIODS + 1, may_repeat=False)
    if len(edges) < 2:
        spec.refuse("edges", "it needs at least two times: when the window opens, and when it closes")
    shares = [to_real(*entry) for entry in spec.entries("shares")]
    if len(shares) != len(edges) - 1:
        spec.refuse("shares", f"it has {len(shares)}, but {len(edges)} edges make {len(edges) - 1}; give one a period")
    if min(shares) < 0:
        spec.refuse("shares", "no share may be negative")
    if not any(shares):
        spec.refuse("shares", "they are all 0, so nobody could come; make at least one positive")
    periods = 1 + max(i for i, share in enumerate(shares) if share)
    return Window(edges[: periods + 1], tuple(share / sum(shares) for share in shares[:periods]))


def to_time(value: object, key: str) -> Fraction:
    time = to_real(value, key)
    if time < 0 or not are_safe([time]):
        raise InputError(f"{key} is {shown(value)}; it must be 0, or lie between 1e-30 and 1e30")
    return time


def _rising(spec: Spec, key: str, most: int, may_repeat: bool) -> tuple[Fraction, ...]:
    entries = spec.entries(key)
    if len(entries) > most:
        spec.refuse(key, f"it may have {most:,} entries at most")
    times = tuple(to_time(*entry) for entry in entries)
    for (earlier, later), (_, path) in zip(pairwise(times), entries[1:], strict=True):
        if later < earlier or (later == earlier and not may_repeat):
            order = "in order of time" if may_repeat else "rising, each later than the last"
            raise InputError(f"{path} is {shown(later)}, and follows {shown(earlier)}; list the {key} {order}")
    return times
