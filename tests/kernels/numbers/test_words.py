"""Arithmetic in words of floats, and the printing of its values, against exact rationals."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from finitepool_kernels.numbers.compiled import compiled
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.printing import finish, finish_all, lacks
from finitepool_kernels.numbers.results import ROUGH, Estimate, Goal, as_estimate
from finitepool_kernels.numbers.words.arrays import from_exact, side_by_side, to_estimates, zeros
from finitepool_kernels.numbers.words.instructions import LANES, WIDTHS, add, dot, multiply, multiply_add, rounding


@compiled
def operate(out, xs, ys):
    dot(out[0], xs, ys)
    add(out[1], xs[0], ys[0])
    multiply(out[2], xs[0], ys[0])
    multiply_add(out[3], xs[0], ys[0], ys[-1])


def exactly(numbers):
    """By place and lane."""
    words, exponents = numbers[:, :-1].view(float), numbers[:, -1].tolist()
    return [
        [sum(map(Fraction, own[:, i])) * Fraction(2) ** twos[i] if own[0, i] else 0 for i in range(LANES)]
        for own, twos in zip(words, exponents, strict=True)
    ]


def kinds(draw, words):
    """One for each lane. All ones fill every level as fast as can be, and so do halves of its step."""
    ones = 2 - Fraction(1, 2 ** (53 * words - 1))
    return [
        lambda: Fraction(draw.getrandbits(300), 3**190),
        lambda: Fraction(draw.getrandbits(300), 3**190) * Fraction(2) ** draw.randint(-200, 0),
        lambda: Fraction(draw.getrandbits(300), 7) * Fraction(2) ** draw.randint(-4000, -2000),
        lambda: ones,
        lambda: ones if draw.random() < 0.01 else ones / 2 ** draw.choice([20, 21, 22, 23, 24, 45, 46, 47]),
        lambda: 1 + Fraction(draw.getrandbits(200), 2**250),
        lambda: Fraction(draw.random() < 0.3, 3),
        lambda: Fraction(0),
    ]


@pytest.mark.parametrize("words", WIDTHS)
def test_each_operation_is_within_its_bound_and_not_far_within(words):
    draw, worst = random.Random(words), 0
    for count in [1, 2, 3, 12, 13, 64, 300, *[2] * 30]:
        xs, ys = (
            side_by_side([from_exact([kind() for _ in range(count)], words) for kind in kinds(draw, words)])
            for _ in "xy"
        )
        operate(out := zeros((4,), words), xs, ys)
        sizes = abs(out[:, :-1].view(float))
        assert ((sizes[:, 0] == 0) | ((sizes[:, 0] >= 1) & (sizes[:, 0] < 2))).all()
        assert (sizes[:, 1:] <= 2.0 ** (-52 * np.arange(1, words))[:, None]).all()
        for x, y, found in zip(*(zip(*exactly(own), strict=True) for own in (xs, ys, out)), strict=True):
            truths = sum(a * b for a, b in zip(x, y, strict=True)), x[0] + y[0], x[0] * y[0], x[0] * y[0] + y[-1]
            for ours, truth, terms in zip(found, truths, (count, 2, 2, 2), strict=True):
                allowed = Fraction(rounding(words, terms)) * truth
                assert abs(ours - truth) <= allowed
                worst = max(worst, abs(ours - truth) / allowed if truth else 0)
    assert worst > 1e-4


@pytest.mark.parametrize("words", WIDTHS)
def test_a_number_comes_back_from_words(words):
    values = [Fraction(1, 3), Fraction(10**700, 7), Fraction(3, 10**900), 2**400 - 1, 1, 0]
    back = to_estimates(from_exact(values, words), rounding(words))
    for value, mantissa, exponent in zip(values, back.mantissas, back.exponents.tolist(), strict=True):
        assert abs(mantissa * Fraction(2) ** exponent - value) <= Fraction(value) / 2 ** (53 * words - 2)


def estimates(values, log2_relative):
    signs = np.array([-1 if value < 0 else 1 for value in values], object)
    own = to_estimates(from_exact(map(abs, values), 5), 2.0**log2_relative)
    return Estimates(own.mantissas * signs, own.exponents, own.log2_sizes, own.log2_errors)


@pytest.mark.parametrize("digits", [1, 30, 50])
def test_the_three_ways_to_print_agree_and_are_within_half_a_unit(digits):
    draw, goal = random.Random(digits), Goal(digits)
    values = [
        Fraction(draw.getrandbits(300) - 2**299, 3**189) * Fraction(10) ** draw.randint(-30, 30) for _ in range(200)
    ]
    values += [1, Fraction(1, 10), 1 - Fraction(1, 10**60), 10**21, 10**22, Fraction(1, 10**6), Fraction(7, 10**3000)]
    row = estimates(values, -230)
    assert (lacks(row, goal) < 0).all()
    for value, result in zip(values, finish_all(row, goal), strict=True):
        unit = Fraction(10) ** int(result.log10_error)
        assert abs(Fraction(result.text) - value) <= unit * Fraction(501, 1000)
        assert unit <= abs(value) / 10 ** (digits + 1) * Fraction(1000001, 1000000)
        usual = as_estimate(value, 300)._replace(proved=False)
        assert finish(usual, goal) == result._replace(in_words=False)
        assert finish(Estimate(usual.value, ROUGH.mpf(10) ** result.log10_error * 0.45), goal).text == result.text


def test_a_difference_keeps_the_errors_of_its_terms():
    third = Fraction(1, 3)
    first, second = estimates([third, third, 0], -140), estimates([third + Fraction(1, 2**20), third, 0], -140)
    difference = first - second
    assert difference.log2_errors[:2] == pytest.approx(math.log2(2 / 3) - 140, abs=1e-3)
    assert finish_all(difference[:1], Goal(30))[0].text == "-9.5367431640625e-7"
    assert (lacks(difference, Goal(30)) > 0).tolist() == [False, True, True]
    assert (lacks(difference, Goal(36)) > 0).all()
    assert first.squared().log2_errors[0] == pytest.approx(math.log2(2 / 9) - 140, abs=1e-3)
