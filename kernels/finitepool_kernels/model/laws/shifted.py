"""A law with a fixed time added: β(s) becomes e^(-s shift) β(s)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from finitepool_kernels.model.laws.base import Atoms, Law, Roughness
from finitepool_kernels.model.laws.guard import exponential_series, guarded, phase_bits
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, vector
from finitepool_kernels.numbers.exact import Exact


@dataclass(frozen=True)
class Shifted(Law):
    name: str
    law: Law
    shift: Fraction

    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        own = self.law.taylor(ar, origin, offsets, lengths)
        with guarded(ar, phase_bits(origin, offsets, self.shift)) as fine:
            points, shift = fine.vector(offsets) + fine.number(origin), fine.number(self.shift)
            delays = [exponential_series(fine, s, shift, n) for s, n in zip(points, lengths, strict=True)]
        pairs = zip(own, (vector(map(ar.adopt, delay)) for delay in delays), strict=True)
        return [list(ar.convolve(vector(a), b, len(a))) if len(a) > 1 else [a[0] * b[0]] for a, b in pairs]

    def has_moment(self, order: int) -> bool:
        return self.law.has_moment(order)

    def survival(self, ar: Arithmetic, x: Fraction) -> Number:
        return self.law.survival(ar, x - self.shift) if x >= self.shift else ar.number(1)

    @property
    def roughness(self) -> Roughness:
        return max(self.law.roughness, Roughness.KINKS)

    @cached_property
    def atoms(self) -> Atoms:
        return tuple((value + self.shift, chance) for value, chance in self.law.atoms)

    @property
    def parts(self) -> tuple[Law, ...]:
        return tuple(Shifted(part.name, part, self.shift) for part in self.law.parts)

    @property
    def unprovable(self) -> str | None:
        return self.law.unprovable

    @property
    def tail_index(self) -> Fraction | None:
        return self.law.tail_index

    @property
    def typical(self) -> Fraction:
        return self.law.typical + self.shift

    @property
    def effort(self) -> float:
        return self.law.effort + 1
