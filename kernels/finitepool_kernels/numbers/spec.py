"""Checked reading of a table of settings, from a study file or from a Python dict."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NoReturn

from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import LARGEST, shown, to_real


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`."""
    names = sorted(known)
    close = difflib.get_close_matches(word, names, n=1)
    return (f"did you mean {close[0]}? " if close else "") + "choose from " + ", ".join(names)


def to_positive(value: Any, key: str) -> Fraction:
    number = to_real(value, key)
    if number.numerator <= 0:
        raise InputError(f"{key} is {shown(value)}; it must be positive")
    return number


def to_integer(value: Any, key: str, low: int, high: int) -> int:
    number = to_real(value, key)
    if number.denominator != 1 or not low <= number <= high:
        raise InputError(f"{key} is {shown(value)}; it must be a whole number from {low:,} to {high:,}")
    return int(number)


def to_list(value: Any, key: str) -> list[Any]:
    items = [] if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable) else list(value)
    if not items:
        raise InputError(f"{key} is {shown(value)}; it must be a list with at least one entry")
    return items


class Spec:
    """A table whose keys may come in any letter case. `where` is its place, such as "service", for messages."""

    def __init__(self, table: Any, where: str) -> None:
        if not isinstance(table, Mapping):
            raise InputError(f"{where} is {shown(table)}; it must be a table of keys and values")
        self.where = where
        self.table: dict[str, Any] = {}
        for key, value in table.items():
            name = str(key).strip().lower()
            if name in self.table:
                raise InputError(f"{self.path(name)} is given twice, in different letter case; keep one")
            self.table[name] = value

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __getitem__(self, key: str) -> Any:
        if key not in self.table:
            raise InputError(f"{self.path(key)} is missing; add it")
        return self.table[key]

    def path(self, key: str) -> str:
        return f"{self.where}.{key}" if self.where else key

    def refuse(self, key: str, remedy: str) -> NoReturn:
        raise InputError(f"{self.path(key)} is {shown(self[key])}; {remedy}")

    def allow(self, *known: str) -> None:
        """Refuse every other key. Call it first, so that a misspelt key is not reported as a missing one."""
        for key in self.table:
            if key not in known:
                raise InputError(f"{self.path(key)} is not a known key; {suggest(key, known)}")

    def one_of(self, *keys: str) -> str:
        """The one of these alternative keys that is given."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            found = " and ".join(f"{key} = {shown(self[key])}" for key in given) or "none"
            raise InputError(f"{self.where} needs exactly one of {', '.join(keys)}; it has {found}")
        return given[0]

    def choice(self, key: str, known: Collection[str]) -> str:
        if key not in self:
            for other in difflib.get_close_matches(key, self.table, n=1, cutoff=0.75):
                raise InputError(f"{self.path(other)} is not a known key; did you mean {key}?")
            raise InputError(f"{self.path(key)} is missing; choose from {', '.join(sorted(known))}")
        name = str(self[key]).strip().lower()
        if name not in known:
            self.refuse(key, suggest(name, known))
        return name

    def real(self, key: str) -> Fraction:
        return to_real(self[key], self.path(key))

    def positive(self, key: str) -> Fraction:
        return to_positive(self[key], self.path(key))

    def integer(self, key: str, low: int, high: int) -> int:
        return to_integer(self[key], self.path(key), low, high)

    def entries(self, key: str) -> list[tuple[Any, str]]:
        """A list's entries, each with its own path."""
        return [(item, f"{self.path(key)}[{i}]") for i, item in enumerate(to_list(self[key], self.path(key)))]

    def positives(self, key: str) -> tuple[Fraction, ...]:
        path = self.path(key)
        items = to_list(self[key], path)
        if set(map(type, items)) == {int} and 0 < min(items) <= max(items) <= LARGEST:  # a sample has few distinct ones
            exact = {item: Fraction(item) for item in set(items)}
            return tuple(map(exact.__getitem__, items))
        return tuple(to_positive(item, f"{path}[{i}]") for i, item in enumerate(items))

    def weights(self, key: str) -> tuple[Fraction, ...]:
        """Probabilities that sum to exactly 1."""
        weights = tuple(to_real(*entry) for entry in self.entries(key))
        if min(weights) < 0:
            self.refuse(key, "no entry may be negative")
        if (total := sum(weights)) != 1:
            self.refuse(key, f'the entries sum to {shown(total)}, and must sum to exactly 1 (write a third as "1/3")')
        return weights

    def weighted(self, key: str, items: Sequence[Any]) -> list[tuple[Fraction, Any]]:
        """The entries of `key`, already read as `items`, each with its positive entry of `weights`."""
        weights = self.weights("weights")
        if len(weights) != len(items):
            self.refuse("weights", f"it must have one entry for each of the {len(items)} in {self.path(key)}")
        return [(weight, item) for weight, item in zip(weights, items, strict=True) if weight]

    def between(self, key: str, low: Fraction | int, high: Fraction | int) -> Fraction:
        number = self.positive(key) if low > 0 else self.real(key)
        if not low <= number <= high:
            self.refuse(key, f"it must lie between {shown(low)} and {shown(high)}")
        return number
