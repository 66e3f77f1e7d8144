"""Precision control: raise the working precision until the digits asked for are there.

An estimate is the later of two runs, 32 bits apart, and its error is their whole difference. A proof is one run in
ball arithmetic, and its error is the radius.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, working
from finitepool_kernels.numbers.errors import ComputationError, NotFinite
from finitepool_kernels.numbers.results import ROUGH, SPARE_DIGITS, Estimate, Goal, Value, freeze, is_known

Computation: TypeAlias = Callable[[Arithmetic], Iterable[Number]]  # yields Numbers, and Known values
Found = TypeVar("Found")

STEP = 32  # bits between the two runs; every precision is a multiple, so that caches are shared
BALL_LOSS = 3  # radii grow about this many times faster, in bits, than real errors


def product_seconds(bits: float) -> float:
    """A rough time for one product on flint, called from Python."""
    return float(2e-7 * (1 + (bits / 1200) ** 1.6))


def refine(
    compute: Computation, goal: Goal, engine: str, loss: float = 0, effort: float = 1, rigorous: bool = False
) -> list[Value]:
    """The values of `compute`, each within the goal if the cap on precision allows.

    `loss` is a guess at the bits lost to cancellation, and `effort` that of the law. Neither decides correctness.
    """
    aim = Goal(goal.digits + SPARE_DIGITS + 1, goal.floor)

    def attempt(bits: int) -> tuple[list[Value], int]:
        values = _prove(compute, bits) if rigorous else _compare(compute, engine, bits)
        estimates = (value for value in values if isinstance(value, Estimate))
        return values, max((_missing_bits(estimate, aim, bits, rigorous) for estimate in estimates), default=0)

    return _climb(attempt, aim.bits + loss * (BALL_LOSS if rigorous else 1), effort)


def refine_fixed(compute: Computation, scale: int, engine: str, loss: float, effort: float) -> tuple[list[int], int]:
    """`refine` for many values to one absolute error, at a tenth of the cost for each.

    It gives the real and imaginary part of each value, and then an error that covers them all, in units of 2^-scale.
    """

    def run(bits: int) -> list[int]:
        with working(engine, bits) as ar:
            parts = (ar.binary(part) for x in compute(ar) for part in (x.real, x.imag))
            return [whole << shift if (shift := exponent + scale) > 0 else whole >> -shift for whole, exponent in parts]

    def attempt(bits: int) -> tuple[tuple[list[int], int], int]:
        coarse, fine = run(bits), run(bits + STEP)
        gap = max(map(abs, map(operator.sub, coarse, fine)), default=0)
        return (fine, 2 * gap + 3), min((gap // 4).bit_length(), 4 * bits)

    return _climb(attempt, scale + loss, effort)


def _climb(attempt: Callable[[int], tuple[Found, int]], needed: float, effort: float) -> Found:
    """Repeat an attempt, which also says how many bits it lacks, until it lacks none or the cap is reached."""
    bits = _round_up(needed + 20)
    cap = 16 * bits + 32768 / effort
    while True:
        try:
            found, missing = attempt(bits)
        except (ZeroDivisionError, NotFinite) as error:
            if bits >= cap:
                raise ComputationError(f"no finite value, even with {bits:,} bits") from error
            missing = bits
        else:
            if not missing or bits >= cap:
                return found
        bits = _round_up(min(bits + missing + 16, cap))


def _round_up(bits: float) -> int:
    return STEP * math.ceil(bits / STEP)


def _missing_bits(estimate: Estimate, aim: Goal, bits: int, rigorous: bool) -> int:
    allowed = aim.allowed(estimate.value)
    if estimate.error <= allowed:
        return 0
    if not allowed:
        return bits
    missing = max(int(ROUGH.mag(estimate.error / allowed)), 1)
    is_noise = not rigorous and missing > aim.bits + STEP - 8  # then the value says nothing of its true size
    return min(max(missing, bits) if is_noise else missing, 4 * bits)


def _compare(compute: Computation, engine: str, bits: int) -> list[Value]:
    runs = []
    for precision in (bits, bits + STEP):
        with working(engine, precision) as ar:
            runs.append([x if is_known(x) else freeze(ar, x) for x in compute(ar)])
    return [
        fine if is_known(fine) else Estimate(fine, abs(fine - coarse) + ROUGH.ldexp(abs(fine) or 1, -bits))
        for coarse, fine in zip(*runs, strict=True)
    ]


def _prove(compute: Computation, bits: int) -> list[Value]:
    with working("flint", bits, rigorous=True) as ar:
        return [x if is_known(x) else Estimate(freeze(ar, x), ROUGH.mpf(ar.radius(x)), True) for x in compute(ar)]
