"""Arrivals by the clock: a book of appointments, or a window in which each customer picks a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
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
KIND_NAME = re.compile(r"[^\W\d_][\w-]{0,39}")  # it may become part of a dimension's name, and so of a path


@dataclass(frozen=True)
class Appointments:
    """Each booked customer comes on time with some chance, or not at all."""

    listed: tuple[Fraction, ...]  # the first times
    every: Fraction | None  # between any further ones
    chances: Fraction | tuple[Fraction, ...]  # one for all, or one for each
    walk_ins: WalkIns | None = None
    kinds: tuple[str, ...] = ()  # of the first bookings, and then over again

    def times(self, m: int) -> tuple[Fraction, ...]:
        """Those of a pool of m."""
        if self.every is not None:
            return tuple(self.listed[0] + i * self.every for i in range(m))
        if m > len(self.listed):
            raise InputError(f"arrivals.times has {len(self.listed)} times, but m reaches {m}; add times, or lower m")
        return self.listed[:m]

    def shows(self, m: int) -> tuple[Fraction, ...]:
        """The chance that each of a pool of m comes, unless its kind has another."""
        if isinstance(self.chances, Fraction):
            return (self.chances,) * m
        if m > len(self.chances):
            raise InputError(
                f"arrivals.show has {len(self.chances)} chances, but m reaches {m}; give one for each booking, "
                "or one number for all"
            )
        return self.chances[:m]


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
    spec.allow("process", "times", "every", "first", "show", "walk_ins", "kinds")
    walk_ins = _walk_ins(Spec(spec["walk_ins"], spec.path("walk_ins"))) if "walk_ins" in spec else None
    show = _chances(spec) if "show" in spec else Fraction(1)
    kinds = tuple(to_kind_name(*entry) for entry in _entries(spec, "kinds", MAX_CUSTOMERS)) if "kinds" in spec else ()
    if spec.one_of("times", "every") == "every":
        first = to_time(spec["first"], spec.path("first")) if "first" in spec else ZERO
        return Appointments((first,), to_time(spec["every"], spec.path("every")), show, walk_ins, kinds)
    if "first" in spec:
        spec.refuse("first", "it goes with every, and times has its own first entry; remove it")
    return Appointments(_rising(spec, "times", MAX_CUSTOMERS, may_repeat=True), None, show, walk_ins, kinds)


def _chances(spec: Spec) -> Fraction | tuple[Fraction, ...]:
    given = spec["show"]
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return to_show(given, spec.path("show"))
    return tuple(to_show(*entry) for entry in _entries(spec, "show", MAX_CUSTOMERS))


def to_show(value: object, key: str) -> Fraction:
    show = to_real(value, key)
    if not 0 < show <= 1 or not are_safe([show]):
        raise InputError(
            f"{key} is {shown(value)}; it is the chance that a booked customer comes, and must be above 0 and at most 1"
        )
    return show


def to_kind_name(value: object, key: str) -> str:
    if not isinstance(value, str) or not KIND_NAME.fullmatch(name := value.strip().lower()):
        raise InputError(
            f'{key} is {shown(value)}; name a kind by a letter and up to 39 more letters, digits, _ or -, such as "new"'
        )
    return name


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
    total = sum(shares)
    return Window(edges[: periods + 1], tuple(share / total for share in shares[:periods]))


def to_time(value: object, key: str) -> Fraction:
    time = to_real(value, key)
    if time < 0 or not are_safe([time]):
        raise InputError(f"{key} is {shown(value)}; it must be 0, or lie between 1e-30 and 1e30")
    return time


def _entries(spec: Spec, key: str, most: int) -> list[tuple[object, str]]:
    entries = spec.entries(key)
    if len(entries) > most:
        spec.refuse(key, f"it may have {most:,} entries at most")
    return entries


def _rising(spec: Spec, key: str, most: int, may_repeat: bool) -> tuple[Fraction, ...]:
    entries = _entries(spec, key, most)
    times = tuple(to_time(*entry) for entry in entries)
    for (earlier, later), (_, path) in zip(pairwise(times), entries[1:], strict=True):
        if later < earlier or (later == earlier and not may_repeat):
            order = "in order of time" if may_repeat else "rising, each later than the last"
            raise InputError(f"{path} is {shown(later)}, and follows {shown(earlier)}; list the {key} {order}")
    return times
