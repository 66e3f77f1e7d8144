"""Phase-type service: β(s) = start (sI - generator)⁻¹ exits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from finitepool_kernels.model.laws.base import Law, Phases
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.guard import Pointwise
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, working
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact, shown, to_real
from finitepool_kernels.numbers.results import as_fraction, freeze
from finitepool_kernels.numbers.spec import Spec, to_list

MAX_ROWS = 200


@dataclass(frozen=True)
class PhaseType(Pointwise):
    name = "phase_type"
    start: tuple[Fraction, ...]
    moves: tuple[tuple[int, int, Fraction], ...]  # the generator's positive entries
    exits: tuple[Fraction, ...]

    def series(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        solve, start, x, terms = self._resolvent(ar.number, s), ar.vector(self.start), list(ar.vector(self.exits)), []
        for i in range(length):
            x = solve(x)
            terms.append(ar.dot(start, x) * (-1) ** i)
        return terms

    def lost_bits(self, s: Exact, length: int) -> float:
        return 2 * len(self.start).bit_length()

    def _resolvent(self, number: Callable[[Exact], Number], s: Exact) -> Callable[[list[Number]], list[Number]]:
        """b -> (sI - generator)⁻¹ b. Each pivot is its row's sum plus its other rates, so nothing is subtracted."""
        size = len(self.start)
        rows: list[dict[int, Number]] = [{} for _ in range(size)]
        for i, j, rate in self.moves:
            rows[i][j] = number(rate)
        sums, inverses, steps = [number(s + rate) for rate in self.exits], [], []
        for k, row in enumerate(rows):
            inverses.append(1 / (sums[k] + sum(row.values())))
            for i in (i for i in range(k + 1, size) if k in rows[i]):
                share = rows[i].pop(k) * inverses[k]
                steps.append((i, k, share))
                sums[i] += share * sums[k]
                rows[i] |= {j: rows[i].get(j, 0) + share * rate for j, rate in row.items() if j != i}

        def solve(b: list[Number]) -> list[Number]:
            x = list(b)
            for i, k, share in steps:
                x[i] += share * x[k]
            for k in reversed(range(size)):
                x[k] = (x[k] + sum(rate * x[j] for j, rate in rows[k].items())) * inverses[k]
            return x

        return solve

    def has_moment(self, order: int) -> bool:
        return True

    @cached_property
    def phases(self) -> Phases:
        generator = {(i, i): -rate for i, rate in enumerate(self.exits)}
        for i, j, rate in self.moves:
            generator[i, i] -= rate
            generator[i, j] = rate
        return {i: chance for i, chance in enumerate(self.start) if chance}, generator

    @cached_property
    def typical(self) -> Fraction:
        """The mean."""
        with working("mpmath", 64) as ar:
            return as_fraction(freeze(ar, -self.series(ar, Fraction(0), 2)[1]))

    @property
    def effort(self) -> float:
        return 2 + len(self.start) + len(self.moves) ** 1.5 / 8


@distribution("start", "generator")
def phase_type(spec: Spec) -> Law:
    start, entries = spec.weights("start"), spec.entries("generator")
    if len(start) > MAX_ROWS:
        spec.refuse("start", f"it may have {MAX_ROWS} phases at most")
    rows = [[to_real(rate, key) for rate in to_list(row, key)] for row, key in entries]
    if {len(rows), *map(len, rows)} != {len(start)}:
        spec.refuse("generator", f"it must be {len(start)} rows of {len(start)} rates, to match start")
    for i, (row, (_, key)) in enumerate(zip(rows, entries, strict=True)):
        if sum(row) > 0 or any(rate < 0 for j, rate in enumerate(row) if j != i):
            raise InputError(f"{key} is {shown(row)}; only its own phase's rate may be negative, and its sum at most 0")
    moves = tuple((i, j, rate) for i, row in enumerate(rows) for j, rate in enumerate(row) if rate > 0)
    ending = {i for i, row in enumerate(rows) if sum(row)}
    while more := {i for i, j, _ in moves if j in ending} - ending:
        ending |= more
    if len(ending) < len(rows):
        spec.refuse("generator", "service must be able to end from every phase; let a row sum to less than 0")
    return PhaseType(start, moves, tuple(-sum(row, Fraction(0)) for row in rows))
