"""Goals such as done_t >= 0.9, and whether a stored value meets one for certain."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from finitepool._reports.digits import bounds
from finitepool._reports.labels import TIMES_OF_DAY
from finitepool._reports.reader import Entry, Reader
from finitepool._reports.selection import to_name
from finitepool._study.clock import as_offset
from finitepool_kernels import InputError, shown, suggest, to_real

EVERY = "customer"  # unless it is searched, a goal must hold all along it
RELATIONS = {"≥": operator.ge, "≤": operator.le, ">": operator.gt, "<": operator.lt}
GOAL = re.compile(r"([^<>≤≥=]+)([<>≤≥])([^<>≤≥=]+)")


class Verdict(IntEnum):
    """Where several goals must hold, the greatest of their verdicts stands."""

    MET = 0
    OPEN = 1  # the bound lies within the value's error
    UNKNOWN = 2  # the value is pending, or has failed
    MISSED = 3
    ABSENT = 4  # there is no such value, as for the overall wait of an empty pool


class Finding(NamedTuple):
    verdict: Verdict
    entry: Entry


class Target(NamedTuple):
    """One goal."""

    name: str
    relation: str
    bound: Fraction
    written: str  # the bound, as the user gave it

    @classmethod
    def read(cls, text: str, reader: Reader) -> Target:
        if not (parts := GOAL.fullmatch(text.replace(">=", "≥").replace("<=", "≤"))):
            raise InputError(
                f"--goal is {shown(text)}; give a quantity, one of >=, <=, > and <, and a number, "
                'in quotes to keep them from the shell: --goal "done_t>=0.9"'
            )
        name, relation, written = to_name(parts[1]), parts[2], parts[3].strip()
        if name not in reader.names:
            raise InputError(f"--goal is about {shown(name)}, which this store lacks; {suggest(name, reader.names)}")
        key = f"the goal for {name}"
        bound = as_offset(written, key, reader.manifest.clock) if name in TIMES_OF_DAY else written
        return cls(name, relation, to_real(bound, key), written)

    def __str__(self) -> str:
        return f"{self.name} {self.relation} {self.written}"

    def judge(self, entry: Entry) -> Verdict:
        """Met or missed only if every number within the value's error says the same."""
        if not entry.has_value:
            return Verdict.UNKNOWN if entry.applies else Verdict.ABSENT
        low, high = (RELATIONS[self.relation](end, self.bound) for end in bounds(entry.text, entry.log10_error))
        return Verdict.OPEN if low != high else Verdict.MET if low else Verdict.MISSED

    def worst(self, entries: Iterable[Entry]) -> Finding:
        """The value that decides whether all of those that exist meet it."""
        findings = [Finding(self.judge(entry), entry) for entry in entries]
        return max(findings, key=self._badness)

    def _badness(self, finding: Finding) -> tuple[bool, Verdict, float]:
        value = float(finding.entry.text) if finding.entry.has_value else 0
        return finding.entry.applies, finding.verdict, value if self.relation in "≤<" else -value
