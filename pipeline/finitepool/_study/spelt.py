"""A long list of exact numbers as one line of text, as a store keeps a sample or an axis."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import overload

from finitepool_kernels import spell


def spell_all(values: Iterable[Fraction]) -> str:
    return values.text if isinstance(values, Spelt) else " ".join(map(spell, values))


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
