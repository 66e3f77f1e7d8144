"""The values of one grid key: a number, a list, or a range."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from finitepool._study.file.document import MAX_ENTRIES
from finitepool_kernels import InputError, Spec, shown, to_list

RANGE_KEYS = ("start", "stop", "step", "count", "spacing")
WORKING_DIGITS = 60
LOG_DIGITS = 12  # few enough that a value typed from the store's coordinate selects it


class KeyValues(NamedTuple):
    """A size that is known before any value is made."""

    size: int
    values: Iterable[object]
    ends: tuple[object, ...] = ()  # of a range, to be checked first


def read_axis(value: object, key: str, whole: bool) -> KeyValues:
    if isinstance(value, Mapping):
        return _range(Spec(value, key), whole)
    items = to_list(value, key) if isinstance(value, list) else [value]
    return KeyValues(len(items), items)


def coordinates(values: Iterable[Fraction], key: str) -> tuple[Fraction, ...]:
    """The values in rising order, each once. A store labels them with floats, so those must tell them apart."""
    by_label: dict[float, Fraction] = {}
    for value in values:
        try:
            other = by_label.setdefault(value.numerator / value.denominator, value)
        except OverflowError:
            raise InputError(
                f"{key} holds a value above 1e308, which a store cannot label; use finitepool.Queue"
            ) from None
        if other is not value and other != value:
            raise InputError(
                f"{key} holds {shown(min(value, other))} and {shown(max(value, other))}, which would get the same "
                "float label in a store; put them in separate studies, or use finitepool.Queue"
            )
    return tuple(by_label[label] for label in sorted(by_label))


def _range(spec: Spec, whole: bool) -> KeyValues:
    spec.allow(*RANGE_KEYS)
    start, stop = spec.real("start"), spec.real("stop")
    if stop < start:
        spec.refuse("stop", f"it must be at least start, which is {shown(start)}")
    logarithmic = "spacing" in spec and spec.choice("spacing", ("linear", "log")) == "log"
    if whole and not logarithmic and "count" not in spec:
        spec.table.setdefault("step", 1)
    if spec.one_of("step", "count") == "step":
        if logarithmic:
            spec.refuse("step", 'with spacing = "log", give count in its place')
        step = spec.positive("step")
        count = (stop - start) // step + 1
        if count > MAX_ENTRIES:
            raise InputError(
                f"{spec.where} runs from {shown(start)} to {shown(stop)} in steps of {shown(step)}; "
                f"it may have {MAX_ENTRIES:,} values at most"
            )
    else:
        count = spec.integer("count", 1, MAX_ENTRIES)
        if count == 1 and start != stop:
            spec.refuse("count", "it must be at least 2, since both start and stop are included")
        step = (stop - start) / max(count - 1, 1)
    if not logarithmic:
        return KeyValues(count, _evenly_spaced(start, step, count), (start, start + (count - 1) * step))
    if start <= 0:
        spec.refuse("start", 'with spacing = "log" it must be positive')
    return KeyValues(count, _log_spaced(start, stop, count, whole), (start, stop))


def _evenly_spaced(start: Fraction, step: Fraction, count: int) -> Iterator[Fraction]:
    denominator = start.denominator * step.denominator
    first, stride = int(start * denominator), int(step * denominator)
    return (Fraction(first + i * stride, denominator) for i in range(count))


def _log_spaced(start: Fraction, stop: Fraction, count: int, whole: bool) -> Iterator[Fraction]:
    """Both ends as given, and between them start (stop/start)^(i/(count-1)), rounded."""
    wide, narrow = Context(prec=WORKING_DIGITS), Context(prec=LOG_DIGITS)
    first, last, span = (wide.divide(x.numerator, x.denominator) for x in (start, stop, stop / start))
    ratio = wide.exp(wide.divide(wide.ln(span), max(count - 1, 1)))
    yield start
    value = first
    for _ in range(count - 2):
        value = wide.multiply(value, ratio)
        rounded = Decimal(round(value)) if whole else narrow.plus(value)
        yield Fraction(rounded) if first < rounded < last else min(max(Fraction(rounded), start), stop)
    yield stop
