"""The `resolution` that a sample needs.

Clock-time answers are exact for service on a lattice, at a cost in proportion to the last time over the lattice's
step. Whole seconds written as 0.133333333 minutes, or as 59.9999999999981, lie on a lattice millions of times too fine.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from finitepool._study.spelt import toml_number
from finitepool_kernels import spell

MOST_STEPS = 10_000  # in a mean service, for a run over some tens of services to be quick
CLOCK_DIVISORS = (1, 24, 60, 1440, 3600, 86400)  # a unit may be an hour, minute or second in a larger unit
NOISE = 1e-5  # of a time: what six significant digits, or a spreadsheet's floats, can leave
CLOSENESS = 100  # times are near a lattice only if they lie within its step over this
MOST_DENOMINATORS = 2_000  # decimals have fewer; other ratios would have a vast common one
FLOAT_RANGE = 10**100  # a sample whose mean is beyond this, or below its inverse, gets no advice

Ratio = tuple[int, int]  # a time's numerator and denominator, which are far quicker to count


class Resolution(NamedTuple):
    step: Fraction
    is_hidden: bool  # the times were multiples of it before they were written down

    @property
    def setting(self) -> str:
        return resolution_setting(self.step)

    @property
    def reason(self) -> str:
        if self.is_hidden:
            return f"the times are multiples of {spell(self.step)}, but for the rounding of their last digits"
        return (
            "the times lie on no lattice coarse enough for a quick exact answer, and rounding them to "
            f"{spell(self.step)} moves none by more than a thousandth of their mean"
        )


def resolution_setting(step: Fraction) -> str:
    """The key, as a line of TOML."""
    return f"resolution = {toml_number(step)}"


def mean_of(values: Sequence[Fraction]) -> Fraction:
    """To some 30 digits, and quickly: a million Fractions would take seconds to add one by one."""
    return _mean(_counted(values))


def relative_variance(values: Sequence[Fraction]) -> float:
    """The variance over the squared mean."""
    counts = _counted(values)
    top, bottom = _mean(counts).as_integer_ratio()
    squares = sum(count * (p * bottom / (q * top) - 1) ** 2 for (p, q), count in counts.items())
    return squares / len(values) if len(counts) > 1 else 0


def needed_resolution(values: Sequence[Fraction]) -> Resolution | None:
    """None where the times are on a good lattice as they stand."""
    counts = _counted(values)
    mean = _mean(counts)
    if not Fraction(1, FLOAT_RANGE) < mean < FLOAT_RANGE:
        return None
    finest = mean / MOST_STEPS
    own_step = _common_step(counts)
    times = np.array([numerator / denominator for numerator, denominator in counts])
    noise = np.maximum(_last_place(own_step), NOISE * times)
    for step in _clock_steps(max(finest, CLOSENESS * own_step), mean):
        if _is_near(times, float(step), noise):
            return Resolution(step, is_hidden=True)
    if own_step >= finest:
        return None
    return Resolution(Fraction(10) ** math.ceil(math.log10(finest)), is_hidden=False)


def _counted(values: Sequence[Fraction]) -> Counter[Ratio]:
    return Counter(map(Fraction.as_integer_ratio, values))


def _mean(counts: Counter[Ratio]) -> Fraction:
    totals: defaultdict[int, int] = defaultdict(int)
    for (numerator, denominator), count in counts.items():
        totals[denominator] += numerator * count
    with localcontext(Context(prec=30)):
        total = sum(Decimal(numerator) / denominator for denominator, numerator in totals.items())
    return Fraction(total) / counts.total()


def _common_step(ratios: Collection[Ratio]) -> Fraction:
    """The largest number of which all are multiples; 0 where it is too small to be worth finding."""
    denominators = {denominator for _, denominator in ratios}
    if len(denominators) > MOST_DENOMINATORS:
        return Fraction(0)
    return Fraction(math.gcd(*(numerator for numerator, _ in ratios)), math.lcm(*denominators))


def _last_place(own_step: Fraction) -> float:
    """Just under a unit of the last decimal written: cutting off the later ones moves a time by less than a unit."""
    return 0.999 * float(Fraction(1, own_step.denominator)) if own_step.denominator > 1 else 0.0


def _clock_steps(finest: Fraction, coarsest: Fraction) -> list[Fraction]:
    """The steps that a clock may have counted in, coarsest first: a unit of time, times a power of ten."""
    powers = range(math.floor(math.log10(finest)), math.ceil(math.log10(coarsest * max(CLOCK_DIVISORS))) + 1)
    steps = {Fraction(10) ** power / divisor for power in powers for divisor in CLOCK_DIVISORS}
    return sorted((step for step in steps if finest <= step <= coarsest), reverse=True)


def _is_near(times: np.ndarray, step: float, noise: np.ndarray) -> bool:
    nearest = np.maximum(np.rint(times / step), 1) * step
    return bool(np.all(np.abs(times - nearest) <= np.minimum(noise, step / CLOSENESS)))
