"""Kinds of booked customer, which differ in their service and in their chance of coming."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.timetables import to_kind_name, to_show
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.spec import Spec

MAX_KINDS = 100


class CustomerKind(NamedTuple):
    name: str
    service: Law
    show: Fraction | None  # replaces the book's


def build_kinds(table: object, law: Callable[[object, str], Law]) -> tuple[CustomerKind, ...]:
    """Those that a study's [kinds] table describes, by name."""
    tables = Spec(table, "kinds").table
    if len(tables) > MAX_KINDS:
        raise InputError(f"kinds has {len(tables):,} entries; it may have {MAX_KINDS} at most")
    kinds = []
    for name in sorted(tables):
        spec = Spec(tables[name], f"kinds.{to_kind_name(name, 'the name of a kind')}")
        spec.allow("service", "show")
        show = to_show(spec["show"], spec.path("show")) if "show" in spec else None
        kinds.append(CustomerKind(name, law(spec["service"], spec.path("service")), show))
    return tuple(kinds)
