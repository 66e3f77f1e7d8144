"""What the kernels ask of a service law."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from typing import TypeAlias

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact

MAX_PHASES = 1000

Atoms: TypeAlias = tuple[tuple[Fraction, Fraction], ...]  # (value, probability), by increasing value
Phases: TypeAlias = tuple[dict[int, Fraction], dict[tuple[int, int], Fraction]]  # start and generator, zeros left out


class Roughness(IntEnum):
    """What a distribution function is like on x > 0."""

    SMOOTH = 0  # analytic
    KINKS = 1  # only continuous
    ATOMS = 2  # it jumps


class Law(ABC):
    """The law of a service time B > 0, with transform β(s) = E e^(-sB).

    A law is an immutable value: it compares and hashes by its exact parameters, quickly, and it pickles.
    """

    name: str  # as a study's `distribution` spells it

    @abstractmethod
    def taylor(
        self, ar: Arithmetic, origin: Exact, offsets: Sequence[Exact], lengths: Sequence[int]
    ) -> list[list[Number]]:
        """β^(i)(s)/i! for i < length, at each point s = origin + offset, with Re s ≥ 0.

        Each is real where s is, and is off by no more than a few times 2^-ar.bits × E[B^i e^(-Re(s) B)]/i!.
        With `ar.rigorous` each is a ball around the truth. At s = 0, only finite moments are asked for.
        The same offsets come again and again with other origins, so work that they alone fix is worth keeping.
        """

    @abstractmethod
    def has_moment(self, order: int) -> bool:
        """Whether E B^order is finite."""

    @property
    def roughness(self) -> Roughness:
        return Roughness.SMOOTH

    @property
    def atoms(self) -> Atoms:
        """Every atom. Their probabilities sum to 1 just where the law is discrete."""
        return ()

    @property
    def parts(self) -> tuple[Law, ...]:
        """The laws that this one mixes, each with any shift applied, and none a mixture itself."""
        return (self,)

    @property
    def phases(self) -> Phases | None:
        """The law as a phase-type law, where it is one and has at most MAX_PHASES phases."""
        return None

    @property
    def unprovable(self) -> str | None:
        """The name of the law, or of the part of it, whose transform cannot be enclosed in a ball."""
        return None

    @property
    def tail_index(self) -> Fraction | None:
        """ν, where P(B > x) varies regularly with index -ν."""
        return None

    def survival(self, ar: Arithmetic, x: Fraction) -> Number:
        """P(B > x). Asked only of a law with a `tail_index`."""
        raise NotImplementedError

    @property
    @abstractmethod
    def typical(self) -> Fraction:
        """A time on the law's own scale: about the median, to within a factor of two or so."""

    @property
    def effort(self) -> float:
        """The cost of one value of the transform, among many, over that of the gamma law."""
        return 1.0
