"""A user's own transform, written for mpmath."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import mpmath
import numpy as np

from finitepool_kernels.model.laws.base import Law, Roughness
from finitepool_kernels.model.laws.declaration import distribution
from finitepool_kernels.model.laws.guard import Pointwise, phase_bits
from finitepool_kernels.model.laws.ripple import Gauge, measured_ripple
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, vector, working
from finitepool_kernels.numbers.errors import ComputationError, InputError
from finitepool_kernels.numbers.exact import Exact, exact_complex
from finitepool_kernels.numbers.results import freeze, thaw
from finitepool_kernels.numbers.spec import Spec

MOMENTS = ("mean", "second_moment")
_PRIVATE = mpmath.MPContext()


@dataclass(frozen=True)
class Custom(Pointwise):
    name = "custom"
    transform: Callable[..., Number]
    moments: tuple[Fraction | float | None, ...]  # None where not given
    smoothness: Roughness
    where: str

    @cached_property
    def _takes_context(self) -> bool:
        """Whether the function needs a second argument. One with a default is the user's own business."""
        try:
            inspect.signature(self.transform).bind(0)
        except TypeError:
            return True
        except ValueError:  # a built-in with no signature
            pass
        return False

    def at(self, ar: Arithmetic, s: Number) -> Number:
        """f(s, ctx) runs in a private context, and f(s) in mpmath's global one, raised for the call."""
        context = _PRIVATE if self._takes_context else mpmath.mp
        with context.workprec(ar.bits):
            point = context.convert(freeze(ar, s))
            value = self.transform(point, context) if self._takes_context else self.transform(point)
            if not hasattr(value, "_mpf_") and not hasattr(value, "_mpc_"):
                raise InputError(f"{self.where}.transform returned {value!r}; it must compute in mpmath numbers")
            if not mpmath.isfinite(value):
                raise ComputationError(f"{self.where}.transform returned {value}")
        return thaw(ar, value if ar.is_complex(s) else value.real)

    def series(self, ar: Arithmetic, s: Exact, length: int) -> list[Number]:
        """Derivatives are Cauchy's integral, by the trapezoid rule on a circle of radius Re(s)/16."""
        if s == 0:
            given = [Fraction(1), *(Fraction(self.moments[i - 1] or 0) for i in range(1, length) if self.has_moment(i))]
            return [ar.number((-1) ** i * x / math.factorial(i)) for i, x in enumerate(given)]
        point = ar.number(s)
        if length == 1:
            return [self.at(ar, point)]
        if s.real == 0:
            raise ComputationError(f"{self.where}.transform cannot be differentiated on the imaginary axis")
        count, radius = length + ar.bits // 4, ar.number(s.real / 16)
        roots = ar.powers(ar.exp(ar.pi() * ar.number(exact_complex(0, Fraction(2, count)))), count)
        values = vector(self.at(ar, point + radius * root) for root in roots)
        sums = (ar.dot(values, [roots[-i * j % count] for j in range(count)]) for i in range(length))
        terms = (total * (1 / (count * radius**i)) for i, total in enumerate(sums))
        return [term if s.imag else term.real for term in terms]

    def lost_bits(self, s: Exact, length: int) -> float:
        return 32 + 6 * length + phase_bits(s, (), self.typical)

    def has_moment(self, order: int) -> bool:
        if math.inf in self.moments[:order]:
            return False
        if order > len(MOMENTS):
            raise InputError(
                f"this quantity needs moment {order} of the service time, and {self.where} can state only "
                f"{' and '.join(MOMENTS)}; use a built-in law, or a mixture of them"
            )
        if order and self.moments[order - 1] is None:
            raise InputError(
                f"{self.where}.{MOMENTS[order - 1]} is missing, and this quantity needs it; add it, or inf"
            )
        return True

    def log_ripple(self, omega: Fraction, tilts: np.ndarray, gauge: Gauge) -> np.ndarray:
        """Nothing is known of its shape, so it is measured over eight octaves."""
        return measured_ripple(self, omega, tilts, gauge, scan=16)

    @property
    def roughness(self) -> Roughness:
        return self.smoothness

    @property
    def unprovable(self) -> str:
        return self.name

    @cached_property
    def typical(self) -> Fraction:
        """1/s, for a power of two s next to where β(s) falls through 1/2."""
        with working("mpmath", 128) as ar:
            step = 2 if self.at(ar, ar.number(1)) > 0.5 else Fraction(1, 2)
            for s in (Fraction(step) ** i for i in range(1, 400)):
                if (self.at(ar, ar.number(s)) > 0.5) != (step == 2):
                    return 1 / s
        raise InputError(f"{self.where}.transform never passes 1/2; it must be E exp(-s B) for a time B > 0")

    @property
    def effort(self) -> float:
        return 30


@distribution("transform", *MOMENTS, "roughness")
def custom(spec: Spec) -> Law:
    if not callable(spec["transform"]):
        spec.refuse("transform", "it must be a Python function of s, so it cannot come from a study file")
    given = (None if key not in spec else math.inf if spec[key] == math.inf else spec.positive(key) for key in MOMENTS)
    has_kinks = "roughness" in spec and spec.choice("roughness", ("smooth", "kinks")) == "kinks"
    roughness = Roughness.KINKS if has_kinks else Roughness.SMOOTH
    law = Custom(spec["transform"], tuple(given), roughness, spec.where)
    # A transform that holds a float such as 0.1 + 0.9, or is not a law's at all, does not tend to 1 at 0.
    with working("mpmath", 4096) as ar:
        if (gap := abs(law.at(ar, ar.number(Fraction(1, 2**1024) / law.typical)) - 1)) > 1e-30:
            raise InputError(
                f"{spec.path('transform')} is {float(gap):.1e} away from 1 near s = 0; it must be E exp(-s B), with "
                'its constants as mpmath numbers made inside the function, such as mpmath.mpf("0.1")'
            )
        # β falls strictly, so a function that misses a tiny step has rounded its argument or its value.
        s = ar.number(Fraction(5, 7) / law.typical)
        if not law.at(ar, s * (1 + ar.number(Fraction(1, 2**2048)))) < law.at(ar, s):
            raise InputError(
                f"{spec.path('transform')} does not fall over a tiny step in s; it must compute in mpmath numbers "
                "throughout, at the precision that it is called with"
            )
    return law
