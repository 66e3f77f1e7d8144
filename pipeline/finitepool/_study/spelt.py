"""A long list of exact numbers as one line of text, as a store keeps a sample or an axis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import overload

from finitepool._study.bulk import in_bulk
from finitepool_kernels import spell


def spell_all(values: Sequence[Fraction]) -> str:
    if isinstance(values, Spelt):
        return values.text
    distinct = {id(value): value for value in values}  # the rows of a sample that repeat share one object
    if len(distinct) == len(values):
        return " ".join(map(spell, values))
    word_of = {key: spell(value) for key, value in distinct.items()}
    return " ".join(word_of[id(value)] for value in values)


def toml_number(value: Fraction) -> str:
    """As a study file writes it: a ratio needs quotes."""
    text = spell(value)
    return f'"{text}"' if "/" in text else text


@in_bulk()
def parse_all(text: str) -> tuple[Fraction, ...]:
    words = text.split()
    value_of = {word: _parse(word) for word in dict.fromkeys(words)}
    return tuple(map(value_of.__getitem__, words))


def _parse(word: str) -> Fraction:
    """Several times quicker than Fraction's own parser."""
    top, slash, bottom = word.partition("/")
    return Fraction(int(top), int(bottom)) if slash else Fraction(*Decimal(word).as_integer_ratio())


class Spelt(Sequence[Fraction]):
    """The numbers in such a line, parsed only if they are wanted. Reading a store never wants its samples."""

    def __init__(self, text: str) -> None:
        self.text = text

    @cached_property
    def _values(self) -> tuple[Fraction, ...]:
        return parse_all(self.text)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Fraction]:
        return iter(self._values)

    @overload
    def __getitem__(self, index: int) -> Fraction: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Fraction]: ...

    def __getitem__(self, index: int | slice) -> Fraction | Sequence[Fraction]:
        return self._values[index]
