"""Phase-type service: β(s) = start (sI - generator)⁻¹ exits."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from finitepool_kernels.model.laws.base import Law, PhaseChain
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms, poisson_rows
from finitepool_kernels.model.laws.guard import Pointwise
from finitepool_kernels.model.laws.ripple import LARGE_LOG, Gauge, measured_ripple, ratio
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, working
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING, are_safe
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import Exact, shown, to_real
from finitepool_kernels.numbers.results import as_fraction, freeze
from finitepool_kernels.numbers.spec import Spec, to_list

MAX_ROWS = 200
UNIT_TERMS = 24  # of a Poisson law whose mean is at most 1
FEW_PHASES = 8  # so few cannot resonate more sharply than a half octave (Dmitriev and Dynkin's bound on eigenvalues)


@dataclass(frozen=True)
class PhaseType(Pointwise):
    name = "phase_type"
    start: tuple[Fraction, ...]
    moves: tuple[tuple[int, int, Fraction], ...]  # the generator's positive entries
    exits: tuple[Fraction, ...]

    def series(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        solve, start, x, terms = (
            self._resolvent(ar.number, ar.number(s)),
            ar.vector(self.start),
            list(ar.vector(self.exits)),
            [],
        )
        for i in range(length):
            x = solve(x)
            terms.append(ar.dot(start, x) * (-1) ** i)
        return terms

    def lost_bits(self, s: Exact, length: int) -> float:
        return 2 * len(self.start).bit_length()

    def _resolvent(self, number: Callable[[Fraction], Number], s: Number) -> Callable[[list[Number]], list[Number]]:
        """b -> (sI - generator)⁻¹ b. Each pivot is its row's sum plus its other rates, so nothing is subtracted."""
        size = len(self.start)
        rows: list[dict[int, Number]] = [{} for _ in range(size)]
        for i, j, rate in self.moves:
            rows[i][j] = number(rate)
        sums, inverses, steps = [s + number(rate) for rate in self.exits], [], []
        for k, row in enumerate(rows):
            inverses.append(1 / (sums[k] + sum(row.values())))
            for i in (i for i in range(k + 1, size) if k in rows[i]):
                share = rows[i].pop(k) * inverses[k]
                steps.append((i, k, share))
                sums[i] = sums[i] + share * sums[k]
                rows[i] |= {j: rows[i].get(j, 0) + share * rate for j, rate in row.items() if j != i}

        def solve(b: list[Number]) -> list[Number]:
            x = list(b)
            for i, k, share in steps:
                x[i] = x[i] + share * x[k]
            for k in reversed(range(size)):
                x[k] = (x[k] + sum(rate * x[j] for j, rate in rows[k].items())) * inverses[k]
            return x

        return solve

    def has_moment(self, order: int) -> bool:
        return True

    @cached_property
    def farthest(self) -> float | None:
        """By Markov's inequality, each further e times the longest mean is outlasted with a chance of 1/e at most."""
        if not are_safe([*self.exits, *(rate for *_, rate in self.moves)]):
            return None
        return FAR * math.e * max(self._resolvent(float, 0.0)([1.0] * len(self.start)))

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        """Uniformization for what is left of a time after its whole units, and squares of one unit for those."""
        speed, step = self._uniformized
        whole, part = np.divmod(np.minimum(np.ravel(times), 20 * (self.farthest or 0)) * speed, 1)
        powers = list(accumulate(range(UNIT_TERMS - 1), lambda last, _: last @ step, initial=np.eye(len(step))))
        chances = poisson_rows(part, UNIT_TERMS) @ (np.array(self.start, float) @ powers)
        jump = np.tensordot(poisson_rows(np.ones(1), UNIT_TERMS)[0], powers, 1)
        while whole.any():
            whole, is_odd = np.divmod(whole, 2)
            chances[is_odd > 0] = chances[is_odd > 0] @ jump
            jump = jump @ jump
        return chances.sum(axis=1).reshape(np.shape(times))

    @cached_property
    def _uniformized(self) -> tuple[float, np.ndarray]:
        """A rate above that of any phase, and the step at each of its events."""
        speed, step = -2 * min(self.phases.generator.values()), np.zeros((len(self.start), len(self.start)))
        for (i, j), rate in self.phases.generator.items():
            step[i, j] = rate / speed + (i == j)
        return float(speed), step

    @property
    def survival_error(self) -> float:
        """A rounding for each event in the longest mean time."""
        return ROUNDING * self._uniformized[0] * (self.farthest or 0) / FAR

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        solve, start = self._resolvent(float, series.nodes + series.rate), np.array(self.start, float)
        x, values = [float(rate) for rate in self.exits], np.zeros((len(series.nodes), series.length), complex)
        for r in range(series.length):
            solved = np.array(solve(x))
            values[:, r], x = start @ solved, list(solved * series.rate)
        return FloatTerms(values, ROUNDING * len(start))

    def log_ripple(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> np.ndarray:
        """With many phases, each path through them counts by its size, so that none can cancel another."""
        size = len(self.start)
        if size <= FEW_PHASES:
            return measured_ripple(self, omega, tilts, gauge, scan=8)
        moves, exits = np.zeros((size, size)), np.array([ratio(rate / omega) for rate in self.exits])
        for i, j, rate in self.moves:
            moves[i, j] = ratio(rate / omega)
        logs = np.full(len(tilts), LARGE_LOG)
        for i, tilt in enumerate(tilts):
            stays = np.hypot(moves.sum(axis=1) + exits - tilt, 1)
            with contextlib.suppress(np.linalg.LinAlgError):
                ends = np.linalg.solve(np.eye(size) - moves / stays[:, None], exits / stays)
                if ends.min() >= 0:  # or the sum over paths diverges
                    logs[i] = math.log(np.array(self.start, float) @ ends + 1e-300)
        return logs

    @cached_property
    def phases(self) -> PhaseChain:
        generator = {(i, i): -rate for i, rate in enumerate(self.exits)}
        for i, j, rate in self.moves:
            generator[i, i] -= rate
            generator[i, j] = rate
        return PhaseChain({i: chance for i, chance in enumerate(self.start) if chance}, generator)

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
