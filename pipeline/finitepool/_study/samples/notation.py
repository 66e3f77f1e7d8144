"""Plain numbers as spreadsheets write them. One decimal mark must hold for the whole column."""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction

from finitepool._study.samples.column import Column
from finitepool._study.samples.sheet import Field, quoted, refuse

NUMBERS = {  # by decimal mark
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other}'’ \u00a0\u202f])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
MAX_LENGTH = 200

Readings = dict[str, list[Decimal]]  # the fields as numbers, under each decimal mark


def is_number(field: Field) -> bool:
    return any(_number(field, mark) is not None for mark in NUMBERS)


def read_numbers(column: Column) -> list[Fraction]:
    readings = {mark: _leading_numbers(column, mark) for mark in NUMBERS}
    marks = [mark for mark, own in readings.items() if len(own) == len(column.fields)]
    if not marks:
        (first_row, first), second = (column.fields[i] for i in sorted(map(len, readings.values())))
        if not is_number(second[1]):
            refuse(*second, "it must be a number, as the other rows are; mend or delete it")
        refuse(*second, f"row {first_row} is {quoted(first)}; use one decimal mark throughout")
    is_clear = len(marks) == 1 or readings["."] == readings[","]
    mark = marks[0] if is_clear else _likely_mark(column, readings)
    return [Fraction(*value.as_integer_ratio()) for value in readings[mark]]


def _leading_numbers(column: Column, mark: str) -> list[Decimal]:
    """Up to the first field that is no number with that decimal mark."""
    numbers = []
    for _, field in column.fields:
        if (number := _number(field, mark)) is None:
            break
        numbers.append(number)
    return numbers


def _number(field: Field, mark: str) -> Decimal | None:
    """The field's value where `mark` is the decimal mark; None if it is then no number."""
    if isinstance(field, Decimal):
        return field if field.is_finite() else None
    if not isinstance(field, str) or len(field) > MAX_LENGTH:
        return None
    if field.replace(mark, "", 1).isdecimal():  # as nearly all are, and far quicker to see
        return Decimal(field.replace(mark, "."))
    if not (match := NUMBERS[mark].fullmatch(field)):
        return None
    return Decimal((field.replace(match["group"], "") if match["group"] else field).replace(mark, "."))


def _likely_mark(column: Column, readings: Readings) -> str:
    """Where every mark is followed by just three digits, it may separate thousands.

    It is taken as a decimal mark only if it is the usual one for the file's separator, and no whole number in the
    hundreds stands beside it.
    """
    pairs = list(zip(column.fields, readings["."], readings[","], strict=True))
    unclear = [(place, point, comma) for place, point, comma in pairs if point != comma]
    mark = "," if column.delimiter == ";" else "."
    in_hundreds = any(point == comma and 100 <= point < 1000 for _, point, comma in pairs)
    for (row, field), point, comma in unclear:
        if in_hundreds or mark not in str(field):
            refuse(
                row,
                field,
                f"that may mean {point} or {comma}; save the file with no thousands separators, "
                "or with four decimals, or as xlsx with the times as numbers",
            )
    return mark
