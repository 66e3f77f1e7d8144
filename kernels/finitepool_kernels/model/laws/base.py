"""What the kernels ask of a service law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.model.laws.floats import FAR, FloatSeries, FloatTerms
from finitepool_kernels.model.laws.ripple import Gauge, measured_ripple
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.precision import product_seconds

MAX_PHASES = 1000

Atoms: TypeAlias = tuple[tuple[Fraction, Fraction], ...]  # (value, probability), by increasing value


class Roughness(IntEnum):
    """What a distribution function is like on x > 0."""

    SMOOTH = 0  # analytic
    KINKS = 1  # only continuous
    ATOMS = 2  # it jumps


class PhaseChain(NamedTuple):
    """A phase-type law, with the zeros left out."""

    start: dict[int, Fraction]
    generator: dict[tuple[int, int], Fraction]

    @property
    def size(self) -> int:
        return 1 + max(self.generator)[0]


class Component(NamedTuple):
    weight: Fraction
    shift: Fraction
    law: Law


class Echo(NamedTuple):
    delay: float  # times ω
    log_sizes: np.ndarray  # by tilt, in either direction, with the delay taken out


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
    def densities(self) -> tuple[Component, ...]:
        """What the law mixes besides its atoms. None of them is a mixture, or has an atom."""
        return (Component(Fraction(1), Fraction(0), self),)

    @property
    def kinks(self) -> tuple[Fraction, ...]:
        """The times, besides 0, at which its density is not smooth. Asked only of the laws in `densities`."""
        return ()

    @property
    def is_constant(self) -> bool:
        return [chance for _, chance in self.atoms] == [1]

    @property
    def longest(self) -> Fraction | None:
        """The least time that no service outlasts, where there is one."""
        return None

    @property
    def farthest(self) -> float | None:
        """A time that a service outlasts with a chance below e^-FAR at most; None for a law that floats cannot take."""
        return None

    def outlasted(self, nats: float) -> float:
        """About the time that a service outlasts with a chance of e^-nats, for a law that has a `farthest`.

        Unless a law says otherwise, its tail is taken to be exponential.
        """
        return float(self.longest or (self.farthest or math.inf) * (nats + 1) / FAR)

    @property
    def may_never_end(self) -> bool:
        """True only of what is left of a law when part of it is taken off. `farthest` is then of the rest."""
        return False

    def in_floats(self, series: FloatSeries) -> FloatTerms:
        """Asked only of a law that has a `farthest`."""
        raise NotImplementedError

    def survival_in_floats(self, times: np.ndarray) -> np.ndarray:
        """P(B > time), to relative accuracy. Asked only of the laws in `densities` that have a `farthest`."""
        raise NotImplementedError

    @property
    def survival_error(self) -> float:
        """That accuracy, where it is well above rounding."""
        return 0.0

    def log_ripple(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> np.ndarray:
        """log of the size of β(ω (i - tilt)), at this frequency and above, for tilts in [-1, 1].

        Asked only of the laws in `densities`. A size below 2^-gauge.bits may be overstated.
        """
        return measured_ripple(self, omega, tilts, gauge, scan=1)

    def echoes(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> list[Echo]:
        """`log_ripple`, as parts that each come from around one time. The tilts are positive."""
        nudge = float(tilts.min()) / 64
        early, late, *logs = self.log_ripple(omega, np.concatenate([[-nudge, nudge], tilts, -tilts]), gauge)
        delay = max(0.0, (late - early) / (2 * nudge))
        rising, falling = np.reshape(logs, (2, -1))
        return [Echo(delay, np.maximum(rising - tilts * delay, falling + tilts * delay))]

    @property
    def phases(self) -> PhaseChain | None:
        """The law as a phase-type law, where it is one and has at most MAX_PHASES phases."""
        return None

    @property
    def exponential_rate(self) -> Fraction | None:
        """μ, where the law is exponential."""
        phases = self.phases
        return -phases.generator[0, 0] if phases and phases.size == 1 else None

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

    def seconds(self, s: Fraction, length: int, bits: float) -> float:
        """A rough time on flint for so many Taylor terms at s, with nothing kept from other points."""
        return 5 * self.effort * length * product_seconds(bits)

    @property
    def effort(self) -> float:
        """The cost of one value of the transform, among many, over that of the gamma law."""
        return 1.0
