"""The printed form of a value: its decimal text, and an error that covers that text."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from itertools import repeat

import numpy as np
from mpmath import libmp

from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.exact import spell
from finitepool_kernels.numbers.results import ROUGH, SPARE_DIGITS, Estimate, Goal, Result, Rough, Value, as_estimate

DECADE_SLACK = 1e-8
LOG10_2 = math.log10(2)


def finish(value: Value, goal: Goal) -> Result:
    """Print a value. Its error is one unit in the last place, unless the estimate is worse than half of that."""
    if isinstance(value, Estimate) and isinstance(value.value, float):
        return _finish_float(value, goal)
    if isinstance(value, Estimate) and isinstance(value.value, complex):
        return finish(Estimate(ROUGH.mpc(value.value), ROUGH.mpf(value.error)), goal)._replace(in_floats=True)
    if isinstance(value, float):
        return Result(str(value), -math.inf, True, False)
    if isinstance(value, Estimate) and not value.value and not value.error:
        value = 0
    if not isinstance(value, Estimate):
        text = spell(Fraction(value))
        if "/" not in text and len(text) <= goal.digits + SPARE_DIGITS + 8:
            return Result(text, -math.inf, True, False)
        value = as_estimate(value, goal.bits + 64)
    is_complex = hasattr(value.value, "_mpc_")
    if not is_complex and (usual := _finish_usual(value, goal)):
        return usual
    parts = (value.value.real, value.value.imag) if is_complex else (value.value,)
    size = max(*map(abs, parts), ROUGH.mpf(goal.floor)) or value.error
    place = _decade(size) + 1 - goal.digits - SPARE_DIGITS
    text = _decimal(value.value.real, place)
    imag = _decimal(value.value.imag, place) if is_complex else ""
    unit = _power_of_ten(place, 64)
    rounding = unit * (0.71 if is_complex else 0.501)
    if value.error + rounding <= unit:
        return Result(text, _at_least(place), value.proved, False, imag)
    error = (value.error + rounding) * 1.000001
    short = error > goal.allowed(max(abs(value.value) - error, 0))
    mantissa, exponent = ROUGH.frexp(error)
    log10_error = (math.log2(mantissa) + exponent) * math.log10(2)
    return Result(text, log10_error + abs(log10_error) * 1e-14, value.proved, short, imag)


def _finish_usual(estimate: Estimate, goal: Goal) -> Result | None:
    """`finish`, in a tenth of the time, for a real value of moderate size whose error is well below its last place."""
    is_negative, mantissa, exponent, _ = estimate.value._mpf_
    if not mantissa or abs(exponent) >= 10**6 or not ROUGH.isfinite(estimate.error):
        return None
    log2_size = math.log2(int(mantissa)) + exponent
    place = math.floor(log2_size * LOG10_2 + DECADE_SLACK) + 1 - goal.digits - SPARE_DIGITS
    if (goal.floor and log2_size < math.log2(goal.floor)) or ROUGH.mag(estimate.error) + 2 > place / LOG10_2:
        return None
    factor, twos = _binary_power_of_ten(-place, goal.bits + 64)
    whole = ((mantissa * factor >> -1 - exponent - twos) + 1) >> 1
    text = _spelt(is_negative, libmp.numeral(whole, size=goal.digits), place)
    return Result(text, float(place), estimate.proved, False)


def _finish_float(estimate: Estimate, goal: Goal) -> Result:
    """`finish`, in a twentieth of the time, for the usual value that comes from floats."""
    value, size, (digits, floor) = estimate.value, abs(estimate.value), goal
    scale = size if size > floor else floor
    place = math.floor(math.log10(scale) + DECADE_SLACK) + 1 - digits - SPARE_DIGITS if scale else 0
    unit = 10.0**place
    error = (estimate.error + 0.501 * unit) * 1.000001
    if place >= 0 or not error <= max(size - error, floor) / 10**digits:
        return finish(Estimate(ROUGH.mpf(value), ROUGH.mpf(estimate.error)), goal)._replace(in_floats=True)
    figures = f"{size:.{-place}f}".replace(".", "").lstrip("0") if size > unit / 4 else ""
    text = _spelt(value < 0, figures, place) if figures else "0.0"
    return Result(text, float(place) if error <= unit else math.log10(error), False, False, in_floats=True)


def finish_all(estimates: Estimates, goal: Goal) -> list[Result]:
    """`finish` for a row of values from words, each of which `lacks` nothing."""
    places = np.floor(estimates.log2_sizes * LOG10_2 + DECADE_SLACK).astype(int) + 1 - goal.digits - SPARE_DIGITS
    distinct, which = np.unique(places, return_inverse=True)
    tens = [_binary_power_of_ten(-place, goal.bits + 64) for place in distinct.tolist()]
    factors, exponents = np.array(tens, object).reshape(-1, 2).T
    shifts = -1 - estimates.exponents - exponents.astype(int)[which]
    wholes = ((abs(estimates.mantissas) * factors[which] >> shifts.astype(object)) + 1) >> 1
    texts = map(_spelt, (estimates.mantissas < 0).tolist(), map(str, wholes.tolist()), places.tolist())
    others = map(repeat, Result("", 0.0, proved=False, short=False, in_words=True)[2:])
    return list(map(Result._make, zip(texts, places.astype(float).tolist(), *others, strict=False)))


def lacks(estimates: Estimates, goal: Goal) -> np.ndarray:
    """The bits by which each error is too large for the printed value to be within one unit; infinite at 0."""
    allowed = estimates.log2_sizes + math.log2(0.4) - (goal.digits + SPARE_DIGITS) / LOG10_2
    with np.errstate(invalid="ignore"):
        return np.where(allowed > -math.inf, estimates.log2_errors - allowed, math.inf)


@lru_cache(maxsize=4096)
def _binary_power_of_ten(exponent: int, bits: int) -> tuple[int, int]:
    """With a mantissa of just so many bits."""
    _, mantissa, twos, length = _power_of_ten(exponent, bits)._mpf_
    return int(mantissa) << bits - length, int(twos) - (bits - length)


def _at_least(place: int) -> float:
    return float(place) if float(place) >= place else math.nextafter(place, math.inf)


def _power_of_ten(exponent: int, bits: int) -> Rough:
    return ROUGH.make_mpf(libmp.mpf_pow_int(libmp.from_int(10), exponent, bits))


def _decade(size: Rough) -> int:
    """⌊log10 size⌋, but for a size just below a power of ten, which counts as that power."""
    _, mantissa, exponent, _ = size._mpf_
    if abs(exponent) < 10**6:
        return math.floor((math.log2(int(mantissa)) + exponent) * math.log10(2) + DECADE_SLACK)
    bits = 64 + int(exponent).bit_length()
    ratio = libmp.mpf_div(libmp.mpf_log(size._mpf_, bits), libmp.mpf_log(libmp.from_int(10), bits), bits)
    return int(libmp.to_int(ratio, libmp.round_floor))


def _decimal(x: Rough, place: int) -> str:
    """x, rounded to a whole multiple of 10^place."""
    bits = max(int(ROUGH.mag(ROUGH.fmul(x, _power_of_ten(-place, 64)))), 0) + 32 if x else 32
    scaled = libmp.mpf_mul(x._mpf_, _power_of_ten(-place, bits)._mpf_, bits)
    if not x or scaled[2] + scaled[3] < -1 or not (whole := libmp.to_int(scaled, libmp.round_nearest)):
        return "0.0"
    return _spelt(whole < 0, libmp.numeral(abs(whole), size=bits // 3), place)


def _spelt(is_negative: bool, figures: str, place: int) -> str:
    """The text of the whole number `figures`, times 10^place."""
    point, sign = len(figures) + place, "-" if is_negative else ""
    figures = figures.rstrip("0")
    if 0 < point <= 21:
        return f"{sign}{figures[:point].ljust(point, '0')}.{figures[point:] or '0'}"
    if -6 < point <= 0:
        return f"{sign}0.{'0' * -point}{figures}"
    return f"{sign}{figures[0]}.{figures[1:] or '0'}e{point - 1:+}"
