"""What machine floats cannot take, for arrivals by the clock or a station."""

from __future__ import annotations

from fractions import Fraction

from finitepool_kernels.model.pools import largest
from finitepool_kernels.model.timetables import Appointments
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import shown
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.job import Job

MOST_DIGITS = 14


def check_floats(job: Job, cause: str = "") -> None:
    """`cause` says what calls for floats, if not the arrivals."""
    model, accuracy = job.model, job.accuracy
    since = f"but {cause or f'arrivals.process is {model.arrivals.pattern}'}"
    if model.rule:
        raise InputError(f"rules are given, {since}, which takes none; remove them, or use exponential gaps")
    if accuracy.certify:
        raise InputError(f"certify is true, {since}, which is computed in machine floats; set certify = false")
    if accuracy.engine != "auto":
        raise InputError(f"engine is {accuracy.engine}, {since}, which is computed in machine floats; use auto")
    if (accuracy.time_digits or 0) > MOST_DIGITS:
        raise InputError(
            f"time_digits is {accuracy.time_digits}, {since}, which is computed in machine floats; "
            f"ask for {MOST_DIGITS} at most, and expect 9 or 10"
        )
    for key, law in job.laws.items():
        if not law.farthest:
            raise InputError(
                f"{key}.distribution is {law.name}, {since}, which needs a built-in law with times between "
                "1e-30 and 1e30; choose one, or a mixture of them"
            )
    for quantity in quantities_of(job):
        for dim in {"t", "x", "alpha"} & set(quantity.dims):
            for value in job.grid.get(dim, ()):
                if not are_safe([value.real, Fraction(max(value.imag, -value.imag))]):
                    raise InputError(f"{dim} is {shown(value)}, {since}; it must be 0, or lie between 1e-30 and 1e30")


def check_times(job: Job) -> None:
    """A book must have a time, and a chance of coming, for each who may come."""
    book = job.model.arrivals.timetable
    if not isinstance(book, Appointments):
        return
    sizes = [largest(cell.m) for cell in job.cells]
    if None in sizes and book.every is None:
        raise InputError(
            "arrivals.times lists finitely many times, but the random m has no largest value; "
            "use a binomial or listed m, or give every in place of times"
        )
    if None in sizes and isinstance(book.chances, tuple):
        raise InputError(
            "arrivals.show lists finitely many chances, but the random m has no largest value; "
            "use a binomial or listed m, or give one chance for all"
        )
    most = max(filter(None, sizes), default=0)
    book.times(most if book.every is None else 0)
    book.shows(most)
