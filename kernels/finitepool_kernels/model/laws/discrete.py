"""Service with finitely many values, constant and sampled service among them: β(s) = Σ chance e^(-s value)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, count

import numpy as np

from finitepool_kernels.model.laws.base import Atoms, Component, Law, Roughness
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.expansions import SHARED_BITS, Costly, moments, settled
from finitepool_kernels.model.laws.floats import FloatSeries, FloatTerms, sum_over_times
from finitepool_kernels.model.laws.guard import guarded, phase_bits
from finitepool_kernels.model.laws.resampling import MAX_RESAMPLE, resampled
from finitepool_kernels.numbers.arithmetic import Arithmetic, Matrix, Number, Vector, vector, working
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe
from finitepool_kernels.numbers.exact import Exact, log2_abs
from finitepool_kernels.numbers.precision import product_seconds
from finitepool_kernels.numbers.spec import Spec, to_list
from finitepool_kernels.numbers.tally import tally, to_multiples

MAX_VALUES = 1_000_000
MOST_ENTRIES = 250_000  # of a kept table of terms by atoms, at up to 512 bits; fewer beyond


@dataclass(frozen=True)
class Discrete(Costly):
    name: str = field(compare=False)
    table: Atoms

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        """Each cache compares a sample that is read again with the one that it has, so this must be quick."""
        return isinstance(other, Discrete) and (self is other or self._whole_numbers == other._whole_numbers)

    @cached_property
    def _whole_numbers(self) -> list[int]:
        return [part for atom in self.table for number in atom for part in (number.numerator, number.denominator)]

    @cached_property
    def _hash(self) -> int:
        return hash((len(self.table), self.table[0], self.table[len(self.table) // 2], self.table[-1]))

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        """e^(-(origin + offset) x) is a product, so a table kept for real offsets leaves one exponential an atom."""
        entries = sum(lengths) * len(self.table) * max(1, ar.bits / 512)
        if any(offset.imag for offset in offsets) or entries > MOST_ENTRIES:
            return super().taylor(ar, origin, offsets, lengths)
        if not origin:  # γ = 0 comes alone, and repays no table. Nothing cancels, so nearby precisions share its terms
            with working(ar.name, SHARED_BITS * math.ceil(ar.bits / SHARED_BITS), ar.rigorous) as shared:
                found = _at_rates(self, shared, tuple(offsets), tuple(lengths))
            return [[ar.adopt(term) for term in terms] for terms in found]
        with guarded(ar, 20 + phase_bits(Fraction(0), offsets, self.table[-1][0])) as fine:
            weights, table = self._damped(fine, origin), _table(self, fine, tuple(offsets), tuple(lengths))
            parts = [[w.real for w in weights], [w.imag for w in weights]] if origin.imag else [weights]
            sums = fine.product(fine.matrix(parts), table)
            terms = map(fine.complex, *sums) if origin.imag else iter(sums[0])
            found = [[next(terms) for _ in range(length)] for length in lengths]
        return [[ar.adopt(term) for term in terms] for terms in found]

    def direct(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        with guarded(ar, 20) as fine:
            terms = moments(fine, self._damped(fine, s), _numbers(self, fine)[0], length)
        return [ar.adopt(term) for term in terms]

    def expand(self, ar: Arithmetic, centre: Exact, radius: Fraction) -> list[Number] | None:
        """The remainder is below reach^n/n! e^reach β(Re centre), and β falls by e^-reach at most on the disc."""
        reach = radius * self.table[-1][0]
        if reach > ar.bits / 6 or len(self.table) < 64:
            return None
        small = -ar.bits * math.log(2) - 2 * reach
        length = next(n for n in count(1) if n * log2_abs(reach) * math.log(2) - math.lgamma(n + 1) < small)
        with guarded(ar, 3 * float(reach)) as fine:
            terms = self.direct(fine, centre, length)
        terms = [ar.adopt(term) for term in terms]
        least = ar.log2_abs(self.direct(ar, centre.real + radius, 1)[0])
        return terms if settled(ar, [*terms, *ar.zeros(4)], radius, least) else None

    def _damped(self, ar: Arithmetic, s: Exact) -> Vector:
        """chance × e^(-s value), for each atom."""
        if not s:
            return _numbers(self, ar)[1]
        with guarded(ar, phase_bits(s, (), self.table[-1][0])) as fine:
            values, chances = _numbers(self, fine)
            weights = vector(map(fine.exp, values * fine.number(-s))) * chances
        return vector(map(ar.adopt, weights))

    def has_moment(self, order: int) -> bool:
        return True

    @property
    def roughness(self) -> Roughness:
        return Roughness.ATOMS

    @property
    def atoms(self) -> Atoms:
        return self.table

    @property
    def densities(self) -> tuple[Component, ...]:
        return ()

    @property
    def longest(self) -> Fraction | None:
        return self.table[-1][0]

    @property
    def farthest(self) -> float | None:
        return float(self.table[-1][0]) if are_safe([self.table[0][0], self.table[-1][0]]) else None

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        times, chances = self._floats
        return FloatTerms(sum_over_times(series, times[times <= series.longest], chances[times <= series.longest]))

    @cached_property
    def _floats(self) -> np.ndarray:
        return np.array(self.table, float).T

    @cached_property
    def typical(self) -> Fraction:
        below = accumulate(float(chance) for _, chance in self.table)
        return next(value for (value, _), chance in zip(self.table, below, strict=True) if chance >= 0.5)

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        return (len(self.table) * (12 + 6 * math.sqrt(length) + length / 8) + 20 * length) * product_seconds(bits)

    @property
    def effort(self) -> float:
        return 1 + min(len(self.table) / 10, 100)


@lru_cache(maxsize=8)
def _at_rates(law: Discrete, ar: Arithmetic, rates: tuple[Exact, ...], lengths: tuple[int, ...]) -> list[list[Number]]:
    return [law.direct(ar, *own) for own in zip(rates, lengths, strict=True)]


@lru_cache(maxsize=8)
def _numbers(law: Discrete, ar: Arithmetic) -> tuple[Vector, Vector]:
    return ar.vector(value for value, _ in law.table), ar.vector(chance for _, chance in law.table)


@lru_cache(maxsize=4)
def _table(law: Discrete, ar: Arithmetic, offsets: tuple[Exact, ...], lengths: tuple[int, ...]) -> Matrix:
    """For each atom, the Taylor series of e^(-s value) at each offset in turn."""
    values, columns = _numbers(law, ar)[0], []
    for offset, length in zip(offsets, lengths, strict=True):
        columns.append(ar.each(ar.exp, values * ar.number(-offset)))
        for i in range(1, length):
            columns.append(columns[-1] * values * ar.number(Fraction(-1, i)))
    return ar.matrix(np.transpose(columns))


def _tabulated(name: str, weighted: Iterable[tuple[Fraction | int, Fraction]]) -> Discrete:
    weights: Counter[Fraction] = Counter()
    for weight, value in weighted:
        weights[value] += weight  # type: ignore[assignment]
    return Discrete(name, tuple((value, Fraction(weights[value])) for value in sorted(weights)))


def _values(spec: Spec) -> tuple[Fraction, ...]:
    if len(to_list(spec["values"], spec.path("values"))) > MAX_VALUES:
        spec.refuse("values", f"it may have {MAX_VALUES:,} entries at most")
    return spec.positives("values")


@distribution("mean")
def deterministic(spec: Spec) -> Law:
    return _tabulated("deterministic", [(1, spec.positive("mean"))])


@distribution("values", "weights")
def discrete(spec: Spec) -> Law:
    return _tabulated("discrete", spec.weighted("values", _values(spec)))


@distribution("values", "resolution", "resample")
def empirical(spec: Spec) -> Law:
    values = _values(spec)
    if "resolution" in spec:
        values = to_multiples(values, spec.positive("resolution"))
    counted = tally(values)
    if number := spec.integer("resample", 0, MAX_RESAMPLE) if "resample" in spec else 0:
        counted = resampled(counted, number)
    chance = {times: Fraction(times, len(values)) for times in {times for _, times in counted}}
    return Discrete("empirical", tuple((value, chance[times]) for value, times in counted))
